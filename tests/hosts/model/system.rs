//! The trace system of some habits, as element matrices, with a known solution.

use super::element::{Square, condense, nodes, square};
use super::grid::{Edge, Grid};
use super::{Boundary, Constraint, Family, Habits};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

#[derive(Clone)]
pub(super) struct Face {
    pub(super) unknowns: Vec<usize>,
    pub(super) points: Vec<Vec<f64>>,
    /// For each unknown, its weights on the points.
    pub(super) weights: Vec<Vec<f64>>,
}

#[derive(Clone, Default)]
pub(super) struct Unknown {
    pub(super) point: Vec<f64>,
    pub(super) component: usize,
    /// Its coefficient in the constant function, and in the solution, before scaling.
    pub(super) constant: f64,
    pub(super) exact: f64,
    /// The factor on its basis function.
    pub(super) scale: f64,
    pub(super) is_dirichlet: bool,
}

/// A constrained entry has no unknown in the map.
pub(super) struct Element {
    pub(super) map: Vec<Option<usize>>,
    pub(super) values: Square,
}

pub(crate) struct System {
    pub(crate) habits: Habits,
    pub(super) unknowns: Vec<Unknown>,
    pub(super) faces: Vec<Face>,
    pub(super) cells: Vec<Vec<usize>>,
    pub(super) elements: Vec<Element>,
}

/// For each face of the grid and each component, the unknown of each mode.
type Modes = Vec<Vec<Vec<Option<usize>>>>;

impl System {
    pub(crate) fn new(habits: Habits) -> Self {
        let mut random = fastrand::Rng::with_seed(habits.seed);
        let grid = Grid::new(&habits.shape, &mut random);
        let orders: Vec<usize> = grid.edges.iter().map(|_| random.usize(habits.orders[0]..=habits.orders[1])).collect();
        let mut system = Self { habits, unknowns: vec![], faces: vec![], cells: vec![], elements: vec![] };
        let modes = system.add_faces(&grid, &orders);
        system.add_cells(&grid, &orders, &modes);
        if habits.partners_apart {
            system.part_partners(&grid);
        }
        system.add_constraints(&grid, &orders, &modes);
        system.rescale(&mut random);
        system.impose_boundary(&grid, &orders, &modes);
        if habits.scattered {
            system.scatter(&mut random);
        }
        system
    }

    fn add_faces(&mut self, grid: &Grid, orders: &[usize]) -> Modes {
        let Habits { components, family, boundary, .. } = self.habits;
        let key = |face: usize, mode: usize| {
            let Edge { piece, mut start, normal, length, .. } = grid.edges[face];
            let last = if family == Family::Nodal { orders[face] } else { 1 };
            start[1 - normal] += length * usize::from(mode == last);
            let is_shared = self.habits.continuous && (mode == 0 || mode == last);
            if is_shared { Ok((piece, self.habits.shape.wrap(start))) } else { Err((face, mode)) }
        };
        let fixed = (0..orders.len()).filter(|&face| grid.edges[face].on_boundary && boundary != Boundary::Neumann);
        let fixed: std::collections::BTreeSet<_> =
            fixed.flat_map(|face| (0..=orders[face]).map(move |mode| key(face, mode))).collect();
        let interpolations: Vec<_> = (0..=self.habits.orders[1]).map(|order| family.interpolation(order)).collect();
        let (mut numbers, mut modes, mut face_numbers) = (BTreeMap::new(), Modes::new(), Vec::new());
        for (index, (edge, &order)) in grid.edges.iter().zip(orders).enumerate() {
            let points: Vec<_> = nodes(order).into_iter().map(|t| locate(&self.habits, edge, t)).collect();
            let mut face = Face { unknowns: Vec::new(), points, weights: Vec::new() };
            modes.push(vec![vec![None; order + 1]; components]);
            for k in 0..components * (order + 1) {
                let (component, mode) = if self.habits.interleaved {
                    (k % components, k / components)
                } else {
                    (k / (order + 1), k % (order + 1))
                };
                let is_dirichlet = fixed.contains(&key(index, mode));
                if is_dirichlet && matches!(boundary, Boundary::Removed | Boundary::Emptied) {
                    continue;
                }
                let weights = interpolations[order][mode].clone();
                let unknown = *numbers.entry((key(index, mode), component)).or_insert_with(|| {
                    let exact = weights.iter().zip(&face.points).map(|(w, point)| w * solution(point, component)).sum();
                    let (point, constant) = (face.points[mode].clone(), weights.iter().sum());
                    self.unknowns.push(Unknown { point, component, constant, exact, scale: 1.0, is_dirichlet });
                    self.unknowns.len() - 1
                });
                modes[index][component][mode] = Some(unknown);
                face.unknowns.push(unknown);
                face.weights.push(weights);
            }
            let is_kept = !face.unknowns.is_empty() || boundary != Boundary::Removed;
            face_numbers.push(is_kept.then_some(self.faces.len()));
            self.faces.extend(is_kept.then_some(face));
        }
        let faces_of =
            |cell: &super::grid::Cell| cell.sides.iter().filter_map(|side| face_numbers[side.face]).collect();
        self.cells = grid.cells.iter().map(faces_of).collect();
        modes
    }

