//! Small systems of either field, held as dense rows.

use crate::common::dense;
use hdgml::{Complex, Entries, Flags, Matrix, Mesh, Precond};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Real,
    Unsymmetric,
    ComplexSymmetric,
    Hermitian,
}

pub(crate) const KINDS: [Kind; 4] = [Kind::Real, Kind::Unsymmetric, Kind::ComplexSymmetric, Kind::Hermitian];

impl Kind {
    fn is_complex(self) -> bool {
        matches!(self, Self::ComplexSymmetric | Self::Hermitian)
    }

    pub(crate) fn random(self, random: &mut fastrand::Rng) -> Complex {
        Complex::new(2.0 * random.f64() - 1.0, if self.is_complex() { 2.0 * random.f64() - 1.0 } else { 0.0 })
    }
}

pub(crate) struct System {
    pub(crate) kind: Kind,
    pub(crate) face_size: usize,
    pub(crate) rows: Vec<Vec<Complex>>,
}

/// The faces of each cell of a grid with so many cells along each axis.
pub(crate) fn grid(shape: &[usize]) -> Vec<Vec<usize>> {
    let count: usize = shape.iter().product();
    let mut cells = vec![Vec::new(); count];
    let mut first_face = 0;
    for (axis, &length) in shape.iter().enumerate() {
        let stride: usize = shape[..axis].iter().product();
        for (cell, faces) in cells.iter_mut().enumerate() {
            let lower = first_face + cell + cell / (stride * length) * stride;
            faces.extend([lower, lower + stride]);
        }
        first_face += count + count / length;
    }
    cells
}

impl System {
    /// A sum of random cell matrices, each of which is smaller by a random share of so many `decades`.
    pub(crate) fn random(
        kind: Kind,
        cells: &[Vec<usize>],
        face_size: usize,
        decades: f64,
        random: &mut fastrand::Rng,
    ) -> Self {
        let size = face_size * (cells.iter().flatten().max().unwrap() + 1);
        let mut rows = vec![vec![Complex::ZERO; size]; size];
        for faces in cells {
            let weight = 10f64.powf(-decades * random.f64());
            let unknowns = Vec::from_iter(faces.iter().flat_map(|face| face * face_size..(face + 1) * face_size));
            for (count, &i) in unknowns.iter().enumerate() {
                for &j in &unknowns[..=count] {
                    let entry = kind.random(random) * weight;
                    rows[i][j] += entry;
                    rows[j][i] += match kind {
                        Kind::Hermitian => entry.conj(),
                        Kind::Unsymmetric => kind.random(random) * weight,
                        _ => entry,
                    };
                }
            }
        }
        Self { kind, face_size, rows }
    }

    pub(crate) fn times(&self, x: &[Complex]) -> Vec<Complex> {
        self.rows.iter().map(|row| row.iter().zip(x).map(|(entry, x)| entry * x).sum()).collect()
    }

    /// Gaussian elimination on the real form, of twice the size.
    pub(crate) fn dense_solve(&self, b: &[Complex]) -> Vec<Complex> {
        let real_rows = |row: &Vec<Complex>| {
            [row.iter().flat_map(|z| [z.re, -z.im]).collect(), row.iter().flat_map(|z| [z.im, z.re]).collect()]
        };
        let x = dense::solve(&Vec::from_iter(self.rows.iter().flat_map(real_rows)), bytemuck::cast_slice(b));
        bytemuck::cast_slice(&x).to_vec()
    }

    pub(crate) fn precond(&self, options: &str) -> hdgml::Result<Precond> {
        let mesh = Mesh::blocked(self.rows.len() / self.face_size, self.face_size)?;
        let mut offsets = vec![0];
        let mut columns = Vec::new();
        let mut values = Vec::new();
        for row in &self.rows {
            for (column, &value) in row.iter().enumerate().filter(|(_, value)| **value != Complex::ZERO) {
                columns.push(column);
                values.push(value);
            }
            offsets.push(columns.len());
        }
        let matrix = match self.kind.is_complex() {
            true => Matrix::new_complex(
                &mesh,
                Entries::Csr { row_offsets: &offsets, columns: &columns, values: &values },
                Flags::NONE,
            )?,
            false => Matrix::from_csr(&mesh, &offsets, &columns, &real_parts(&values), Flags::NONE)?,
        };
        Precond::new(&matrix, None, options)
    }

    /// One application.
    pub(crate) fn apply(&self, precond: &Precond, b: &[Complex]) -> Vec<Complex> {
        self.in_field(b, |b, x| precond.apply(b, x).unwrap(), |b, x| precond.complex().apply(b, x).unwrap())
    }

    pub(crate) fn solve(&self, precond: &Precond, b: &[Complex]) -> Vec<Complex> {
        let real = |b: &[f64], x: &mut [f64]| assert!(precond.solve("", b, x).unwrap().converged());
        self.in_field(b, real, |b, x| assert!(precond.complex().solve("", b, x).unwrap().converged()))
    }

    fn in_field(
        &self,
        b: &[Complex],
        real: impl Fn(&[f64], &mut [f64]),
        complex: impl Fn(&[Complex], &mut [Complex]),
    ) -> Vec<Complex> {
        if self.kind.is_complex() {
            let mut x = vec![Complex::ZERO; b.len()];
            complex(b, &mut x);
            return x;
        }
        let mut x = vec![0.0; b.len()];
        real(&real_parts(b), &mut x);
        x.into_iter().map(Complex::from).collect()
    }
}

fn real_parts(values: &[Complex]) -> Vec<f64> {
    values.iter().map(|value| value.re).collect()
}

/// The largest difference, which is infinite if one is not a number.
pub(crate) fn distance(x: &[Complex], y: &[Complex]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y).norm().min(f64::INFINITY)).fold(0.0, f64::max)
}
