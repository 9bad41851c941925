//! Panels stored in the order that a sweep reads them, in single or double precision.
//!
//! A panel is cut into steps of a few columns, and each step into strips of eight rows. A strip holds its columns one
//! after another, so a kernel reads memory front to back. A strip ends early where a segment of the rows does. It is
//! not padded: its columns are loaded whole, and the lanes past their end count for nothing.
//!
//! A factor is a triangle and then a panel. Each step of the triangle has eight columns, from the diagonal down.

use super::segment::Segment;
use super::structure::BlockStructure;
use crate::dense::STEP;
use crate::dense::{Block, View};
use crate::error::Result;
use crate::runtime::{Budget, Charged, Choice, Doubles, Lists, Slots, Threads, bytes_of};
use crate::simd::{Lanes, vectorized, with_height};

/// How factors are stored. Arithmetic is always in double precision, so a sweep is a linear operator either way.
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
const SLACK: usize = 8;

/// One arena of panels.
pub(crate) struct Packed {
    memory: Charged<Doubles>,
    pub(super) precision: Precision,
    pub(super) entries: usize,
}

impl Packed {
    pub(crate) fn new(entries: usize, precision: Precision, budget: &Budget, threads: &Threads) -> Result<Self> {
        Ok(Self { memory: budget.doubles(threads, entries * precision.words() / 2 + SLACK)?, precision, entries })
    }

    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.memory)
    }

    pub(super) fn start<T: Stored>(&self) -> *const T {
        self.memory.as_ptr().cast()
    }

    /// Copies out the panel that starts at `offset`, and whose rows are these segments.
    pub(super) fn unpack(&self, mut offset: usize, segments: &[Segment], to: Block) {
        let singles: &[f32] = bytemuck::cast_slice(&self.memory[..]);
        let entry = |at: usize| if self.precision == Precision::Single { singles[at].into() } else { self.memory[at] };
        let mut first_col = 0;
        while first_col < to.cols() {
            let (cols, mut first_row) = (first_col..first_col + panel_step(to.cols() - first_col), 0);
            for height in
                segments.iter().flat_map(|segment| (0..segment.len).step_by(8).map(|row| (segment.len - row).min(8)))
            {
                for col in cols.clone() {
                    (0..height as usize).for_each(|row| to.set(first_row + row, col, entry(offset + row)));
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
        let words = &mut bytemuck::cast_slice_mut(&mut self.memory[..])[..self.entries * self.precision.words()];
        Packer { words, segments: Some(&structure.coupled[item]), precision: self.precision }
    }

    /// Cuts it at `offsets`, counted in entries, for panels whose rows are one segment.
    pub(crate) fn slots_at(&mut self, offsets: impl Iterator<Item = usize>) -> PackedSlots<'_> {
        let offsets = offsets.map(|offset| offset * self.precision.words()).collect();
        PackedSlots {
            slots: Slots::new(bytemuck::cast_slice_mut(&mut self.memory[..]), offsets),
            segments: None,
            precision: self.precision,
        }
    }
}

pub(crate) struct PackedSlots<'a> {
    slots: Slots<'a, f32>,
    segments: Option<&'a Lists<Segment>>,
    precision: Precision,
}

impl<'a> PackedSlots<'a> {
    pub(crate) fn claim(&self, slot: usize) -> Packer<'a> {
        Packer {
            words: self.slots.claim(slot),
            segments: self.segments.map(|all| &all[slot]),
            precision: self.precision,
        }
    }
}

/// Writes one panel into its slot.
pub(crate) struct Packer<'a> {
    words: &'a mut [f32],
    segments: Option<&'a [Segment]>,
    precision: Precision,
}

/// The entries of a packed factor with `own` eliminated unknowns and `coupled` others.
pub(crate) fn factor_entries(own: usize, coupled: usize) -> usize {
    let (steps, last) = (own / STEP, own % STEP);
    (own * own + steps * STEP * STEP + last * last) / 2 + own * coupled
}

/// The columns in the next step of a panel, of which `left` remain. Twelve sums fit the registers.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) fn panel_step(left: usize) -> usize {
    match left {
        ..=12 => left,
        13..=16 => 8,
        _ => 12,
    }
}

impl Packer<'_> {
    pub(crate) fn push(self, panel: View) {
        self.pack(panel.part(0..0, 0..0), panel);
    }

    /// Packs the factored columns of a front: their triangle, then the panel below it.
    pub(crate) fn push_factor(self, columns: View) {
        let (own, rest) = (0..columns.cols(), columns.cols()..columns.rows());
        self.pack(columns.part(own.clone(), own.clone()), columns.part(rest, own));
    }

    fn pack(self, triangle: View, panel: View) {
        let whole = [Segment::of(0..panel.rows())];
        let (segments, entries) = (self.segments.unwrap_or(&whole), factor_entries(triangle.cols(), 0));
        assert_eq!(segments.iter().map(|segment| segment.len as usize).sum::<usize>(), panel.rows());
        assert!(self.words.len() >= (entries + panel.rows() * panel.cols()) * self.precision.words());
        // SAFETY: the slot has room for both, and the segments cover the panel.
        unsafe { pack(self.words.as_mut_ptr(), self.precision, &[triangle, panel], segments) }
    }
}