    fn add_cells(&mut self, grid: &Grid, orders: &[usize], modes: &Modes) {
        let mut known = BTreeMap::new();
        for cell in &grid.cells {
            let kind = cell
                .sides
                .iter()
                .map(|side| (orders[side.face], side.normal, side.outward > 0.0, side.in_face.map(f64::to_bits)));
            let scalar = known
                .entry((cell.width.to_bits(), kind.collect::<Vec<_>>()))
                .or_insert_with(|| condense(cell, self.habits.family, orders, self.habits.velocity));
            let of_component =
                |component: usize| cell.sides.iter().flat_map(move |side| modes[side.face][component].clone());
            let (map, size) = ((0..self.habits.components).flat_map(of_component).collect::<Vec<_>>(), scalar.len());
            let coupling = |i: usize, j: usize| if i == j { 1.0 + i as f64 } else { 0.4 };
            let entry = |i: usize, j: usize| coupling(i / size, j / size) * scalar[i % size][j % size];
            self.elements.push(Element { values: square(map.len(), entry), map });
        }
    }

    /// Needs every face to be kept, so that they are numbered like the edges.
    fn part_partners(&mut self, grid: &Grid) {
        for (cell, sides) in grid.cells.iter().map(|cell| &cell.sides).enumerate() {
            for (k, side) in sides.iter().enumerate() {
                if side.outward < 0.0 || grid.edges[side.face].start[side.normal] > 0 {
                    continue;
                }
                let (mut partner, period) =
                    (self.faces[side.face].clone(), 2.0 * self.habits.shape.cells[side.normal] as f64);
                partner.points.iter_mut().for_each(|point| point[side.normal] += period);
                for unknown in &mut partner.unknowns {
                    let near = std::mem::replace(unknown, self.unknowns.len());
                    self.unknowns.push(self.unknowns[near].clone());
                    self.unknowns[*unknown].point[side.normal] += period;
                    // The cell takes its values from the partner, and sends its flux to the near side.
                    let Element { map, values } = &mut self.elements[cell];
                    let column = map.iter().rposition(|&entry| entry == Some(near)).unwrap();
                    for row in values.iter_mut() {
                        let moved = std::mem::take(&mut row[column]);
                        row.push(moved);
                    }
                    map.push(Some(*unknown));
                    values.push(vec![0.0; map.len()]);
                    let values = vec![vec![0.0, 0.0], vec![-1.0, 1.0]];
                    self.elements.push(Element { map: vec![Some(near), Some(*unknown)], values });
                }
                self.cells[cell][k] = self.faces.len();
                self.faces.push(partner);
            }
        }
    }

    fn add_constraints(&mut self, grid: &Grid, orders: &[usize], modes: &Modes) {
        let Habits { constraint, components, family, shape, on_torus, .. } = self.habits;
        let new_unknown = |unknowns: &mut Vec<Unknown>| {
            let (point, exact) = (vec![0.0; 2 + usize::from(on_torus)], (unknowns.len() as f64).sin());
            unknowns.push(Unknown { point, exact, scale: 1.0, ..Unknown::default() });
            Some(unknowns.len() - 1)
        };
        let per_piece = match constraint {
            Constraint::None => return,
            Constraint::Mean => components,
            Constraint::Pressure => 0,
            Constraint::PressureAndItsMean => 1,
        };
        let means: Vec<_> = (0..shape.pieces * per_piece).map(|_| new_unknown(&mut self.unknowns)).collect();
        let mut couple = |row: Option<usize>, columns: &[Option<usize>], weights: &[f64]| {
            let map: Vec<_> = [row].into_iter().chain(columns.iter().copied()).collect();
            let entry = |i: usize, j: usize| if (i == 0) == (j == 0) { 0.0 } else { weights[i + j - 1] };
            self.elements.push(Element { values: square(map.len(), entry), map });
        };
        for cell in &grid.cells {
            let means = &means[grid.edges[cell.sides[0].face].piece * per_piece..][..per_piece];
            let pressure = if constraint == Constraint::Mean { None } else { new_unknown(&mut self.unknowns) };
            for side in &cell.sides {
                let integrals = family.integrals(orders[side.face], side);
                if pressure.is_none() {
                    means.iter().zip(&modes[side.face]).for_each(|(&mean, modes)| couple(mean, modes, &integrals));
                } else {
                    let fluxes: Vec<f64> = integrals.iter().map(|integral| integral * side.outward).collect();
                    couple(pressure, &modes[side.face][side.normal], &fluxes);
                }
            }
            if constraint == Constraint::PressureAndItsMean {
                couple(means[0], &[pressure], &[cell.width.powi(2)]);
            }
        }
    }

