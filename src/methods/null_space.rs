//! The null space of a singular matrix, as with Neumann conditions or an enclosed flow.
//!
//! A cycle may multiply a null direction by 1e16, and then a load that is inconsistent by rounding drowns the solution.
//! So an application takes the left null vectors out of its input, and the right ones out of its result.

use crate::error::Result;
use crate::krylov::{self, LinearSystem, Settings, Solver};
use crate::matrix::{Matrix, Product};
use crate::operator::{Context, Operator, Workspace, apply_reordered};
use crate::ranks::{Communicator, InnerProduct};
use crate::runtime::{Doubles, bytes_of, noise};
use crate::simd::{Complex, Field};
use crate::sweep::Sweep;
use std::cell::RefCell;
use std::ops::ControlFlow;

/// Each null vector costs a solve to find, and a pass in every application. A larger null space is left to the
/// factorization, which fixes an unknown for each direction.
const MOST_VECTORS: usize = 8;
/// In the scale of the equilibration, the matrix shrinks a null vector by more than this.
const NULL: f64 = 1e-12;

pub(crate) struct NullSpace {
    field: Field,
    /// Orthonormal. The left ones are those of the adjoint, and empty if they are the same.
    right: Vec<Doubles>,
    left: Vec<Doubles>,
}

/// The matrix and its preconditioner, or their transposes.
struct Search<'a> {
    product: Product<'a>,
    operator: &'a dyn Operator,
    transposed: bool,
    context: &'a Context<'a>,
    space: RefCell<Workspace>,
}

impl NullSpace {
    /// Looks for a null vector for each pivot that the operator has dropped. None unless the matrix has them.
    pub(crate) fn find(
        matrix: &Matrix,
        operator: &dyn Operator,
        comm: Option<&Communicator>,
        context: &Context,
    ) -> Result<Option<Self>> {
        let (inner, statistics) = (InnerProduct(comm), operator.statistics());
        let count = inner.total(statistics.dropped as f64) as usize;
        if !(1..=MOST_VECTORS).contains(&count) || operator.reordering().is_none() {
            return Ok(None);
        }
        let space = Workspace::new(operator, 1, context.threads, context.pool.budget)?.into();
        let mut search = Search {
            product: Product::new(matrix, context.threads, comm)?,
            operator,
            transposed: false,
            context,
            space,
        };
        let right = search.basis(count)?;
        // A rank's diagonal block does not show whether the whole matrix is symmetric.
        search.transposed = if comm.is_some() { !statistics.definite } else { !matrix.is_hermitian() };
        let mut left = if search.transposed && !right.is_empty() { search.basis(right.len())? } else { Vec::new() };
        let field = matrix.field();
        left.iter_mut().for_each(|vector| field.conjugate(vector));
        Ok((!right.is_empty() && (!search.transposed || left.len() == right.len())).then_some(Self {
            field,
            right,
            left,
        }))
    }

    /// Takes out of `load` what A, or Aᵀ, cannot reach. Returns the norm of that. `host` is the place of each unknown
    /// in the vector, unless that is its number.
    pub(crate) fn project_load(
        &self,
        inner: InnerProduct,
        load: &mut [f64],
        host: Option<&[u32]>,
        transposed: bool,
    ) -> f64 {
        self.project(inner, (transposed, transposed), load, host)
    }

    pub(crate) fn project_solution(
        &self,
        inner: InnerProduct,
        solution: &mut [f64],
        host: Option<&[u32]>,
        transposed: bool,
    ) {
        self.project(inner, (!transposed, transposed), solution, host);
    }

    /// The null vectors of the transpose are the conjugates of those of the adjoint.
    fn project(
        &self,
        inner: InnerProduct,
        (is_right, conjugates): (bool, bool),
        vector: &mut [f64],
        host: Option<&[u32]>,
    ) -> f64 {
        let basis = if is_right || self.left.is_empty() { &self.right } else { &self.left };
        let conjugate = |vector: &mut [f64]| conjugates.then(|| self.field.conjugate(vector));
        conjugate(vector);
        let size = project((inner, self.field), basis, vector, host);
        conjugate(vector);
        size
    }

