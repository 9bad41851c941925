//! A system with its faces dealt out to ranks. Each rank is told its faces, its mask and what else needs no cells.

use super::{Family, System};
use crate::common::team::{Team, each, exchanges, iterations, rank_matrix};
use hdgml::{Flags, Matrix, Mesh, Messages, Result};
use std::collections::{BTreeMap, BTreeSet};

pub(crate) struct Dealt<'a> {
    system: &'a System,
    /// The system's unknown in each row, and the row of each unknown.
    unknowns: Vec<usize>,
    row_of: Vec<usize>,
    first_rows: Vec<i64>,
    rows: Vec<BTreeMap<usize, f64>>,
}

impl<'a> Dealt<'a> {
    /// `owner` gives the rank of a face from its centre, with coordinates scaled to run from 0 to 1. An unknown on no
    /// face goes with one that it is coupled to, or anywhere if the numbering is scattered.
    pub(crate) fn new(system: &'a System, ranks: usize, owner: impl FnMut([f64; 2]) -> usize) -> Self {
        Self::with(system, ranks, system.habits.scattered, owner)
    }

    /// As `new`, where `anywhere` says whether an unknown on no face may go to any rank.
    pub(crate) fn with(
        system: &'a System,
        ranks: usize,
        anywhere: bool,
        mut owner: impl FnMut([f64; 2]) -> usize,
    ) -> Self {
        let points = || system.faces.iter().flat_map(|face| &face.points);
        let ends = [0, 1].map(|k| points().fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x[k]), b.max(x[k]))));
        let mut owners = vec![None; system.len()];
        for face in &system.faces {
            let centre = |k: usize| face.points.iter().map(|x| x[k]).sum::<f64>() / face.points.len() as f64;
            let rank = owner([0, 1].map(|k| (centre(k) - ends[k].0) / (ends[k].1 - ends[k].0).max(1.0)));
            face.unknowns.iter().for_each(|&unknown| owners[unknown] = Some(rank));
        }
        let mut random = fastrand::Rng::with_seed(system.habits.seed);
        for unplaced in owners.iter_mut().filter(|rank| rank.is_none() && anywhere) {
            *unplaced = Some(owner([random.f64(), random.f64()]));
        }
        system.entries().for_each(|(row, column, _)| owners[row] = owners[row].or(owners[column]));
        let rank_of = |unknown: &usize| owners[*unknown].unwrap_or(0);
        let (mut unknowns, mut row_of) = (Vec::from_iter(0..system.len()), vec![0; system.len()]);
        unknowns.sort_by_key(rank_of);
        unknowns.iter().enumerate().for_each(|(row, &unknown)| row_of[unknown] = row);
        let mut rows = vec![BTreeMap::new(); system.len()];
        system.entries().for_each(|(i, j, value)| *rows[row_of[i]].entry(row_of[j]).or_default() += value);
        let first_rows = (0..=ranks).map(|rank| unknowns.partition_point(|i| rank_of(i) < rank) as i64).collect();
        Self { system, unknowns, row_of, first_rows, rows }
    }

    fn mesh(&self, own: std::ops::Range<usize>) -> Result<Mesh> {
        let (system, habits) = (self.system, &self.system.habits);
        let (mut starts, mut members) = (vec![0], Vec::new());
        for face in &system.faces {
            let rows = face.unknowns.iter().map(|&unknown| self.row_of[unknown]);
            members.extend(rows.filter(|row| own.contains(row)).map(|row| row - own.start));
            starts.push(members.len());
        }
        // A host that knows nothing but its rows may make a face of each constraint.
        let on_faces = BTreeSet::from_iter(members.iter().copied());
        for row in (0..own.len()).filter(|row| !on_faces.contains(row) && !habits.told.components && !habits.told.basis)
        {
            members.push(row);
            starts.push(members.len());
        }
        starts.dedup();
        let mut mesh = Mesh::new(own.len(), &starts, &members, Flags::NONE)?;
        let unknowns = || self.unknowns[own.clone()].iter().map(|&unknown| &system.unknowns[unknown]);
        if habits.told.basis && habits.family == Family::Nodal && habits.decades == 0.0 {
            let points = Vec::from_iter(unknowns().flat_map(|unknown| unknown.point.clone()));
            mesh.set_points(2 + usize::from(habits.on_torus), &points)?;
        }
        if habits.told.components && habits.components > 1 {
            mesh.set_components(habits.components, if habits.interleaved { Flags::INTERLEAVED } else { Flags::NONE })?;
        }
        if habits.told.constants {
            let constant = |k: usize| unknowns().map(move |u| f64::from(u.component == k) * u.constant / u.scale);
            mesh.set_smooth_vectors(habits.components, &Vec::from_iter((0..habits.components).flat_map(constant)))?;
        }
        mesh.set_free_unknowns(&Vec::from_iter(self.unknowns[own].iter().map(|&unknown| system.is_free(unknown))))?;
        Ok(mesh)
    }

    fn matrix(&self, rank: usize, exchange: impl Fn(Messages) -> bool + Send + Sync + 'static) -> Result<Matrix> {
        let mesh = self.mesh(self.first_rows[rank] as usize..self.first_rows[rank + 1] as usize)?;
        let entries_of = |row: usize| self.rows[row].iter().map(|(&column, &value)| (column, value));
        rank_matrix(&mesh, (rank, &self.first_rows), entries_of, Flags::NONE, exchange)
    }

    pub(crate) fn team(&self, options: &str) -> Result<Team> {
        let matrices = each(exchanges(self.first_rows.len() - 1), |rank, exchange| self.matrix(rank, exchange));
        Team::new(matrices.into_iter().collect::<Result<_>>()?, options)
    }

    /// The iterations for the known solution. Every row counts alike in the residual, whatever its scale.
    pub(crate) fn iterations(&self, team: &Team) -> Option<usize> {
        let (scales, exact) = (self.system.scales(), self.system.exact());
        let is_free = |row: usize| self.system.is_free(self.unknowns[row]);
        let size = |row: &BTreeMap<usize, f64>| {
            row.iter().map(|(&column, value)| (value / scales[self.unknowns[column]]).abs()).sum::<f64>()
        };
        let sizes = Vec::from_iter(self.rows.iter().map(size));
        let product = |x: &[f64]| {
            let entry = |row: usize| self.rows[row].iter().map(|(&column, value)| value * x[column]).sum::<f64>();
            Vec::from_iter((0..x.len()).map(|row| if is_free(row) { entry(row) / sizes[row] } else { 0.0 }))
        };
        let x = Vec::from_iter((0..exact.len()).map(|row| f64::from(is_free(row)) * exact[self.unknowns[row]]));
        let unweighted = |residual: &[f64]| Vec::from_iter(residual.iter().zip(&sizes).map(|(r, size)| r * size));
        iterations(product(&x), |residual| product(&team.apply(&unweighted(residual))))
    }
}
