//! From one sparse interpolation matrix to the library's modal basis: points and a dense matrix for each face.

use crate::formats::{Dense, Lists, Sparse};
use hdgml::{Error, Flags, Mesh, ModalBasis, Result};

/// The most entries in the matrix of one face. A row that reaches across the mesh would otherwise exhaust memory.
const MOST_WEIGHTS: usize = 1 << 27;

/// `interpolation` has a row for each unknown, and a column for each row of `points`.
pub(crate) fn set_modal(mesh: &mut Mesh, faces: &Lists, points: &Dense, interpolation: &Sparse) -> Result<()> {
    let [count, dim] = points.shape;
    // The library takes the row of an unknown from the last face that lists it.
    let mut places = vec![None; mesh.unknowns()];
    for (face, unknowns) in faces.iter().enumerate() {
        unknowns.iter().enumerate().for_each(|(row, &unknown)| places[unknown] = Some((face, row)));
    }
    let mut entries = vec![Vec::new(); mesh.faces()];
    for (unknown, point, weight) in interpolation.entries() {
        places[unknown].inspect(|&(face, row)| entries[face].push((row, point, weight.re)));
    }

    let (mut points_of, mut matrix_starts, mut matrices) = (Lists::new(), Vec::new(), Vec::new());
    for (face, (unknowns, entries)) in faces.iter().zip(entries).enumerate() {
        let mut own: Vec<_> = entries.iter().map(|&(_, point, _)| point).collect();
        own.sort_unstable();
        own.dedup();
        if own.is_empty() && !unknowns.is_empty() {
            if unknowns.iter().any(|&unknown| places[unknown].is_some_and(|(last, _)| last == face)) {
                return Err(Error::InvalidArgument(format!("the rows of face {} are empty", face + 1)));
            }
            // Later faces replace all of these rows, so any point will do.
            own.push(0);
        }
        let (start, len) = (matrices.len(), unknowns.len() * own.len());
        if len > MOST_WEIGHTS {
            return Err(Error::TooLarge(format!("the rows of face {} use {} points", face + 1, own.len())));
        }
        matrices.resize(start + len, 0.0);
        for (row, point, weight) in entries {
            matrices[start + row * own.len() + own.partition_point(|&other| other < point)] += weight;
        }
        matrix_starts.push(start);
        points_of.push(own);
    }
    let coordinates = |&point: &usize| (0..dim).map(move |axis| points.values.doubles()[axis * count + point]);
    let points: Vec<_> = points_of.items.iter().flat_map(coordinates).collect();
    let (point_offsets, matrix_starts) = (&points_of.offsets, &matrix_starts);
    mesh.set_modal_basis(
        ModalBasis { dim, point_offsets, points: &points, matrix_starts, matrices: &matrices },
        Flags::NONE,
    )
}
