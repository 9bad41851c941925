//! A system as the library gets it, and the judgement of what comes back.

use super::{Boundary, Family, System};
use hdgml::{Flags, Index, Mesh, ModalBasis, Precond, Result};

fn offsets(sizes: impl Iterator<Item = usize>) -> impl Iterator<Item = usize> {
    [0].into_iter().chain(sizes).scan(0, |sum, size| {
        *sum += size;
        Some(*sum)
    })
}

impl System {
    pub(crate) fn len(&self) -> usize {
        self.unknowns.len()
    }

    pub(crate) fn is_free(&self, unknown: usize) -> bool {
        self.habits.boundary != Boundary::Masked || !self.unknowns[unknown].is_dirichlet
    }

    /// The factor on each basis function.
    pub(crate) fn scales(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| unknown.scale).collect()
    }

    pub(super) fn mesh<I: Index + From<i32>>(&self) -> Result<Mesh> {
        let (habits, storage, flags) = (&self.habits, &self.habits.storage, self.habits.storage.base());
        let lists = |lists: Vec<&Vec<usize>>| {
            let starts = storage.indices::<I>(offsets(lists.iter().map(|list| list.len())));
            (starts, storage.indices::<I>(lists.into_iter().flatten().copied()))
        };
        let (starts, unknowns) = lists(self.faces.iter().map(|face| &face.unknowns).collect());
        let mut mesh = Mesh::new(self.len(), &starts, &unknowns, flags)?;
        if habits.told.cells {
            let (starts, faces) = lists(self.cells.iter().collect());
            mesh.set_cells(&starts, &faces, flags)?;
        }
        if habits.told.basis {
            self.describe_basis::<I>(&mut mesh)?;
        }
        if habits.told.components && habits.components > 1 {
            mesh.set_components(habits.components, if habits.interleaved { Flags::INTERLEAVED } else { Flags::NONE })?;
        }
        if habits.told.constants {
            let constant = |component: usize| {
                self.unknowns.iter().map(move |u| if u.component == component { u.constant / u.scale } else { 0.0 })
            };
            mesh.set_smooth_vectors(habits.components, &(0..habits.components).flat_map(constant).collect::<Vec<_>>())?;
        }
        mesh.set_free_unknowns(&(0..self.len()).map(|unknown| self.is_free(unknown)).collect::<Vec<_>>())?;
        Ok(mesh)
    }

    fn describe_basis<I: Index + From<i32>>(&self, mesh: &mut Mesh) -> Result<()> {
        let (dim, storage) = (2 + usize::from(self.habits.on_torus), &self.habits.storage);
        if self.habits.family == Family::Nodal && self.habits.decades == 0.0 {
            return mesh.set_points(dim, &self.unknowns.iter().flat_map(|u| u.point.clone()).collect::<Vec<_>>());
        }
        let rows = self.faces.iter().flat_map(|face| face.weights.iter().zip(&face.unknowns));
        let scaled =
            rows.flat_map(|(row, &unknown)| row.iter().map(move |weight| weight / self.unknowns[unknown].scale));
        let starts = offsets(self.faces.iter().map(|face| face.points.len() * face.unknowns.len()));
        let basis = ModalBasis::<I> {
            dim,
            point_offsets: &storage.indices(offsets(self.faces.iter().map(|face| face.points.len()))),
            points: &self.faces.iter().flat_map(|face| face.points.concat()).collect::<Vec<_>>(),
            matrix_starts: &storage.indices(starts),
            matrices: &scaled.collect::<Vec<_>>(),
        };
        mesh.set_modal_basis(basis, storage.base())
    }

    pub(crate) fn exact(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| unknown.exact / unknown.scale).collect()
    }

    pub(crate) fn multiply(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        self.entries().for_each(|(row, column, value)| product[row] += value * x[column]);
        product
    }

    /// Solves for the known solution, from zero on the free unknowns. Returns the result and the iterations.
    pub(crate) fn solve(&self, precond: &Precond, options: &str) -> std::result::Result<(Vec<f64>, usize), String> {
        let mut x = self.exact();
        let b = self.multiply(&x);
        (0..self.len()).filter(|&unknown| self.is_free(unknown)).for_each(|unknown| x[unknown] = 0.0);
        match precond.solve(options, &b, &mut x).map_err(|error| error.to_string())? {
            convergence if convergence.converged() => Ok((x, convergence.iterations)),
            convergence => Err(format!("{convergence:?}")),
        }
    }

    /// The largest difference between the functions that `x` and `reference` stand for. Where the matrix is singular
    /// it is that of their fluxes, which the null space does not change.
    pub(crate) fn distance(&self, x: &[f64], reference: &[f64]) -> f64 {
        let difference: Vec<f64> = x.iter().zip(reference).map(|(a, b)| a - b).collect();
        let (fluxes, is_singular) = (self.multiply(&difference), self.habits.is_singular());
        let size = |(index, unknown): (usize, &super::system::Unknown)| {
            if is_singular && !unknown.is_dirichlet {
                (fluxes[index] / unknown.scale / self.habits.factor).abs()
            } else {
                (difference[index] * unknown.scale).abs()
            }
        };
        self.unknowns.iter().enumerate().map(size).max_by(f64::total_cmp).unwrap_or(0.0)
    }
}
