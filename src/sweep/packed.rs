//! Panels stored in the order that a sweep reads them, in single or double precision.
//!
//! A panel is cut into steps of a few columns, and each step into strips of eight rows. A strip holds its columns one
//! after another, so a kernel reads memory front to back. A strip ends early where a segment of the rows does. It is
//! not padded: its columns are loaded whole, and the lanes past their end count for nothing.
//!
//! A factor is a triangle and then a panel. Each step of the triangle has eight columns, from the diagonal down.

use super::segment::Segment;
use super::strips::{Entries, Stored, store_column, with_stored};
use super::structure::BlockStructure;
use crate::dense::STEP;
use crate::dense::{Block, View};
use crate::error::Result;
use crate::runtime::{Budget, Charged, Choice, Doubles, Lists, Slots, Threads, bytes_of};
use crate::simd::{Field, Lanes, Scalar, vectorized, with_height};
use std::marker::PhantomData;

/// How factors are stored. A sweep always computes in double precision, and so is a linear operator either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Choice for Precision {
    const NAMES: &'static [(&'static str, Self)] = &[("single", Self::Single), ("double", Self::Double)];
}

impl Precision {
    /// The 32-bit words in an entry.
    fn words(self) -> usize {
        if self == Precision::Single { 1 } else { 2 }
    }

    pub(crate) fn bytes(self) -> usize {
        4 * self.words()
    }
}

/// The doubles past the end of an arena that its last strip loads. They must be finite.
const SLACK: usize = 9;

/// One arena of panels.
pub(crate) struct Packed {
    memory: Charged<Doubles>,
    pub(super) field: Field,
    pub(super) precision: Precision,
    pub(super) entries: usize,
}

impl Packed {
    pub(crate) fn new(
        entries: usize,
        (field, precision): (Field, Precision),
        budget: &Budget,
        threads: &Threads,
    ) -> Result<Self> {
        let memory = budget.doubles(threads, entries * field.parts() * precision.words() / 2 + SLACK)?;
        Ok(Self { memory, field, precision, entries })
    }

    /// The 32-bit words in an entry.
    fn words(&self) -> usize {
        self.field.parts() * self.precision.words()
    }

    /// Whether it has this many entries, of the kind that `other` has.
    pub(super) fn is_like(&self, other: &Self, entries: usize) -> bool {
        (self.field, self.precision, self.entries) == (other.field, other.precision, entries)
    }

    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.memory)
    }

    /// Its first panel, or the conjugate of that.
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn start(&self, conjugates: bool) -> Panel<'_> {
        Panel {
            start: self.memory.as_ptr().cast(),
            imaginary_sign: if conjugates { -1.0 } else { 1.0 },
            entry_bytes: 4 * self.words(),
            field: self.field,
            precision: self.precision,
            arena: PhantomData,
        }
    }

    /// Copies out the real parts of the panel that starts at `offset`, and whose rows are these segments.
    pub(super) fn unpack(&self, mut offset: usize, segments: &[Segment], to: Block) {
        let singles: &[f32] = bytemuck::cast_slice(&self.memory[..]);
        let entry = |at: usize| if self.precision == Precision::Single { singles[at].into() } else { self.memory[at] };
        let mut first_col = 0;
        while first_col < to.cols() {
            let cols = first_col..first_col + panel_step(to.cols() - first_col, self.field);
            let mut first_row = 0;
            for height in
                segments.iter().flat_map(|segment| (0..segment.len).step_by(8).map(|row| (segment.len - row).min(8)))
            {
                for col in cols.clone() {
                    (0..height as usize)
                        .for_each(|row| to.set(first_row + row, col, entry(self.field.parts() * offset + row)));
                    offset += height as usize;
                }
                first_row += height as usize;
            }
            first_col = cols.end;
        }
    }

    /// Cuts the arena into a slot for each item, for filling.
    pub(crate) fn slots<'a>(&'a mut self, structure: &'a BlockStructure) -> PackedSlots<'a> {
        PackedSlots { segments: Some(&structure.coupled), ..self.slots_at(structure.offsets()) }
    }

    /// The whole arena, for the panel of one item that has outgrown its slot.
    pub(crate) fn as_slot_of<'a>(&'a mut self, structure: &'a BlockStructure, item: usize) -> Packer<'a> {
        let len = self.entries * self.words();
        let words = &mut bytemuck::cast_slice_mut(&mut self.memory[..])[..len];
        Packer { words, segments: Some(&structure.coupled[item]), field: self.field, precision: self.precision }
    }

    /// Cuts it at `offsets`, counted in entries, for panels whose rows are one segment.
    pub(crate) fn slots_at(&mut self, offsets: impl Iterator<Item = usize>) -> PackedSlots<'_> {
        let offsets = offsets.map(|offset| offset * self.words()).collect();
        PackedSlots {
            slots: Slots::new(bytemuck::cast_slice_mut(&mut self.memory[..]), offsets),
            segments: None,
            field: self.field,
            precision: self.precision,
        }
    }
}

/// Where a packed panel or triangle starts.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a> {
    pub(super) start: *const u8,
    imaginary_sign: f64,
    pub(super) entry_bytes: usize,
    pub(super) field: Field,
    pub(super) precision: Precision,
    arena: PhantomData<&'a Packed>,
}

