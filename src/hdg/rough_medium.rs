//! The diffusivity of example II: noise on the cells, smoothed, then cut at its median into two values.

use super::grid::Grid;
use super::memory::grid_array;
use crate::Result;

const LOW: f64 = 1e-2;
const HIGH: f64 = 1e2;
/// The standard deviation of the Gaussian filter, in cells. The filter ends at four deviations.
const WIDTH: isize = 4;

/// One diffusivity for each cell.
pub(super) fn rough_medium(grid: Grid) -> Result<Vec<f64>> {
    let mut field: Vec<f64> = grid_array(grid.n_cells(), "the rough medium")?;
    let mut scratch: Vec<f64> = grid_array(grid.n_cells(), "the rough medium")?;
    field.iter_mut().zip(uniform_noise()).for_each(|(value, noise)| *value = noise);
    for axis in 0..grid.dim {
        blur(grid, axis, &field, &mut scratch);
        std::mem::swap(&mut field, &mut scratch);
    }
    scratch.copy_from_slice(&field);
    let median = *scratch.select_nth_unstable_by((field.len() - 1) / 2, f64::total_cmp).1;
    field.iter_mut().for_each(|value| *value = if *value > median { HIGH } else { LOW });
    Ok(field)
}

/// A Gaussian filter along one axis, mirrored at the walls. It is not normalized: only the order of values counts.
fn blur(grid: Grid, axis: usize, field: &[f64], blurred: &mut [f64]) {
    let weight = |shift: isize| (-0.5 * (shift as f64 / WIDTH as f64).powi(2)).exp();
    let filter: Vec<_> = (-4 * WIDTH..=4 * WIDTH).map(|shift| (shift, weight(shift))).collect();
    let (n, stride) = (grid.cells_per_side as isize, grid.stride(axis));
    let mirrored = |position: isize| {
        let wrapped = position.rem_euclid(2 * n);
        wrapped.min(2 * n - 1 - wrapped) as usize
    };
    for (cell, value) in blurred.iter_mut().enumerate() {
        let position = grid.position(cell, axis);
        let line = &field[cell - position * stride..];
        *value = filter.iter().map(|(shift, weight)| weight * line[mirrored(position as isize + shift) * stride]).sum();
    }
}

/// PCG64 in the state of NumPy's `default_rng(0)`, so that SciPy users can build the same medium.
fn uniform_noise() -> impl Iterator<Item = f64> {
    const MULTIPLIER: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;
    const INCREMENT: u128 = 0x418d_dadb_3af7_1a82_5881_33bc_4478_73a9;
    let mut state: u128 = 0x1aa1_b534_5996_452d_0958_5eb7_a695_61e3;
    std::iter::repeat_with(move || {
        state = state.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        let bits = ((state >> 64) as u64 ^ state as u64).rotate_right((state >> 122) as u32);
        (bits >> 11) as f64 / (1u64 << 53) as f64
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_is_numpys() {
        assert_eq!(uniform_noise().next(), Some(0.6369616873214543));
    }

    #[test]
    fn medium_is_half_high_and_comes_in_patches() {
        let medium = rough_medium(Grid { dim: 2, cells_per_side: 64, width: 1.0 }).unwrap();
        assert_eq!(medium.iter().filter(|&&kappa| kappa == HIGH).count(), 64 * 32);
        let jumps = medium.windows(2).filter(|pair| pair[0] != pair[1]).count();
        assert!((64..640).contains(&jumps), "{jumps} jumps");
    }
}
