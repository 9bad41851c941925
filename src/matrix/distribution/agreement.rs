//! Whether the ranks that share a face have given the same values for it.

use super::rows::Form;
use crate::error::{Result, fail};
use crate::matrix::Matrix;
use crate::mesh::NONE;
use crate::ranks::{Communicator, Loads, Role};
use crate::runtime::Doubles;

/// Copies may differ by this share of their own size, as sums in another order do,
const OF_THE_ENTRY: f64 = 1e-6;
/// or by this share of the size of the solution, as two roundings of a zero do.
const OF_THE_SOLUTION: f64 = 1e-10;

impl Matrix {
    /// Refuses copies of a summed load, or of a prescribed value, that differ. `b` and `x` hold `count` of the host's
    /// vectors. All ranks call it together.
    pub(crate) fn check_copies(&self, comm: Option<&Communicator>, count: usize, b: &[f64], x: &[f64]) -> Result<()> {
        let Some(comm) = comm.filter(|_| self.distribution().is_some_and(|rows| rows.form == Form::Part)) else {
            return Ok(());
        };
        let len = self.vector_len();
        (0..count).try_for_each(|index| {
            let which = if count > 1 { format!("vector {} of ", index as i64 + self.host_rows().1) } else { "".into() };
            self.check_copies_of_one(comm, &which, &b[index * len..][..len], &x[index * len..][..len])
        })
    }

    fn check_copies_of_one(&self, comm: &Communicator, which: &str, b: &[f64], x: &[f64]) -> Result<()> {
        let placement = self.placement().expect("the parts of a sum are placed");
        let transfer = &placement.transfer;
        let layout = &self.data.layout;
        let parts = self.field().parts();

        // On the rows: what the solve will take for given, and the factor that brings it to the units of the solution.
        let mut given = transfer.to_rows(comm, Role::Load, b)?;
        let guess = transfer.to_rows(comm, Role::Solution, x)?;
        let mut factors = Doubles::zeroed(given.len())?;
        for double in 0..given.len() {
            if layout.face_of[double / parts] == NONE {
                given[double] = guess[double];
                factors[double] = 1.0;
            } else {
                factors[double] = self.data.equilibration.columns[layout.ours(double / parts)].powi(2);
            }
        }
        let sizes = given.iter().zip(&*factors).map(|(value, factor)| value.abs() * factor);
        let [solution_size] = comm.all_reduce_max([sizes.filter(|size| size.is_finite()).fold(0.0, f64::max)])?;

        let mut taken = Doubles::zeroed(b.len())?;
        let mut host_factors = Doubles::zeroed(b.len())?;
        transfer.to_host(comm, Role::Solution, &given, &mut taken)?;
        transfer.to_host(comm, Role::Solution, &factors, &mut host_factors)?;
        for (double, &theirs) in taken.iter().enumerate() {
            let is_masked = placement.host.face_of[double / parts] == NONE;
            if !is_masked && transfer.loads == Loads::InParts {
                continue;
            }
            let ours = if is_masked { x[double] } else { b[double] };
            let allowed = (OF_THE_ENTRY * theirs.abs()).max(OF_THE_SOLUTION * solution_size / host_factors[double]);
            if (ours - theirs).abs() > allowed || ours.is_nan() != theirs.is_nan() {
                let (name, rule) = if is_masked {
                    ("x", "each rank of a masked face must give its prescribed value")
                } else {
                    ("b", "with HDGML_LOADS_SUMMED each has the whole value, and otherwise use HDGML_LOADS_IN_PARTS")
                };
                let entry = (double / parts) as i64 + placement.base;
                fail!(
                    InvalidArgument,
                    "entry {entry} of {which}{name} is {ours:e}, but {theirs:e} on another rank that shares its face: \
                     {rule}"
                );
            }
        }
        Ok(())
    }
}
