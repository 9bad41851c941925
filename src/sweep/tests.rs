//! The kernels that apply factors, in both precisions, for one vector and for several.

use crate::dense::plain::{KINDS, Kind, Plain, WRITES, for_each_shape, in_both_fields};
use crate::dense::{Block, PivotRule, STEP, Triangles, factorize, pad_with_identity};
use crate::runtime::{Budget, Lists, Threads, offsets_of};
use crate::simd::{Complex, Scalar};
use crate::sweep::{
    BlockRows, BlockStructure, Corner, Fronts, Gather, GaussSeidel, GrownFront, Packed, Packer, Panels, Pivoting,
    Precision, Shares, Sweep, UpperRows, WIDE,
};
use std::ops::Range;

/// Calls `check(first size, second size, precision, tolerance, sweep)`.
fn for_each_sweep(check: impl Fn(usize, usize, Precision, f64, &mut Sweep)) {
    for_each_shape(|first, second| {
        for (precision, tolerance) in [(Precision::Double, 1e-12), (Precision::Single, 1e-5)] {
            for (count, transposed) in [(1, false), (1, true), (WIDE, false), (WIDE, true)] {
                // No kernel may rely on what the scratch held.
                let mut scratch = vec![f64::NAN; 4096];
                let mut sweep = Sweep { threads: &Threads::ONE, count, transposed, scratch: &mut scratch };
                check(first, second, precision, tolerance, &mut sweep);
            }
        }
    });
}

fn unfilled<T: Scalar>(entries: usize, precision: Precision) -> Packed {
    Packed::new(entries, (T::FIELD, precision), &Budget::unlimited(), &Threads::ONE).unwrap()
}

fn arena<T: Scalar>(structure: &BlockStructure, precision: Precision, fill: &dyn Fn(usize, Packer)) -> Packed {
    let mut arena = unfilled::<T>(structure.entries(), precision);
    let slots = arena.slots(structure);
    (0..structure.items.len()).for_each(|item| fill(item, slots.claim(item)));
    arena
}

/// Three faces, of which the last is coupled to both others.
fn faces(first: usize, second: usize) -> [Range<usize>; 3] {
    [0..first, first..first + second, first + second..2 * first + second]
}

fn part<T: Scalar>(a: &Plain<T>, rows: Range<usize>, cols: Range<usize>) -> Plain<T> {
    Plain::<T>::from_fn(rows.len(), cols.len(), &|i, j| a.at(rows.start + i, cols.start + j))
}

/// The blocks of `a` for which `keep(face of the row, face of the column)` holds.
fn blocks_of<T: Scalar>(a: &Plain<T>, faces: &[Range<usize>], keep: fn(&usize, &usize) -> bool) -> Plain<T> {
    let face = |unknown: usize| faces.iter().position(|face| face.contains(&unknown)).unwrap();
    a.map(&|i, j, value| if keep(&face(i), &face(j)) { value } else { T::ZERO })
}

fn oriented<T: Scalar>(a: &Plain<T>, sweep: &Sweep) -> Plain<T> {
    if sweep.transposed { a.transposed() } else { a.clone() }
}

/// The vectors of `start` after `change`.
fn changed<T: Scalar>(start: &Plain<T>, change: impl FnOnce(&mut [f64])) -> Plain<T> {
    let mut vectors = start.to_lanes();
    change(&mut vectors);
    Plain::<T>::from_lanes(&vectors, start.cols)
}

/// Each face is coupled to those before it.
fn push_earlier(mut structure: BlockStructure, faces: &[Range<usize>]) -> BlockStructure {
    (0..faces.len()).for_each(|face| structure.push(faces[face].clone(), faces[..face].iter().cloned()));
    structure
}

