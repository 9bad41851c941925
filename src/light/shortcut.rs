//! What `hdgml_solve` runs in place of its own iteration: Eisenstat's form, on the matrix rounded to single precision.

use super::eisenstat::{ConjugateGradients, Form};
use super::level::Light;
use crate::error::Result;
use crate::krylov::{Progress, Shortcut, Solver, minimize};
use crate::matrix::Product;
use crate::multilevel::Cycle;
use crate::operator::Reordering;
use crate::runtime::{Doubles, Threads};

/// The most steps of GMRES between two true residuals.
const MOST_STEPS: usize = 40;
/// A true residual whose energy exceeds that of the iteration's own by this factor does not fit its direction.
const MISFIT: f64 = 2.0;

/// None unless the cycle is a light one that has a form for this solver.
pub(crate) fn shortcut<'a>(
    cycle: &'a Cycle,
    product: &'a Product,
    solver: Solver,
) -> Result<Option<Box<dyn Shortcut + 'a>>> {
    let Some(light) = cycle.levels_of::<Light>().next() else { return Ok(None) };
    let form = Form::new(
        light,
        cycle.level(1),
        &product.matrix.blocks,
        product.threads,
        light.border.as_ref().map(|_| product),
    )?;
    let outer = Outer { order: &cycle.reordering, threads: product.threads };
    Ok(match solver {
        Solver::Cg if form.is_definite() => {
            Some(Box::new(Definite { cg: ConjugateGradients::new(&form)?, form, outer }))
        }
        Solver::Gmres => Some(Box::new(General { form, outer })),
        _ => None,
    })
}

/// The way between the matrix's numbering and the cycle's.
struct Outer<'a> {
    order: &'a Reordering,
    threads: &'a Threads,
}

impl Outer<'_> {
    fn load(&self, r: &[f64], to: &mut [f64]) {
        self.threads.run(|| self.order.load(self.threads, false, r, to));
    }

    fn unload(&self, from: &[f64], x: &mut [f64]) {
        self.threads.run(|| self.order.unload(self.threads, false, from, x));
    }
}

struct Definite<'a> {
    form: Form<'a>,
    outer: Outer<'a>,
    cg: ConjugateGradients,
}

impl Shortcut for Definite<'_> {
    fn reduce(&mut self, r: &[f64], x: &mut [f64], progress: Progress) -> Result<()> {
        let Self { form, outer, cg } = self;
        let own_energy = cg.energy;
        outer.load(r, &mut cg.residual);
        cg.enter(form)?;
        if cg.energy > MISFIT * own_energy {
            cg.earlier_energy = f64::INFINITY;
        }
        let first_energy = cg.energy;
        while cg.step(form)?.is_some() && progress((cg.energy / first_energy).sqrt()).is_continue() {}
        outer.unload(cg.leave(form), x);
        Ok(())
    }
}

struct General<'a> {
    form: Form<'a>,
    outer: Outer<'a>,
}

impl Shortcut for General<'_> {
    fn reduce(&mut self, r: &[f64], x: &mut [f64], progress: Progress) -> Result<()> {
        let Self { form, outer } = self;
        let [mut residual, mut solution]: [Doubles; 2] = [form.vector()?, form.vector()?];
        outer.load(r, &mut residual);
        form.enter(&mut residual);
        let is_enough = |norms: &[f64]| match norms {
            [first, .., last] => progress(last / first).is_break() || norms.len() > MOST_STEPS,
            _ => false,
        };
        minimize(form, None, &mut residual, Some(&mut solution), usize::MAX, is_enough)?;
        form.leave(&mut solution);
        outer.unload(&solution, x);
        Ok(())
    }
}