// SAFETY: it only reads an arena that it borrows.
unsafe impl Sync for Panel<'_> {}

impl Panel<'_> {
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn after(self, entries: usize) -> Self {
        Self { start: self.start.wrapping_add(entries * self.entry_bytes), ..self }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn entries<T: Stored>(self) -> Entries<T> {
        Entries { start: self.start.cast(), imaginary_sign: self.imaginary_sign }
    }
}

pub(crate) struct PackedSlots<'a> {
    slots: Slots<'a, f32>,
    segments: Option<&'a Lists<Segment>>,
    field: Field,
    precision: Precision,
}

impl<'a> PackedSlots<'a> {
    pub(crate) fn claim(&self, slot: usize) -> Packer<'a> {
        Packer {
            words: self.slots.claim(slot),
            segments: self.segments.map(|all| &all[slot]),
            field: self.field,
            precision: self.precision,
        }
    }
}

/// Writes one panel into its slot.
pub(crate) struct Packer<'a> {
    words: &'a mut [f32],
    segments: Option<&'a [Segment]>,
    field: Field,
    precision: Precision,
}

/// The entries of a packed factor with `own` eliminated unknowns and `coupled` others.
pub(crate) fn factor_entries(own: usize, coupled: usize) -> usize {
    let steps = own / STEP;
    let last = own % STEP;
    (own * own + steps * STEP * STEP + last * last) / 2 + own * coupled
}

/// The columns in the next step of a panel, of which `left` remain. Twelve real sums fit the registers, or four
/// complex ones.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) fn panel_step(left: usize, field: Field) -> usize {
    match left {
        _ if field == Field::Complex => left.min(4),
        ..=WIDEST_STEP => left,
        13..=16 => 8,
        _ => WIDEST_STEP,
    }
}

pub(super) const WIDEST_STEP: usize = 12;

impl Packer<'_> {
    pub(crate) fn push<S: Scalar>(self, panel: View<S>) {
        self.pack(panel.part(0..0, 0..0), panel);
    }

    /// Packs the factored columns of a front: their triangle, then the panel below it.
    pub(crate) fn push_factor<S: Scalar>(self, columns: View<S>) {
        let own = 0..columns.cols();
        let rest = columns.cols()..columns.rows();
        self.pack(columns.part(own.clone(), own.clone()), columns.part(rest, own));
    }

    fn pack<S: Scalar>(self, triangle: View<S>, panel: View<S>) {
        assert_eq!(S::FIELD, self.field);
        let whole = [Segment::of(0..panel.rows())];
        let segments = self.segments.unwrap_or(&whole);
        let entries = factor_entries(triangle.cols(), 0);
        assert_eq!(segments.iter().map(|segment| segment.len as usize).sum::<usize>(), panel.rows());
        assert!(self.words.len() >= (entries + panel.rows() * panel.cols()) * S::PARTS * self.precision.words());
        // SAFETY: the slot has room for both, and the segments cover the panel.
        unsafe { pack(self.words.as_mut_ptr(), self.precision, &[triangle, panel], segments) }
    }
}

vectorized!(pack<S> = pack_body(to: *mut f32, precision: Precision, from: &[View<S>; 2], segments: &[Segment]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_body<V: Lanes>(to: *mut f32, precision: Precision, from: &[View<V::Scalar>; 2], segments: &[Segment]) {
    with_stored!(V::Scalar, precision, T => pack_as::<V, T>(to.cast(), *from, segments));
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_as<V: Lanes, T: Stored>(mut to: *mut T, [triangle, panel]: [View<V::Scalar>; 2], segments: &[Segment]) {
    for col in (0..triangle.cols()).step_by(STEP) {
        let corner = triangle.as_ptr().add(col * (triangle.stride() + 1));
        let rows = triangle.rows() - col;
        to = pack_strips::<V, T>(to, corner, triangle.stride(), rows, rows.min(STEP));
    }
    let mut col = 0;
    while col < panel.cols() {
        let width = panel_step(panel.cols() - col, V::Scalar::FIELD);
        let mut corner = panel.as_ptr().wrapping_add(col * panel.stride());
        for segment in segments {
            to = pack_strips::<V, T>(to, corner, panel.stride(), segment.len as usize, width);
            corner = corner.wrapping_add(segment.len as usize);
        }
        col += width;
    }
}

/// Returns where `to` goes on.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_strips<V: Lanes, T: Stored>(
    mut to: *mut T,
    mut from: *const V::Scalar,
    stride: usize,
    mut rows: usize,
    cols: usize,
) -> *mut T {
    while rows >= 8 {
        for j in 0..cols {
            store_column(V::load(from.add(j * stride)), to.add(8 * j), 8);
        }
        to = to.add(8 * cols);
        from = from.add(8);
        rows -= 8;
    }
    if rows > 0 {
        with_height!(V, rows => for j in 0..cols {
            store_column(V::load_part(from.add(j * stride), V::mask(rows)), to.add(j * rows), rows);
        });
    }
    to.add(rows * cols)
}
