//! Eisenstat's form of the light cycle. A Krylov method runs on (I + L)⁻¹ T (I + U)⁻¹, with the preconditioner
//! I + Z C⁻¹ Yᵀ. Its product with p is t + (I + L)⁻¹ (p - t), where t = (I + U)⁻¹ p. So a whole preconditioned step
//! reads each block once in each direction, and never touches the host's matrix.

use super::kernels::{CgUpdate, Direction, Pass};
use super::level::Light;
use crate::dense::{add_scaled, dot};
use crate::error::Result;
use crate::krylov::LinearSystem;
use crate::matrix::{Blocks, Product};
use crate::multilevel::{Level, Vectors};
use crate::ranks::InnerProduct;
use crate::runtime::{Doubles, Threads, ensure_room};
use crate::simd::Field;
use crate::sweep::Sweep;
use std::cell::RefCell;

pub(super) struct Form<'a> {
    pub(super) light: &'a Light,
    pub(super) coarse: Option<&'a dyn Level>,
    matrix: &'a Blocks,
    threads: &'a Threads,
    /// Across ranks only.
    product: Option<&'a Product<'a>>,
    work: RefCell<Work>,
}

struct Work {
    /// Yᵀ r, and then C⁻¹ Yᵀ r.
    correction: Doubles,
    restricted: Doubles,
    sweep_scratch: Doubles,
    /// What the coarse level needs.
    vectors: Vec<Doubles>,
    coarse_scratch: Doubles,
    /// Two vectors for the product across ranks.
    outer: [Doubles; 2],
}

/// The parts of a [`Pass`] that a sweep does.
#[derive(Clone, Copy)]
struct Steps {
    scales: bool,
    substitutes: bool,
    transfers: bool,
}

impl Steps {
    const ALL: Self = Self { scales: true, substitutes: true, transfers: true };
    const NONE: Self = Self { scales: false, substitutes: false, transfers: false };
    const UNSCALED: Self = Self { scales: false, ..Self::ALL };
    const SUBSTITUTION: Self = Self { substitutes: true, ..Self::NONE };
    const TRANSFER: Self = Self { transfers: true, ..Self::NONE };
}

impl<'a> Form<'a> {
    pub(super) fn new(
        light: &'a Light,
        coarse: Option<&'a dyn Level>,
        matrix: &'a Blocks,
        threads: &'a Threads,
        product: Option<&'a Product<'a>>,
    ) -> Result<Self> {
        let parts = light.schedule.field().parts();
        let entries = |len: usize| Doubles::zeroed(parts * len);
        let outer_len = if product.is_some() { light.schedule.len() } else { 0 };
        let work = Work {
            outer: [entries(outer_len)?, entries(outer_len)?],
            correction: entries(light.schedule.coarse_len())?,
            restricted: entries(light.schedule.coarse_len())?,
            sweep_scratch: entries(light.schedule.scratch_len())?,
            vectors: coarse.map_or(&[][..], Level::work_lens).iter().map(|&len| entries(len)).collect::<Result<_>>()?,
            coarse_scratch: Doubles::zeroed(Sweep::scratch_for(
                parts * coarse.map_or(0, Level::scratch_len),
                threads.count(),
            ))?,
        };
        Ok(Self { light, coarse, matrix, threads, product, work: RefCell::new(work) })
    }

    /// Whether CG applies.
    pub(super) fn is_definite(&self) -> bool {
        self.light.is_definite && self.coarse.is_none_or(|coarse| coarse.statistics().definite)
    }

    pub(super) fn vector(&self) -> Result<Doubles> {
        Doubles::zeroed_by(self.threads, self.field().parts() * self.light.schedule.len())
    }

    fn sweep(&self, direction: Direction, steps: Steps, x: &mut [f64], cg: Option<CgUpdate>) -> f64 {
        let Self { light, threads, .. } = *self;
        let Work { correction, sweep_scratch, .. } = &mut *self.work.borrow_mut();
        let whole =
            if direction == Direction::Forward { light.down(false, correction) } else { light.up(false, correction) };
        let pass = Pass {
            scaling: whole.scaling.filter(|_| steps.scales),
            triangle: whole.triangle.filter(|_| steps.substitutes),
            transfer: whole.transfer.filter(|_| steps.transfers),
            cg,
        };
        threads.run(|| light.schedule.sweep(threads, direction, pass, x, sweep_scratch))
    }

    /// Solves for what the last sweep has restricted, and returns this rank's term of the energy of that.
    fn correct(&self) -> Result<f64> {
        let Self { coarse: Some(coarse), matrix, threads, .. } = *self else { return Ok(0.0) };
        self.inner_product().vote()?;
        let Work { correction, restricted, vectors, coarse_scratch, .. } = &mut *self.work.borrow_mut();
        restricted.copy_from_slice(correction);
        threads.run(|| {
            let mut sweep = Sweep { threads, count: 1, transposed: false, scratch: coarse_scratch };
            coarse.descend(&mut sweep, Vectors { matrix, x: correction, work: vectors, coarse: &mut [] });
        });
        Ok(dot(restricted, correction))
    }