    pub(crate) fn len(&self) -> usize {
        self.right.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.right.iter().chain(&self.left).map(|vector| bytes_of(vector)).sum()
    }
}

/// Returns the norm of what it took out.
fn project((inner, field): (InnerProduct, Field), basis: &[Doubles], vector: &mut [f64], host: Option<&[u32]>) -> f64 {
    basis.iter().fold(0.0, |size: f64, known| {
        let entries = |host: &'_ [u32], at: usize| (host[at] as usize, field.get(known, at));
        let mut part = [match host {
            None => field.dot(known, vector),
            Some(host) => (0..host.len())
                .map(|at| entries(host, at))
                .map(|(place, entry)| entry.conj() * field.get(vector, place))
                .sum::<Complex>(),
        }];
        inner.sum(bytemuck::cast_slice_mut(&mut part));
        match host {
            None => field.add_scaled(vector, -part[0], known),
            Some(host) => (0..host.len())
                .map(|at| entries(host, at))
                .for_each(|(place, entry)| field.add(vector, place, -part[0] * entry)),
        }
        size.hypot(part[0].norm())
    })
}

impl Search<'_> {
    /// What a solve of A x = 0 leaves of a random guess is a null vector.
    fn basis(&self, count: usize) -> Result<Vec<Doubles>> {
        let (matrix, inner) = (self.product.matrix, self.inner_product());
        let (field, equilibration) = (self.field(), &matrix.equilibration);
        let (len, scale_at) =
            (field.parts() * matrix.layout.len(), |at: usize| equilibration.columns[at / field.parts()]);
        let (mut basis, zeros, mut image) = (Vec::new(), Doubles::zeroed(len)?, Doubles::zeroed(len)?);
        let scaled_norm = |vector: &[f64], power: i32| {
            let entries = vector.iter().enumerate().map(|(at, entry)| entry * scale_at(at).powi(power));
            inner.total(entries.map(|entry| entry * entry).sum()).sqrt()
        };
        for index in 0..count {
            let mut vector = Doubles::zeroed(len)?;
            // Null vectors tend to have one sign, and so get more of a guess that has.
            vector
                .iter_mut()
                .enumerate()
                .for_each(|(at, entry)| *entry = scale_at(at) * (1.0 + noise(index * len + at)));
            for rtol in [1e-13, 1e-3] {
                let settings = Settings { solver: Solver::Gmres, rtol, atol: 0.0, max_iterations: 60, restart: 20 };
                krylov::solve(self, &settings, &zeros, &mut vector, &mut |_, _| ControlFlow::Continue(()))?;
                project((inner, field), &basis, &mut vector, None);
                self.multiply(&vector, None, &mut image)?;
                if scaled_norm(&image, 1) < NULL * scaled_norm(&vector, -1) {
                    let size = inner.norm(&vector);
                    vector.iter_mut().for_each(|entry| *entry /= size);
                    basis.push(vector);
                    break;
                }
            }
            if basis.len() == index {
                break;
            }
        }
        Ok(basis)
    }
}

impl LinearSystem for Search<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        if self.transposed { self.product.multiply_transposed(x, b, y) } else { self.product.multiply(x, b, y) }
    }

    fn precondition(&self, r: &[f64], z: &mut [f64]) -> Result<()> {
        self.inner_product().vote()?;
        let Workspace { vectors, scratch, .. } = &mut *self.space.borrow_mut();
        let mut sweep = Sweep { threads: self.context.threads, count: 1, transposed: self.transposed, scratch };
        apply_reordered((self.operator, &self.product.matrix.blocks), &mut sweep, vectors, r, (false, z));
        Ok(())
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.inner_product()
    }

    fn field(&self) -> Field {
        self.operator.field()
    }

    fn is_definite(&self) -> bool {
        false
    }
}
