//! Matrices whose couplings are not those of cells.

use crate::common::{random_vector, relative_error, written};
use crate::rows::{Rows, grid};
use fastrand::Rng;
use hdgml::{Mesh, Precond};

/// The Laplacian of a graph, plus a little of the identity.
fn laplacian(len: usize, edges: impl Iterator<Item = [usize; 2]>) -> Rows {
    let mut rows = Rows::zeros(len);
    (0..len).for_each(|row| rows.add(row, row, 0.01));
    for [a, b] in edges.filter(|[a, b]| a != b) {
        for (row, col) in [(a, b), (b, a)] {
            rows.add(row, row, 1.0);
            rows.add(row, col, -1.0);
        }
    }
    rows
}

/// Couples the points of a cube whose distance has a square of at most `reach`, and numbers them at random.
fn stencil(side: usize, reach: usize) -> Rows {
    let mut numbers = Vec::from_iter(0..side.pow(3));
    Rng::with_seed(1).shuffle(&mut numbers);
    let number = |at: &[usize]| numbers[(at[0] * side + at[1]) * side + at[2]];
    let steps = Vec::from_iter(
        grid(3, 5).filter(|step| step.iter().map(|step| step.abs_diff(2).pow(2)).sum::<usize>() <= reach),
    );
    let edge = |at: &[usize], step: &[usize]| {
        let other = Vec::from_iter(at.iter().zip(step).map(|(at, step)| (at + step).wrapping_sub(2)));
        other.iter().all(|&at| at < side).then(|| [number(at), number(&other)])
    };
    laplacian(
        numbers.len(),
        grid(3, side).flat_map(|at| Vec::from_iter(steps.iter().filter_map(|step| edge(&at, step)))),
    )
}

/// One application has to solve. Returns its result too.
fn factorized(rows: &Rows, block_size: usize, options: &str) -> (Precond, Vec<f64>) {
    let matrix = rows.matrix(&Mesh::blocked(rows.len() / block_size, block_size).unwrap());
    let precond = Precond::new(&matrix, None, &format!("method=nd {options}")).unwrap();
    let right = random_vector(rows.len(), 0);
    let x = written(rows.len(), |x| precond.apply(&rows.times(&right), x));
    assert!(relative_error(&x, &right) < 1e-9);
    (precond, x)
}

/// The entries of the factor of a box, when planes of this `width` dissect it. `walls` tells for each axis how many of
/// its two ends are earlier planes.
fn entries_by_planes(sides: [usize; 3], walls: [[usize; 2]; 3], width: usize) -> usize {
    let volume: usize = sides.iter().product();
    let with_walls: usize = sides.iter().zip(walls).map(|(side, [low, high])| side + width * (low + high)).product();
    let axis = (0..3).max_by_key(|&axis| sides[axis]).unwrap();
    let front = |own: usize| own * (own + 1) / 2 + own * (with_walls - volume);
    if sides[axis] < width + 2 {
        return front(volume);
    }
    let half = |end: usize| {
        let (mut sides, mut walls) = (sides, walls);
        sides[axis] = (sides[axis] - width + end) / 2;
        walls[axis][end] = 1;
        entries_by_planes(sides, walls, width)
    };
    front(width * volume / sides[axis]) + half(0) + half(1)
}

#[test]
fn a_stencil_in_any_order_fills_in_as_if_planes_dissected_it() {
    for (side, reach, width, most) in [(24, 1, 1, 0.66), (10, 3, 1, 1.35), (22, 3, 1, 1.2), (16, 4, 2, 0.88)] {
        let bytes = factorized(&stencil(side, reach), 1, "").0.get("bytes").unwrap();
        let ratio = bytes / (8 * entries_by_planes([side; 3], [[0; 2]; 3], width)) as f64;
        assert!(ratio < most, "side {side}, reach {reach}: {ratio:.2} times the bytes of planes");
    }
}

#[test]
fn any_graph_is_solved_with_the_same_bits_on_any_threads() {
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let len = random.usize(1..if seed % 6 == 0 { 2000 } else { 200 });
        // Bands, expanders, hubs, cliques and loose vertices.
        let band = [3, 30, len][random.usize(..3)];
        let hubs = random.usize(..3);
        let mut edges = Vec::new();
        for _ in 0..random.usize(..5 * len) {
            let first = random.usize(..len);
            let other = if random.usize(..8) < hubs { random.usize(..hubs) } else { first + random.usize(..band) };
            edges.push([first, other % len]);
        }
        edges.extend(grid(2, random.usize(..len.min(40))).map(|pair| [pair[0], pair[1]]));
        let rows = laplacian(len, edges.into_iter());
        assert_eq!(factorized(&rows, 1, "threads=1").1, factorized(&rows, 1, "threads=3").1, "seed {seed}");
    }
}

#[test]
fn unknowns_that_are_ordered_by_mode_cost_what_those_ordered_by_face_do() {
    const MODES: usize = 4;
    let faces = stencil(10, 1);
    let bytes = |place: &dyn Fn(usize, usize) -> usize| {
        let mut rows = Rows::zeros(MODES * faces.len());
        for (face, (&other, value)) in
            faces.0.iter().enumerate().flat_map(|(face, row)| row.iter().map(move |entry| (face, entry)))
        {
            for modes in grid(2, MODES) {
                let mass = if modes[0] == modes[1] { 1.0 } else { 0.1 };
                rows.add(place(face, modes[0]), place(other, modes[1]), mass * value);
            }
        }
        factorized(&rows, MODES, "").0.get("bytes").unwrap()
    };
    let ratio = bytes(&|face, mode| mode * faces.len() + face) / bytes(&|face, mode| MODES * face + mode);
    assert!(ratio < 1.1, "{ratio:.2} times the bytes");
}