fn block_rows_multiply_and_so_does_their_transpose<T: Scalar>() {
    let check = |first: usize, second: usize| {
        let (faces, n) = (faces(first, second), 2 * first + second);
        let a = blocks_of(&Plain::<T>::random(n, n), &faces, |&row, &col| row == 1 || col != 1);
        let (mut neighbours, mut values) = (Lists::new(), Vec::new());
        let coupled: [&[u32]; 3] = [&[0, 2], &[0, 1, 2], &[0, 2]];
        let value_starts = offsets_of(faces.iter().zip(coupled).map(|(face, others)| {
            let before = values.len();
            for row in face.clone() {
                values.extend(others.iter().flat_map(|&other| faces[other as usize].clone()).map(|col| a.at(row, col)));
            }
            neighbours.push(others.iter().copied());
            values.len() - before
        }));
        let starts = offsets_of(faces.iter().map(|face| face.len() as u32));
        let face_size = starts.windows(2).all(|ends| ends[1] - ends[0] == starts[1]).then_some(starts[1] as usize);
        let rows = BlockRows {
            starts: &starts,
            neighbours: &neighbours,
            value_starts: &value_starts,
            values: &values,
            face_size,
        };
        let (x, b) = (Plain::<T>::random(n, 1), Plain::<T>::random(n, 1));
        let (given, load) = (x.to_vectors(), b.to_vectors());
        changed(&b, |y| rows.multiply(0..3, &given, None, T::of_doubles_mut(y))).assert_close(&a.times(&x), 1e-12);
        changed(&x, |y| rows.multiply(0..3, &given, Some(&load), T::of_doubles_mut(y)))
            .assert_close(&b.plus(-1.0, &a.times(&x)), 1e-12);
        let expected = b.plus(-1.0, &a.transposed().times(&x));
        changed(&b, |y| rows.subtract_transposed(&given, T::of_doubles_mut(y))).assert_close(&expected, 1e-12);
    };
    for_each_shape(check);
    // Rows that are gathered in parts, and a face that is too large to gather.
    check(300, 3);
    check(2, 600);
    // Empty faces, as a coarse level can have.
    check(3, 0);
    check(0, 3);
}

fn the_upper_triangle_gives_the_product_with_the_same_bits_in_any_parts<T: Scalar>() {
    for_each_shape(|first, second| {
        let (faces, n) = (faces(first, second), 2 * first + second);
        let a = blocks_of(&Plain::<T>::random(n, n).made(Kind::Symmetric), &faces, |&row, &col| row + col != 1);
        let (mut neighbours, mut values, mut corners) = (Lists::new(), Vec::new(), Vec::new());
        for (face, (others, block)) in faces.iter().zip([(&[0, 2][..], 0), (&[1, 2], 0), (&[0, 1, 2], 2)]) {
            let columns = Vec::from_iter(others[block..].iter().flat_map(|&other: &u32| faces[other as usize].clone()));
            corners.push(Corner { value: values.len(), block: block as u32, stride: columns.len() as u32 });
            face.clone().for_each(|row| values.extend(columns.iter().map(|&col| a.at(row, col))));
            neighbours.push(others.iter().copied());
        }
        let (starts, face_size) =
            (offsets_of(faces.iter().map(|face| face.len() as u32)), (first == second).then_some(first));
        let rows =
            UpperRows { starts: &starts, neighbours: &neighbours, corners: &corners, values: &values, face_size };
        let (x, b) = (Plain::<T>::random(n, 1), Plain::<T>::random(n, 1));
        let (given, load) = (x.to_vectors(), b.to_vectors());
        let whole = changed(&x, |y| rows.multiply(None, &given, Some(&load), T::of_doubles_mut(y)));
        whole.assert_close(&b.plus(-1.0, &a.times(&x)), 1e-12);
        let mut parts = vec![T::ZERO; n];
        let shares = Shares { owners: vec![1, 0, 1], faces: vec![vec![0, 1], vec![0, 1, 2]] };
        rows.multiply(Some((&shares, &Threads::ONE)), &given, Some(&load), &mut parts);
        assert_eq!(parts, whole.to_vectors());
    });
}

#[test]
fn a_gather_moves_whole_faces_and_scales_them() {
    for_each_shape(|size, count| {
        let mut order = Vec::from_iter(0..count as u32);
        fastrand::shuffle(&mut order);
        let sources = Vec::from_iter(order.iter().flat_map(|face| face * size as u32..(face + 1) * size as u32));
        let scales = Vec::from_iter(sources.iter().map(|_| fastrand::choice([-4.0, -0.5, 0.0, 1.0, 8.0f64]).unwrap()));
        let tops = Vec::from_iter(scales.iter().map(|scale| (scale.to_bits() >> 48) as u16));
        let (from, start) = (Plain::<f64>::random(sources.len(), 1).to_vectors(), count / 2 * size);
        for (keeps_signs, face_size) in [(true, Some(size)), (false, Some(size)), (true, None)] {
            let gather = Gather { sources: &sources, scales: &tops, keeps_signs, run: Gather::run_for(face_size) };
            let mut to = vec![f64::NAN; sources.len()];
            gather.write(&from, 0, &mut to[..start]);
            gather.write(&from, start, &mut to[start..]);
            for ((entry, &source), &scale) in to.into_iter().zip(&sources).zip(&scales) {
                assert_eq!(entry, from[source as usize] * if keeps_signs { scale } else { scale.abs() });
            }
        }
    });
}

