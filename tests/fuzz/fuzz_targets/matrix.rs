//! Any arrays as a matrix in any form, then new values, a set-up and a solve.
#![no_main]

use hdgml::{Assembly, Entries, Flags, Matrix, Mesh, Result};
use hdgml_fuzz::{Input, exercise, has};

const USUAL: [Flags; 3] = [Flags::ONE_BASED, Flags::UPPER, Flags::LOWER];

/// Elements on a few faces each, with a shift on the diagonal that makes some of them definite.
fn elements(input: &mut Input, mesh: &Mesh, per_face: usize) -> Assembly {
    let (mut assembly, shift) = (Assembly::new(mesh), input.pick(&[1000.0, 40.0, 0.0, -1000.0]));
    let flags = input.flags(&USUAL) | input.flags(&[Flags::COLUMN_MAJOR, Flags::SIGNED_MAP]);
    for first in 0..mesh.faces() {
        let others: Vec<usize> =
            (1..3 - input.up_to(2)).map(|k| (first + k + input.up_to(40)) % mesh.faces()).collect();
        let unknowns = others.into_iter().chain([first]).flat_map(|face| face * per_face..(face + 1) * per_face);
        let map = input.indices(unknowns, flags);
        let (mut values, signs) = (input.reals(map.len().pow(2)), input.rarely().then(|| input.reals(map.len())));
        values.iter_mut().step_by(map.len() + 1).for_each(|value| *value += shift);
        _ = assembly.add(&map, signs.as_deref(), &values, flags);
    }
    assembly
}

fn hand_over<T>(
    input: &mut Input,
    mesh: &Mesh,
    per_face: usize,
    take: impl FnOnce(Entries<i64>, Flags) -> Result<T>,
) -> Result<T> {
    let form = input.up_to(4);
    if form == 0 {
        return take(Entries::Elements(&elements(input, mesh, per_face)), Flags::NONE);
    }
    let (flags, block_size) = (input.flags(&USUAL), if form == 1 { input.pick(&[per_face, 1, 2, 0]) } else { 1 });
    let lists = mesh.unknowns() / block_size.max(1);
    let (mut offsets, mut majors, mut minors) = (vec![0], Vec::new(), Vec::new());
    for major in 0..lists {
        for k in 0..(input.up_to(5) + 1) % 6 {
            let minor = (major + k + input.up_to(lists - 1)) % lists;
            let minor = if has(flags, Flags::UPPER) == (form == 2) { minor.min(major) } else { minor.max(major) };
            majors.push(major);
            minors.push(if has(flags, Flags::UPPER) || has(flags, Flags::LOWER) {
                minor
            } else {
                (major + k * minor) % lists
            });
        }
        offsets.push(majors.len());
    }
    let values = &input.reals(majors.len() * block_size * block_size);
    let [offsets, majors, minors] = &[offsets, majors, minors].map(|indices| input.indices(indices, flags));
    match form {
        1 => take(
            Entries::Bsr { block_size, row_offsets: offsets, columns: minors, values },
            flags | input.flags(&[Flags::COLUMN_MAJOR]),
        ),
        2 => take(Entries::Csc { column_offsets: offsets, rows: minors, values }, flags),
        3 => take(Entries::Csr { row_offsets: offsets, columns: minors, values }, flags),
        _ => take(Entries::Coo { rows: majors, columns: minors, values }, flags),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    // The rare large systems are those with several levels.
    let (options, scale) = (input.method(), if input.rarely() && input.rarely() { 4 } else { 1 });
    let (faces, per_face) = (scale * input.up_to(24), scale * (1 + input.up_to(2)));
    let mut mesh = Mesh::blocked(faces, per_face).unwrap();
    input.describe(&mut mesh);
    let Ok(mut matrix) = hand_over(input, &mesh, per_face, |entries, flags| Matrix::new(&mesh, entries, flags)) else {
        return;
    };
    if input.rarely() {
        _ = hand_over(input, &mesh, per_face, |entries, flags| matrix.update(entries, flags));
    }
    exercise(&matrix, &options, "max_iterations=3");
});
