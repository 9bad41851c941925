//! Noise, and samples that no regular numbering can bias.

/// A reproducible number between -1 and 1 that looks random.
pub(crate) fn noise(seed: usize) -> f64 {
    let mixed = (seed as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    f64::from(((mixed ^ mixed >> 32) >> 16) as i32) * (1.0 / f64::from(i32::MAX))
}

/// About `count` ascending indices below `len`, or all of them: one from each of equal stretches.
///
/// A fixed stride can be a multiple of a grid's side, and then sees only its boundary.
pub(crate) fn sample(len: usize, count: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    let stride = (len / count).max(1);
    (0..len).step_by(stride).map(move |start| start + (noise(start).abs() * 1e9) as usize % stride.min(len - start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_reaches_the_inner_layers_of_any_grid() {
        for (side, rows) in (2..20).flat_map(|side| (0..700).map(move |rows| (side, rows))) {
            let indices = Vec::from_iter(sample(side * rows, 64));
            assert!(indices.is_sorted_by(|a, b| a < b) && indices.iter().all(|&index| index < side * rows));
            assert!((64.min(side * rows)..128).contains(&indices.len()));
            let inside = indices.iter().filter(|&index| (1..side - 1).contains(&(index % side))).count();
            assert!(3 * inside * side >= indices.len() * (side - 2), "{inside} inside {side} layers of {rows} rows");
        }
    }
}
