//! Plain dense linear algebra on lists of rows, which shares nothing with the library's kernels.

/// Solves `a x = b` by Gaussian elimination with row exchanges.
pub(crate) fn solve(a: &[Vec<f64>], b: &[f64]) -> Vec<f64> {
    let n = b.len();
    let mut rows: Vec<Vec<f64>> = a.iter().zip(b).map(|(row, b)| [row, &[*b][..]].concat()).collect();
    for k in 0..n {
        let pivot = (k..n).max_by(|&i, &j| rows[i][k].abs().total_cmp(&rows[j][k].abs())).unwrap();
        rows.swap(k, pivot);
        eliminate_below(&mut rows, k);
    }
    let mut x = vec![0.0; n];
    for k in (0..n).rev() {
        x[k] = (rows[k][n] - super::dot(&rows[k][k + 1..n], &x[k + 1..])) / rows[k][k];
    }
    x
}

/// A symmetric matrix is positive definite if elimination without exchanges meets only positive pivots.
pub(crate) fn is_positive_definite(mut rows: Vec<Vec<f64>>) -> bool {
    (0..rows.len()).all(|k| {
        eliminate_below(&mut rows, k);
        rows[k][k] > 0.0
    })
}

fn eliminate_below(rows: &mut [Vec<f64>], k: usize) {
    let (pivot_row, below) = rows[k..].split_first_mut().unwrap();
    for row in below.iter_mut().filter(|row| row[k] != 0.0) {
        let factor = row[k] / pivot_row[k];
        row[k..].iter_mut().zip(&pivot_row[k..]).for_each(|(value, above)| *value -= factor * above);
    }
}