    /// The doubles of E t that are not zero, each with its place. E are the couplings between ranks.
    fn across_ranks(&self, t: &[f64]) -> Result<Vec<(usize, f64)>> {
        let Some((product, border)) = self.product.zip(self.light.border.as_ref()) else { return Ok(Vec::new()) };
        let len = border.places().count();
        ensure_room(32 * len)?;
        let mut image = vec![0.0; len];
        let [x, y] = &mut self.work.borrow_mut().outer;
        border.multiply(product, t, &mut image, [x, y])?;
        Ok(border.places().zip(image).collect())
    }

    /// Turns a residual in the order and the scale of the cycle into one of this form.
    pub(super) fn enter(&self, r: &mut [f64]) {
        self.sweep(Direction::Forward, Steps { transfers: false, ..Steps::ALL }, r, None);
    }

    /// Turns a solution of this form into one in the scale of the cycle.
    pub(super) fn leave(&self, x: &mut [f64]) {
        self.sweep(Direction::Backward, Steps { transfers: false, ..Steps::ALL }, x, None);
    }
}

impl LinearSystem for Form<'_> {
    fn multiply(&self, x: &[f64], b: Option<&[f64]>, y: &mut [f64]) -> Result<()> {
        assert!(b.is_none(), "no true residual is formed in this form");
        let mut t = Doubles::copied_by(self.threads, x)?;
        self.sweep(Direction::Backward, Steps::SUBSTITUTION, &mut t, None);
        y.iter_mut().zip(x.iter().zip(&*t)).for_each(|(y, (x, t))| *y = x - t);
        self.across_ranks(&t)?.into_iter().for_each(|(place, term)| y[place] += term);
        self.sweep(Direction::Forward, Steps::SUBSTITUTION, y, None);
        add_scaled(y, 1.0, &t);
        Ok(())
    }

    fn precondition(&self, _: usize, r: &[f64], z: &mut [f64]) -> Result<()> {
        z.copy_from_slice(r);
        if self.coarse.is_some() {
            self.sweep(Direction::Forward, Steps::TRANSFER, z, None);
            self.correct()?;
            self.sweep(Direction::Backward, Steps::TRANSFER, z, None);
        }
        Ok(())
    }

    fn inner_product(&self) -> InnerProduct<'_> {
        self.product.map_or(InnerProduct(None), Product::inner_product)
    }

    fn field(&self) -> Field {
        self.light.schedule.field()
    }
}

/// Conjugate gradients in this form. Its vector operations run inside the sweeps.
pub(super) struct ConjugateGradients {
    pub(super) residual: Doubles,
    /// The solution of T, for the residual that was last put in.
    solution: Doubles,
    direction: Doubles,
    swept: Doubles,
    /// rᴴ M r now, and before the last step.
    pub(super) energy: f64,
    pub(super) earlier_energy: f64,
}

impl ConjugateGradients {
    pub(super) fn new(form: &Form) -> Result<Self> {
        let [residual, solution, direction, swept] = [form.vector()?, form.vector()?, form.vector()?, form.vector()?];
        Ok(Self { residual, solution, direction, swept, energy: 0.0, earlier_energy: f64::INFINITY })
    }

    /// Takes up a `residual` in the order and the scale of the cycle. The search direction stays.
    pub(super) fn enter(&mut self, form: &Form) -> Result<()> {
        clear(form.threads, &mut self.solution);
        let square = form.sweep(Direction::Forward, Steps::ALL, &mut self.residual, None);
        self.energy = form.inner_product().total(square + form.correct()?);
        Ok(())
    }

    /// The solution since then, in the scale of the cycle.
    pub(super) fn leave(&mut self, form: &Form) -> &[f64] {
        form.sweep(Direction::Backward, Steps { scales: true, ..Steps::NONE }, &mut self.solution, None);
        &self.solution
    }

    /// Returns the length of the step, or None where T or M proves not to be definite.
    pub(super) fn step(&mut self, form: &Form) -> Result<Option<f64>> {
        let inner = form.inner_product();
        clear(form.threads, &mut self.swept);
        let within = self.sweep(form, Direction::Backward, self.energy / self.earlier_energy);
        let mut across = form.across_ranks(&self.swept)?;
        let curvature = inner.total(within + across.iter().map(|&(place, term)| self.swept[place] * term).sum::<f64>());
        let length = self.energy / curvature;
        if !(length > 0.0 && length.is_finite() && self.energy > 0.0) {
            return Ok(None);
        }
        // The sweep forward takes E t along with the direction, which then gets its own entries back.
        for (place, term) in &mut across {
            let entry = &mut self.direction[*place];
            *term = std::mem::replace(entry, *entry + *term);
        }
        let square = self.sweep(form, Direction::Forward, length);
        across.into_iter().for_each(|(place, entry)| self.direction[place] = entry);
        self.earlier_energy = self.energy;
        self.energy = inner.total(square + form.correct()?);
        Ok(Some(length))
    }

    fn sweep(&mut self, form: &Form, way: Direction, coefficient: f64) -> f64 {
        let Self { residual, solution, direction, swept, .. } = self;
        form.sweep(way, Steps::UNSCALED, swept, Some(CgUpdate { residual, direction, solution, coefficient }))
    }
}

fn clear(threads: &Threads, vector: &mut [f64]) {
    threads.for_chunks(vector, 1 << 16, &|_, chunk| chunk.fill(0.0));
}
