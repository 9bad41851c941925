//! Holds the forecasts against counted operations and bytes.

use super::policy::{Adaptive, Plan};
use super::spacing::Spacing;
use crate::hierarchy::{Hierarchy, Levels};
use crate::matrix::{Assembly, Entries, Matrix, Pattern, Symmetry};
use crate::mesh::{Flags, Mesh};
use crate::multilevel::near_null::SmoothVectors;
use crate::multilevel::setup::{Setup, System};
use crate::operator::{Context, Operator};
use crate::runtime::{Budget, Pool, Threads};
use crate::simd::Field;
use crate::sweep::Precision;
use std::collections::BTreeSet;

/// Diffusion on a cube of cells. Each face has `size` modes, of which the first is the constant.
fn diffusion(dim: usize, side: usize, size: usize) -> Matrix {
    let cells = side.pow(dim as u32);
    let mesh = Mesh::blocked(dim * (cells + cells / side), size).unwrap();
    let len = 2 * dim * size;
    let entry = |row: usize, col: usize| {
        let share = if row % size == col % size { 0.999 / (1 + 3 * (row % size)) as f64 } else { 0.0 };
        f64::from(row == col) - share / (2 * dim) as f64
    };
    let element = Vec::from_iter((0..len * len).map(|at| entry(at / len, at % len)));
    let mut assembly = Assembly::new(&mesh);
    for cell in 0..cells {
        let faces = (0..dim).flat_map(|axis| {
            let stride = side.pow(axis as u32);
            let low = axis * (cells + cells / side) + cell + cell / (stride * side) * stride;
            [low, low + stride]
        });
        let unknowns = Vec::from_iter(faces.flat_map(|face| face * size..(face + 1) * size));
        assembly.add(&unknowns, None, &element, Flags::NONE).unwrap();
    }
    Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), Flags::NONE).unwrap()
}

/// The number of entries in each column of the Cholesky factor, by a symbolic elimination of one face after another.
fn column_lens(pattern: &Pattern, levels: &Levels) -> Vec<usize> {
    let places =
        |&face: &u32| pattern.neighbours[face as usize].iter().map(|&other| levels.place[other as usize]).collect();
    let mut columns: Vec<BTreeSet<u32>> = levels.order.iter().map(places).collect();
    let size = pattern.size(0);
    let mut lens = Vec::new();
    for place in 0..columns.len() {
        let below = columns[place].split_off(&(place as u32 + 1));
        lens.extend((1..=size).map(|own| own + size * below.len()));
        if let Some(&parent) = below.first() {
            columns[parent as usize].extend(below);
        }
    }
    lens
}

#[test]
fn the_operations_and_entries_of_exact_levels_are_those_of_a_symbolic_factorization() {
    for (dim, side, size) in [(2, 32, 4), (2, 45, 6), (3, 8, 9), (3, 11, 4)] {
        let matrix = diffusion(dim, side, size);
        let pattern = &matrix.data.blocks.pattern;
        let hierarchy = Hierarchy::new(&matrix, "").unwrap();
        let in_pairs = hierarchy.levels(hierarchy.even_cuts(Some(0), 1)).unwrap();
        for levels in [in_pairs, hierarchy.dissected(3, &Threads::ONE).unwrap()] {
            let lens = column_lens(pattern, &levels);
            let forecast = Plan::Exact.forecast(&levels.levels, levels.starts(pattern));
            let operations = forecast.flops / lens.iter().map(|len| len * len).sum::<usize>() as f64;
            let entries = forecast.factors / lens.iter().sum::<usize>() as f64;
            assert!((0.98..1.07).contains(&operations), "{dim}D, side {side}: {operations:.2} times the operations");
            assert!((1.0..1.15).contains(&entries), "{dim}D, side {side}: {entries:.2} times the entries");
        }
    }
}

#[test]
fn the_bytes_are_those_of_the_cycle_that_is_built() {
    for (dim, side, size) in [(2, 96, 4), (3, 14, 4), (3, 12, 9)] {
        let matrix = diffusion(dim, side, size);
        let system = System::new(&matrix.data.blocks, &matrix.data.equilibration, None);
        let hierarchy = Hierarchy::new(&matrix, "").unwrap();
        let spacing = Spacing::new(dim, size as f64);
        let levels = &hierarchy.levels(spacing.cuts(&hierarchy)).unwrap();
        let vectors = &SmoothVectors::new(1, "the first mode", |_, modes| modes[0] = 1.0);
        for plan in [Plan::Exact, Plan::Adaptive(Adaptive::new(spacing, Symmetry::Definite, 1, None))] {
            let budget = Budget::unlimited();
            let context = Context { threads: &Threads::ONE, pool: &Pool::new(&budget, 1) };
            let cycle = Setup { system, levels, plan, vectors, precision: Precision::Double }.run(&context).unwrap();
            let forecast = plan.forecast(&levels.levels, levels.starts(system.pattern));
            let stored = 8.0 * forecast.stored() / cycle.statistics().bytes as f64;
            let peak =
                forecast.bytes(Symmetry::Definite, (Field::Real, Precision::Double)) as f64 / budget.peak() as f64;
            // What an interface keeps is only a guess.
            let most = if plan == Plan::Exact { 1.0 } else { 1.2 };
            assert!((0.97..most).contains(&stored), "{dim}D, {plan:?}: {stored:.2} times the bytes");
            assert!((0.97..1.3).contains(&peak), "{dim}D, {plan:?}: {peak:.2} times the peak");
        }
    }
}
