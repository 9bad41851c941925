//! The product with the couplings between ranks, in the order and the scale of a light level.

use super::couplings::Across;
use crate::error::Result;
use crate::light::kernels::{Schedule, Singles};
use crate::light::order::Order;
use crate::matrix::Product;
use crate::runtime::{bytes_of, filled, grow};
use crate::simd::{Field, Scalar, with_scalar};
use std::ops::Range;

/// The faces beside other ranks.
pub(in crate::light) struct Border {
    field: Field,
    faces: Vec<BorderFace>,
    /// For each face, by columns: the scaling of its rows, and then the transposed scaling of its columns.
    scalings: Vec<f64>,
}

struct BorderFace {
    /// In the matrix's numbering, and in the level's.
    unknowns: Range<usize>,
    first_place: usize,
}

impl Border {
    /// `scalings` are those of the two sides.
    pub(in crate::light) fn new<T: Scalar>(
        across: &Across,
        order: &Order,
        schedule: &Schedule,
        scalings: [Option<&Singles>; 2],
    ) -> Result<Self> {
        let matrix = across.matrix;
        // A face may be only read by another rank, or only read one.
        let mut marks = filled(T::PARTS * matrix.layout.len(), 0.0)?;
        across.product.mark_outside(&mut marks);
        let mut border = Self { field: T::FIELD, faces: Vec::new(), scalings: Vec::new() };
        for (place, &face) in order.faces.iter().enumerate() {
            let unknowns = matrix.layout.range(face as usize);
            if T::of_doubles(&marks)[unknowns.clone()].iter().all(|mark| *mark == T::ZERO) {
                continue;
            }
            let len = T::PARTS * unknowns.len().pow(2);
            for (stored, scales) in scalings.iter().zip([&matrix.equilibration.rows, &matrix.equilibration.columns]) {
                let start = border.scalings.len();
                grow(&mut border.scalings, len)?;
                border.scalings.resize(start + len, 0.0);
                let block = &mut border.scalings[start..];
                if let Some(stored) = stored {
                    let singles = &stored.singles()[T::PARTS * schedule.diagonal.values(0..place).len()..];
                    block.iter_mut().zip(singles).for_each(|(entry, &single)| *entry = -f64::from(single));
                }
                // What is stored is the identity less the scaling of the equilibrated block.
                for (k, column) in T::of_doubles_mut(block).chunks_exact_mut(unknowns.len()).enumerate() {
                    column[k] += T::ONE;
                    column.iter_mut().for_each(|entry| *entry = *entry * scales[unknowns.start + k]);
                }
            }
            grow(&mut border.faces, 1)?;
            border.faces.push(BorderFace { unknowns, first_place: schedule.unknowns(0..place).len() });
        }
        Ok(border)
    }

    /// The doubles of a level's vector that lie on the border.
    pub(in crate::light) fn places(&self) -> impl Iterator<Item = usize> {
        let parts = self.field.parts();
        self.faces
            .iter()
            .flat_map(move |face| parts * face.first_place..parts * (face.first_place + face.unknowns.len()))
    }

    /// Writes those doubles of E t to `image`. `scratch` are two vectors of the matrix.
    pub(in crate::light) fn multiply(
        &self,
        product: &Product,
        t: &[f64],
        image: &mut [f64],
        scratch: [&mut [f64]; 2],
    ) -> Result<()> {
        with_scalar!(self.field, T => self.multiply_in::<T>(product, T::of_doubles(t), T::of_doubles_mut(image), scratch))
    }

    fn multiply_in<T: Scalar>(
        &self,
        product: &Product,
        t: &[T],
        mut image: &mut [T],
        [x, y]: [&mut [f64]; 2],
    ) -> Result<()> {
        for (face, [_, of_columns]) in self.with_scalings::<T>() {
            let own = &t[face.first_place..];
            let unscaled = T::of_doubles_mut(x)[face.unknowns.clone()].iter_mut();
            for (entry, column) in unscaled.zip(of_columns.chunks_exact(face.unknowns.len())) {
                *entry = column.iter().zip(own).map(|(factor, t)| *factor * *t).sum();
            }
            T::of_doubles_mut(y)[face.unknowns.clone()].fill(T::ZERO);
        }
        product.add_outside(1.0, x, y)?;
        for (face, [of_rows, _]) in self.with_scalings::<T>() {
            let own = image.split_off_mut(..face.unknowns.len()).expect("room for every face");
            own.fill(T::ZERO);
            for (entry, column) in T::of_doubles(y)[face.unknowns.clone()].iter().zip(of_rows.chunks_exact(own.len())) {
                own.iter_mut().zip(column).for_each(|(sum, factor)| *sum += *factor * *entry);
            }
        }
        Ok(())
    }

    fn with_scalings<T: Scalar>(&self) -> impl Iterator<Item = (&BorderFace, [&[T]; 2])> {
        let mut rest = T::of_doubles(&self.scalings);
        self.faces.iter().map(move |face| {
            (face, [(); 2].map(|()| rest.split_off(..face.unknowns.len().pow(2)).expect("each has two")))
        })
    }

    pub(in crate::light) fn bytes(&self) -> usize {
        bytes_of(&self.faces) + bytes_of(&self.scalings)
    }
}
