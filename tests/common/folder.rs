//! The systems of `tests/data`, whose files its README describes.

use hdgml::{Entries, Flags, Matrix, Mesh};

pub(crate) fn numbers(folder: &str, file: &str) -> Vec<f64> {
    let text = std::fs::read_to_string(format!("{}/tests/data/{folder}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let words = text.lines().filter(|line| !line.starts_with('%')).flat_map(str::split_whitespace);
    words.map(|word| word.parse().unwrap()).collect()
}

/// The matrix of a folder, on a mesh with its cells and smooth vectors.
pub(crate) fn folder_matrix(folder: &str) -> Matrix {
    let (matrix, smooth) = (numbers(folder, "matrix.mtx"), numbers(folder, "smooth.mtx"));
    let cells_of_faces = numbers(folder, "cells.txt");
    let (n, n_faces) = (matrix[0] as usize, cells_of_faces.len() / 2);
    let face_offsets: Vec<_> = (0..=n_faces).map(|face| face * (n / n_faces)).collect();
    let mut mesh = Mesh::new(n, &face_offsets, &(0..n).collect::<Vec<_>>(), Flags::NONE).unwrap();

    let mut pairs: Vec<_> = cells_of_faces.iter().enumerate().map(|(k, &cell)| (cell as usize, k / 2)).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let n_cells = pairs[pairs.len() - 1].0 + 1;
    let cell_offsets: Vec<_> = (0..=n_cells).map(|cell| pairs.partition_point(|pair| pair.0 < cell)).collect();
    mesh.set_cells(&cell_offsets, &pairs.iter().map(|pair| pair.1).collect::<Vec<_>>(), Flags::NONE).unwrap();
    mesh.set_smooth_vectors(smooth[1] as usize, &smooth[2..]).unwrap();

    let field = |k: usize| matrix[3 + k..].iter().step_by(3).copied();
    let [rows, columns] = [0, 1].map(|k| field(k).map(|index| index as usize).collect::<Vec<_>>());
    let values: Vec<_> = field(2).collect();
    Matrix::new(&mesh, Entries::Coo { rows: &rows, columns: &columns, values: &values }, Flags::ONE_BASED).unwrap()
}