vectorized!(pack = pack_body(to: *mut f32, precision: Precision, from: &[View; 2], segments: &[Segment]));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_body<V: Lanes>(to: *mut f32, precision: Precision, from: &[View; 2], segments: &[Segment]) {
    match precision {
        Precision::Single => pack_as::<V, f32>(to, *from, segments),
        Precision::Double => pack_as::<V, f64>(to.cast(), *from, segments),
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_as<V: Lanes, T: Stored>(mut to: *mut T, [triangle, panel]: [View; 2], segments: &[Segment]) {
    for col in (0..triangle.cols()).step_by(STEP) {
        let (corner, rows) = (triangle.data.add(col * (triangle.stride + 1)), triangle.rows() - col);
        to = pack_strips::<V, T>(to, (corner, triangle.stride), rows, rows.min(STEP));
    }
    let mut col = 0;
    while col < panel.cols() {
        let (width, mut corner) = (panel_step(panel.cols() - col), panel.data.wrapping_add(col * panel.stride));
        for segment in segments {
            to = pack_strips::<V, T>(to, (corner, panel.stride), segment.len as usize, width);
            corner = corner.wrapping_add(segment.len as usize);
        }
        col += width;
    }
}

/// Returns where `to` goes on.
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn pack_strips<V: Lanes, T: Stored>(
    mut to: *mut T,
    (mut from, stride): (*const f64, usize),
    mut rows: usize,
    cols: usize,
) -> *mut T {
    while rows >= 8 {
        for j in 0..cols {
            T::store(V::load(from.add(j * stride)), to.add(8 * j), V::mask(8));
        }
        (to, from, rows) = (to.add(8 * cols), from.add(8), rows - 8);
    }
    if rows > 0 {
        with_height!(V, rows => for j in 0..cols {
            T::store(V::load_part(from.add(j * stride), V::mask(rows)), to.add(j * rows), V::mask(rows));
        });
    }
    to.add(rows * cols)
}

/// f32 or f64. The methods have the contract of [`Lanes`].
pub(super) trait Stored: Copy {
    unsafe fn load<V: Lanes>(from: *const Self) -> V;
    unsafe fn store<V: Lanes>(value: V, to: *mut Self, mask: V::Mask);
}

macro_rules! stored {
    ($type:ty, $load:ident, $store:ident) => {
        impl Stored for $type {
            #[cfg_attr(not(unoptimized), inline(always))]
            unsafe fn load<V: Lanes>(from: *const Self) -> V {
                V::$load(from)
            }
            #[cfg_attr(not(unoptimized), inline(always))]
            unsafe fn store<V: Lanes>(value: V, to: *mut Self, mask: V::Mask) {
                value.$store(to, mask);
            }
        }
    };
}
stored!(f32, load_single, store_single_part);
stored!(f64, load, store_part);

/// How far ahead of a sweep memory is requested, in bytes. Sweeps that run backward negate it.
pub(super) const AHEAD: isize = 8192;

/// Adds to each of `W` sums the products of x with one column of the strip at `a`.
///
/// # Safety
/// `a` is a strip of an arena, and `x` has `height` entries.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn add_dots<V: Lanes, T: Stored, const W: usize>(
    a: *const T,
    height: usize,
    x: *const f64,
    sums: &mut [V],
) {
    let x = if height == 8 { V::load(x) } else { V::load_alone(x, V::mask(height)) };
    if height <= V::NARROW {
        for j in 0..W {
            sums[j] = T::load::<V>(a.add(height * j)).narrow_dot_add(x, sums[j]);
        }
    } else {
        for j in 0..W {
            sums[j] = T::load::<V>(a.add(height * j)).dot_add(x, sums[j]);
        }
    }
}

/// A c in the first `height` lanes, for the strip A at `a`.
///
/// # Safety
/// `a` is a strip of an arena.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn strip_product<V: Lanes, T: Stored, const W: usize>(a: *const T, height: usize, c: &[V; W]) -> V {
    let mut sums = [V::zero(); 2];
    for j in 0..W {
        let column = T::load::<V>(a.add(height * j));
        sums[j % 2] = if j < 2 { column.mul(c[j]) } else { column.mul_add(c[j], sums[j % 2]) };
    }
    if W == 1 { sums[0] } else { sums[0].add(sums[1]) }
}

/// Each of `W` numbers in all lanes.
///
/// # Safety
/// `from` has `W` entries.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn spread<V: Lanes, const W: usize>(from: *const f64) -> [V; W] {
    let mut all = [V::zero(); W];
    for j in 0..W {
        all[j] = V::splat(*from.add(j));
    }
    all
}

/// Evaluates `$call` with the type `$name` set to the entries of `$packed`.
macro_rules! with_stored {
    ($packed:expr, $name:ident => $call:expr) => {
        match $packed.precision {
            $crate::sweep::Precision::Single => {
                type $name = f32;
                $call
            }
            $crate::sweep::Precision::Double => {
                type $name = f64;
                $call
            }
        }
    };
}
pub(super) use with_stored;
