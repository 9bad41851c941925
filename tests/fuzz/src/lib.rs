//! What the fuzz targets share: arguments that are mostly right, and the checks on what was accepted.

use hdgml::{Flags, Matrix, Mesh, ModalBasis, Precond};
use libfuzzer_sys::arbitrary::Unstructured;

/// The fuzzer's bytes. When they run out, every choice is the plainest one.
pub struct Input<'a>(Unstructured<'a>);

impl<'a> Input<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(Unstructured::new(bytes))
    }

    pub fn up_to(&mut self, most: usize) -> usize {
        self.0.int_in_range(0..=most).unwrap_or(0)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.up_to(choices.len() - 1)]
    }

    pub fn rarely(&mut self) -> bool {
        self.up_to(15) == 15
    }

    pub fn flags(&mut self, allowed: &[Flags]) -> Flags {
        let any =
            [Flags::ONE_BASED, Flags::UPPER, Flags::LOWER, Flags::COLUMN_MAJOR, Flags::SIGNED_MAP, Flags::INTERLEAVED];
        let flags =
            allowed.iter().fold(Flags::NONE, |flags, &flag| if self.up_to(3) == 3 { flags | flag } else { flags });
        if self.rarely() { flags | self.pick(&any) } else { flags }
    }

    /// Indices from 0 as the flags want them, now and then with a wrong entry or length.
    pub fn indices(&mut self, from_zero: impl IntoIterator<Item = usize>, flags: Flags) -> Vec<i64> {
        let mut indices: Vec<i64> =
            from_zero.into_iter().map(|i| (i + usize::from(has(flags, Flags::ONE_BASED))) as i64).collect();
        if self.rarely() && !indices.is_empty() {
            let (at, small) = (self.up_to(indices.len() - 1), self.up_to(255) as i64 - 8);
            indices[at] = self.pick(&[small, small, small, i64::MIN, i64::MAX, i32::MAX.into(), 1 << 32]);
            indices.truncate(indices.len() - usize::from(self.rarely()));
        }
        indices
    }

    /// Small multiples of a quarter, now and then with an extreme number or a wrong length.
    pub fn reals(&mut self, len: usize) -> Vec<f64> {
        let period: Vec<f64> = (0..=self.up_to(22)).map(|_| f64::from(self.up_to(255) as i8) / 4.0).collect();
        let mut values: Vec<f64> = (0..len).map(|i| period[(i + i / 23) % period.len()]).collect();
        while self.rarely() && !values.is_empty() {
            let at = self.up_to(values.len() - 1);
            values[at] = self.pick(&[1e30, -1e-30, 1e300, f64::MAX, f64::MIN, 5e-324, f64::INFINITY, f64::NAN]);
            values.truncate(values.len() - usize::from(self.rarely()));
        }
        values
    }

    /// Lists of items below `count`, as offsets and items.
    pub fn lists(&mut self, lists: usize, longest: usize, count: usize, flags: Flags) -> [Vec<i64>; 2] {
        let (mut offsets, mut items) = (vec![0], Vec::new());
        for _ in 0..lists {
            for _ in 0..self.up_to(longest).min(count) {
                items.push((items.len() + self.up_to(count - 1)) % count);
            }
            offsets.push(items.len());
        }
        [self.indices(offsets, flags), self.indices(items, flags)]
    }

    /// Calls setters on the mesh. One that fails must leave it usable.
    pub fn describe(&mut self, mesh: &mut Mesh) {
        let (n, faces) = (mesh.unknowns(), mesh.faces());
        for _ in 0..self.up_to(5) {
            let (count, base) = (self.pick(&[2, 3, 1, 2, 3, 4, 0]), self.flags(&[Flags::ONE_BASED]));
            _ = match self.up_to(5) {
                0 => mesh.set_points(count, &self.reals(count * n)),
                1 => {
                    let cells = self.up_to(24);
                    let [offsets, items] = self.lists(cells, 6, faces, base);
                    mesh.set_cells(&offsets, &items, base)
                }
                2 => mesh.set_smooth_vectors(count, &self.reals(count * n)),
                3 => mesh.set_components(count, self.flags(&[Flags::INTERLEAVED])),
                4 => mesh.set_free_unknowns(&self.reals(n)),
                _ => {
                    let (each, values) = (self.up_to(3), self.up_to(100));
                    let basis = ModalBasis {
                        dim: count,
                        point_offsets: &self.indices((0..=faces).map(|face| face * each), base),
                        points: &self.reals(faces * each * count),
                        matrix_starts: &self.indices((0..faces).map(|face| face % 5), base),
                        matrices: &self.reals(values),
                    };
                    mesh.set_modal_basis(basis, base | self.flags(&[Flags::COLUMN_MAJOR]))
                }
            };
        }
    }

    pub fn method(&mut self) -> String {
        let method = self.pick(&["aml", "light", "nd", "ml", "eml", "gmg", "bj"]);
        format!("method={method} partition={} threads=1", self.pick(&["auto", "graph"]))
    }
}

pub fn has(flags: Flags, flag: Flags) -> bool {
    flags | flag == flags
}

/// Sets up, applies, updates and solves. Any step may be refused, but none may panic, and a solve that claims to have
/// converged must have a finite result.
pub fn exercise(matrix: &Matrix, options: &str, solve_options: &str) {
    _ = Precond::estimate_bytes(matrix, None, options);
    let Ok(mut precond) = Precond::new(matrix, None, options) else { return };
    let n = matrix.mesh().unknowns();
    let (b, mut x): (Vec<f64>, _) = ((0..2 * n).map(|i| (i as f64).cos()).collect(), vec![0.0; 2 * n]);
    precond.update(matrix).expect("the same values were accepted before");
    _ = precond.apply_many(2, &b, &mut x);
    _ = precond.apply_transpose(&b[..n], &mut x[..n]);
    x.fill(0.0);
    if precond.solve(solve_options, &b[..n], &mut x[..n]).is_ok_and(|result| result.converged()) {
        assert!(x.iter().all(|value| value.is_finite()));
    }
    assert!(!precond.report().is_empty());
}
