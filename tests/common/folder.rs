//! The systems of `tests/data`, whose files its README describes.

use hdgml::{Entries, Flags, Matrix, Mesh};

pub(crate) fn numbers(folder: &str, file: &str) -> Vec<f64> {
    let text = std::fs::read_to_string(format!("{}/tests/data/{folder}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let words = text.lines().filter(|line| !line.starts_with('%')).flat_map(str::split_whitespace);
    words.map(|word| word.parse().unwrap()).collect()
}

/// The matrix of a folder, on a mesh with its cells and smooth vectors.
pub(crate) fn folder_matrix(folder: &str) -> Matrix {
    folder_copies(folder, 1)
}

/// The same for several unconnected copies of the mesh.
pub(crate) fn folder_copies(folder: &str, copies: usize) -> Matrix {
    let (matrix, smooth) = (numbers(folder, "matrix.mtx"), numbers(folder, "smooth.mtx"));
    let cells: Vec<_> = numbers(folder, "cells.txt").into_iter().map(|cell| cell as usize).collect();
    let (n, n_faces, n_cells) = (matrix[0] as usize, cells.len() / 2, cells.iter().max().unwrap() + 1);
    let face_offsets: Vec<_> = (0..=copies * n_faces).map(|face| face * (n / n_faces)).collect();
    let mut mesh = Mesh::new(copies * n, &face_offsets, &(0..copies * n).collect::<Vec<_>>(), Flags::NONE).unwrap();

    let mut pairs: Vec<_> =
        repeated(cells, n_cells, copies).into_iter().enumerate().map(|(k, cell)| (cell, k / 2)).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let offsets: Vec<_> = (0..=copies * n_cells).map(|cell| pairs.partition_point(|pair| pair.0 < cell)).collect();
    mesh.set_cells(&offsets, &pairs.iter().map(|pair| pair.1).collect::<Vec<_>>(), Flags::NONE).unwrap();
    let vectors: Vec<_> = smooth[2..].chunks(n).flat_map(|vector| vector.repeat(copies)).collect();
    mesh.set_smooth_vectors(smooth[1] as usize, &vectors).unwrap();
    matrix_on(&mesh, &matrix, copies)
}

/// The indices of one copy after another, where each has `count` items.
fn repeated(indices: Vec<usize>, count: usize, copies: usize) -> Vec<usize> {
    (0..copies).flat_map(|copy| indices.iter().map(move |index| index + copy * count)).collect()
}

/// Copies of a matrix along the diagonal, from the numbers of its file.
pub(crate) fn matrix_on(mesh: &Mesh, matrix: &[f64], copies: usize) -> Matrix {
    let n = matrix[0] as usize;
    let field = |k: usize| matrix[3 + k..].iter().step_by(3).copied();
    let [rows, columns] = [0, 1].map(|k| repeated(field(k).map(|index| index as usize).collect(), n, copies));
    let values = field(2).collect::<Vec<_>>().repeat(copies);
    Matrix::new(mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::ONE_BASED).unwrap()
}
