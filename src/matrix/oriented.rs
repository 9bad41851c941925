//! A block of a matrix, as it is stored or as its mirror image is.

use crate::dense::{Block, View, Write};
use crate::simd::{Complex, Field, Scalar, with_scalar};

#[derive(Clone, Copy)]
pub(crate) struct Oriented<'a> {
    /// See [`View::as_doubles`].
    doubles: View<'a>,
    field: Field,
    is_transposed: bool,
}

impl<'a> Oriented<'a> {
    pub(super) fn straight<T: Scalar>(block: View<'a, T>) -> Self {
        Self { doubles: block.as_doubles(), field: T::FIELD, is_transposed: false }
    }

    /// From the transpose of the block.
    pub(crate) fn transposed<T: Scalar>(block: View<'a, T>) -> Self {
        Self { is_transposed: true, ..Self::straight(block) }
    }

    #[inline]
    pub(crate) fn get(self, row: usize, col: usize) -> Complex {
        let (row, col) = if self.is_transposed { (col, row) } else { (row, col) };
        with_scalar!(self.field, T => self.doubles.as_numbers::<T>().get(row, col).widened())
    }

    /// Its transpose.
    pub(crate) fn flipped(self) -> Self {
        Self { is_transposed: !self.is_transposed, ..self }
    }

    pub(crate) fn cols(self) -> usize {
        if self.is_transposed { self.doubles.rows() / self.field.parts() } else { self.doubles.cols() }
    }

    pub(crate) fn is_zero(self) -> bool {
        self.doubles.max_abs() == 0.0
    }

    pub(crate) fn write_transposed<T: Scalar>(self, to: Block<T>) {
        assert_eq!(T::FIELD, self.field);
        let block = self.doubles.as_numbers();
        if self.is_transposed { to.write(Write::Assign, block) } else { to.assign_transposed(block) }
    }
}