    fn rescale(&mut self, random: &mut fastrand::Rng) {
        let Habits { decades, factor, .. } = self.habits;
        for unknown in self.unknowns.iter_mut().filter(|_| decades > 0.0) {
            unknown.scale = 10f64.powf(decades * (random.f64() - 0.5)) * if random.bool() { 1.0 } else { -1.0 };
        }
        for Element { map, values } in &mut self.elements {
            let scale = |k: usize| map[k].map_or(1.0, |unknown| self.unknowns[unknown].scale);
            *values = square(map.len(), |i, j| factor * (scale(i) * scale(j)) * values[i][j]);
        }
    }

    fn impose_boundary(&mut self, grid: &Grid, orders: &[usize], modes: &Modes) {
        let Habits { boundary, factor, family, .. } = self.habits;
        for Element { map, values } in &mut self.elements {
            for (k, entry) in map.iter_mut().enumerate() {
                match boundary {
                    _ if !entry.is_some_and(|unknown| self.unknowns[unknown].is_dirichlet) => {}
                    Boundary::Identity => *entry = None,
                    Boundary::IdentityRows | Boundary::MassRows => values[k].fill(0.0),
                    _ => {}
                }
            }
        }
        let scale = |unknown: Option<usize>| unknown.map_or(1.0, |unknown| self.unknowns[unknown].scale);
        for index in (0..self.unknowns.len()).filter(|&index| self.unknowns[index].is_dirichlet) {
            let diagonal = match boundary {
                Boundary::Identity | Boundary::IdentityRows => 1.0,
                Boundary::Penalty(penalty) => penalty * factor * scale(Some(index)).powi(2),
                _ => break,
            };
            self.elements.push(Element { map: vec![Some(index)], values: vec![vec![diagonal]] });
        }
        for face in (0..orders.len()).filter(|&face| grid.edges[face].on_boundary) {
            let weight = match boundary {
                Boundary::MassRows => factor.abs(),
                Boundary::MassPenalty(penalty) => penalty * factor,
                _ => break,
            };
            let mass = family.mass(orders[face]);
            for map in modes[face].clone() {
                let entry = |i: usize, j: usize| weight * (scale(map[i]) * scale(map[j])) * mass[i][j];
                self.elements.push(Element { values: square(map.len(), entry), map });
            }
        }
    }

    fn scatter(&mut self, random: &mut fastrand::Rng) {
        let mut numbers: Vec<usize> = (0..self.unknowns.len()).collect();
        random.shuffle(&mut numbers);
        for (unknown, &number) in self.unknowns.clone().into_iter().zip(&numbers) {
            self.unknowns[number] = unknown;
        }
        let in_faces = self.faces.iter_mut().flat_map(|face| &mut face.unknowns);
        let in_elements = self.elements.iter_mut().flat_map(|element| element.map.iter_mut().flatten());
        in_faces.chain(in_elements).for_each(|unknown| *unknown = numbers[*unknown]);
    }
}

/// The point at `t`, from -1 to 1, along an edge.
fn locate(habits: &Habits, edge: &Edge, t: f64) -> Vec<f64> {
    let mut point = edge.start.map(|coordinate| coordinate as f64);
    point[1 - edge.normal] += edge.length as f64 * (t + 1.0) / 2.0;
    let [width, height] = habits.shape.cells.map(|cells| 2.0 * cells as f64);
    let shift = 2.0 * width * edge.piece as f64;
    if !habits.on_torus {
        return vec![point[0] + shift, point[1]];
    }
    let (around, across) = (TAU * point[0] / width, TAU * point[1] / height);
    let radius = width / 6.0 * (2.0 + across.cos());
    vec![radius * around.cos() + shift, radius * around.sin(), width / 6.0 * across.sin()]
}

/// A long wave with a ripple on it, so that every level has work to do.
fn solution(point: &[f64], component: usize) -> f64 {
    let (x, y) = (point[0], point[1]);
    (0.07 * x + component as f64).sin() * (0.05 * y + 0.3).cos() + 0.1 * (1.9 * x + 0.013 * y * y).sin()
}