fn panels_restrict_and_prolong<T: Scalar>() {
    for_each_sweep(|rows, cols, precision, tolerance, sweep| {
        // The panel's rows are two segments with one entry between them.
        let (panel, gap, mut structure) = (Plain::<T>::random(rows, cols), rows / 2, Panels::structure(1));
        structure.push(0..cols, [0..gap, gap + 1..rows + 1].into_iter());
        let p = Plain::<T>::from_fn(rows + 1, cols, &|i, j| {
            if i == gap { T::ZERO } else { panel.at(i - usize::from(i > gap), j) }
        });
        let packed = arena::<T>(&structure, precision, &|_, packer| packer.push(panel.view()));
        let panels = Panels::new(structure, packed);
        let (fine, coarse) = (Plain::<T>::random(rows + 1, sweep.count), Plain::<T>::random(cols, sweep.count));
        let restricted = p.transposed().times(&fine);
        for (how, kept, sign) in WRITES {
            let expected = coarse.map(&|i, j, value| value * kept + restricted.at(i, j) * sign);
            changed(&coarse, |x| panels.restrict(sweep, &fine.to_lanes(), how, x)).assert_close(&expected, tolerance);
        }
        let expected = fine.plus(1.0, &p.times(&coarse));
        changed(&fine, |x| panels.prolong(sweep, &coarse.to_lanes(), x)).assert_close(&expected, tolerance);
    });
}

fn panels_substitute_one_face_after_another<T: Scalar>() {
    for_each_sweep(|first, second, precision, tolerance, sweep| {
        if sweep.count == WIDE {
            return;
        }
        let (faces, n, mut structure) = (faces(first, second), 2 * first + second, Panels::structure(3));
        let p = blocks_of(&Plain::<T>::dominant(n, Kind::General), &faces, usize::le);
        faces.iter().for_each(|face| structure.push(face.clone(), std::iter::once(0..face.end)));
        let packed = arena::<T>(&structure, precision, &|face, packer| {
            packer.push(part(&p, 0..faces[face].end, faces[face].clone()).view());
        });
        let mut steps = faces.clone().map(|face| {
            oriented(
                &Plain::<T>::identity(n).map(&|i, j, value| if face.contains(&i) { p.at(j, i) } else { value }),
                sweep,
            )
        });
        if sweep.transposed {
            steps.reverse();
        }
        let (panels, x) = (Panels::in_order(structure, packed), Plain::<T>::random(n, sweep.count));
        let expected = steps.iter().fold(x.clone(), |x, step| step.times(&x));
        changed(&x, |x| panels.substitute(sweep, x)).assert_close(&expected, tolerance);
    });
}

fn two_levels_of_fronts_solve_their_system_through_pivots_and_delays<T: Scalar>() {
    for_each_sweep(|own, coupled, precision, tolerance, sweep| {
        // The diagonal is moved along, or in a symmetric matrix reversed, and has both signs.
        let (n, kind, shift) = (own + coupled, KINDS[fastrand::usize(..3)], fastrand::usize(0..3));
        let (symmetric, is_hermitian) = (kind != Kind::General, kind == Kind::Hermitian);
        let partner = |i: usize| {
            if !symmetric {
                (i + shift) % n
            } else if shift == 0 {
                i
            } else {
                n - 1 - i
            }
        };
        let noise = Plain::<T>::dominant(n, kind).plus(-1.0, &Plain::<T>::identity(n));
        let sign = |i: usize| if (i.min(partner(i))) % 3 == 1 { -1.0 } else { 1.0 };
        let unit = T::narrowed(Complex::new(0.6, 0.8)).phase();
        let large =
            |i: usize, j: usize| if is_hermitian && i == j { T::ONE } else { unit.conjugate_if(is_hermitian && i < j) };
        let a = noise.map(&|i, j, value| if j == partner(i) { value + large(i, j) * sign(i) } else { value });
        let (mut lower, mut upper) = (a.clone(), a.transposed());
        let lower = lower.block();
        let whole = Triangles { sides: [lower, if symmetric { lower } else { upper.block() }], is_hermitian };
        let mut first = 0;
        let levels = [0..own, own..n].map(|interior| {
            let front = Triangles { sides: whole.sides.map(|side| side.part(first..n, first..n)), is_hermitian };
            let (count, rule) =
                (interior.end - first, PivotRule { zero: [0.0; 2], growth: 4.0, searched_growth: 4.0, penalty: None });
            if first < interior.start {
                // In a grown front the delayed pivots follow the own unknowns.
                let place = |k: usize| if k < count { (k + interior.start - first) % count } else { k };
                let old = Plain::<T>::from_fn(n - first, n - first, &|i, j| front.get(place(i), place(j)));
                (0..n - first).for_each(|i| (0..n - first).for_each(|j| front.set(i, j, old.at(i, j))));
            }
            let pivots = factorize(front, count, &rule, &mut vec![T::ZERO; 2 * STEP * n], &Threads::ONE).unwrap();
            let delayed = Vec::from_iter(first as u32..interior.start as u32);
            let places = Vec::from_iter((interior.start as u32..interior.end as u32).chain(delayed.iter().copied()));
            let mut structure = Fronts::structure(1);
            structure.push_with_room(interior.clone(), delayed.len(), std::iter::once(interior.end..n));
            let pack = |(side, _): (Block<T>, _)| {
                let mut factor = Plain::<T>::from_fn(n - first, count, &|i, j| side.get(i, j));
                pad_with_identity(factor.block(), pivots.eliminated);
                arena::<T>(&structure, precision, &|_, packer| packer.push_factor(factor.view()))
            };
            let sides = front.pairs().map(pack).collect();
            let mut pivoting = Pivoting::default();
            pivoting.add_reflections(&pivots, |k| places[k as usize]);
            pivoting.negative.extend(pivots.negative.iter().map(|&k| places[k as usize]));
            pivoting.grown.extend((!delayed.is_empty()).then(|| GrownFront {
                front: 0,
                delayed,
                overflow: Vec::new(),
            }));
            first += pivots.eliminated;
            Fronts::new(structure, (sides, is_hermitian), pivoting)
        });
        let x = Plain::<T>::random(n, sweep.count);
        let solved = changed(&oriented(&a, sweep).times(&x), |b| {
            levels.iter().for_each(|fronts| fronts.forward(sweep, b, 0));
            levels.iter().rev().for_each(|fronts| fronts.backward(sweep, b, 0));
        });
        solved.assert_close(&x, 10.0 * tolerance);
    });
}

fn gauss_seidel_relaxes_each_face_in_turn<T: Scalar>() {
    for_each_sweep(|first, second, precision, tolerance, sweep| {
        let (faces, n) = (faces(first, second), 2 * first + second);
        let (kind, is_projected) = (KINDS[fastrand::usize(..3)], fastrand::bool());
        let a = blocks_of(&Plain::<T>::dominant(n, kind), &faces, usize::ne);
        let w = if is_projected {
            blocks_of(&Plain::<T>::dominant(n, Kind::Symmetric).real(), &faces, usize::eq)
        } else {
            Plain::<T>::identity(n)
        };
        let structure = push_earlier(Panels::structure(3), &faces);
        let sides =
            [a.clone(), a.transposed()].into_iter().take(if kind == Kind::General { 2 } else { 1 }).map(|side| {
                arena::<T>(&structure, precision, &|face, packer| {
                    packer.push(part(&side, 0..faces[face].start, faces[face].clone()).view());
                })
            });
        let offsets = GaussSeidel::inverse_offsets(&structure);
        let mut blocks = unfilled::<T>(offsets[3], precision);
        let slots = blocks.slots_at(offsets.into_iter());
        for (face, unknowns) in faces.iter().enumerate() {
            slots.claim(face).push(part(&w, unknowns.clone(), unknowns.clone()).view());
        }
        let sides = sides.collect();
        let smoother =
            GaussSeidel::new(structure, None, (sides, kind == Kind::Hermitian), is_projected.then_some(blocks));

        let (a, g, kept) =
            (oriented(&a, sweep), Plain::<T>::random(n, sweep.count), Plain::<T>::random(n, sweep.count));
        let [lower, upper] = [usize::gt, usize::lt].map(|keep| blocks_of(&a, &faces, keep));
        let mut residual = vec![0.0; n * sweep.width(T::FIELD)];
        let e = changed(&g, |e| smoother.forward(sweep, &g.to_lanes(), 0, e, &mut residual));
        let load = g.plus(-1.0, &lower.times(&e));
        w.times(&load).assert_close(&e, tolerance);
        let expected = g.plus(-1.0, &a.times(&e)).plus(if is_projected { 0.0 } else { -1.0 }, &e);
        Plain::<T>::from_lanes(&residual, sweep.count).assert_close(&expected, tolerance);
        let next = changed(&g, |g| smoother.backward(sweep, g, 0, &e.to_lanes(), &kept.to_lanes()));
        let expected = w.times(&load.plus(-1.0, &upper.times(&next))).plus(f64::from(is_projected), &kept);
        next.assert_close(&expected, tolerance);
    });
}

in_both_fields!(
    the_upper_triangle_gives_the_product_with_the_same_bits_in_any_parts,
    block_rows_multiply_and_so_does_their_transpose,
    panels_restrict_and_prolong,
    panels_substitute_one_face_after_another,
    two_levels_of_fronts_solve_their_system_through_pivots_and_delays,
    gauss_seidel_relaxes_each_face_in_turn,
);
