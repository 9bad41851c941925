//! Panels stored in the order that a sweep reads them, in single or double precision.
//!
//! A panel is cut into steps of eight columns, and each step into strips of eight rows. A strip holds its columns one
//! after another, so a kernel reads memory front to back. The last step and the last strip are shorter, not padded.

use super::factor::STEP;
use super::lanes::{Lanes, stream, vectorized};
use super::view::View;
use crate::error::Result;
use crate::support::{Budget, Choice, Slots, Threads, bytes_of};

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

/// One arena of panels.
pub(crate) struct Packed {
    memory: Vec<f64>,
    pub(super) precision: Precision,
    pub(super) entries: usize,
}

impl Packed {
    /// Takes over the memory of a spare arena of about the right size, if there is one.
    pub(crate) fn new(
        entries: usize,
        precision: Precision,
        spare: &mut Vec<Packed>,
        budget: &Budget,
        threads: &Threads,
    ) -> Result<Self> {
        let len = (entries * precision.words()).div_ceil(2);
        let fits = |(_, old): &(usize, &Packed)| (len..=len + len / 8).contains(&old.memory.len());
        let memory = match spare
            .iter()
            .enumerate()
            .filter(fits)
            .min_by_key(|(_, old)| old.memory.len())
            .map(|(index, old)| (index, old.bytes()))
        {
            Some((index, bytes)) => budget.charge(bytes).map(|()| spare.swap_remove(index).memory)?,
            None => budget.zeroed_by(threads, len)?,
        };
        Ok(Self { memory, precision, entries })
    }

    pub(crate) fn bytes(&self) -> usize {
        bytes_of(&self.memory)
    }

    pub(super) fn start<T: Stored>(&self) -> *const T {
        self.memory.as_ptr().cast()
    }

    /// Cuts the arena at `offsets`, counted in entries, for filling.
    pub(crate) fn slots(&mut self, offsets: impl Iterator<Item = usize>) -> PackedSlots<'_> {
        let offsets = offsets.map(|offset| offset * self.precision.words()).collect();
        PackedSlots {
            slots: Slots::new(bytemuck::cast_slice_mut(&mut self.memory), offsets),
            precision: self.precision,
        }
    }
}

pub(crate) struct PackedSlots<'a> {
    slots: Slots<'a, f32>,
    precision: Precision,
}

impl<'a> PackedSlots<'a> {
    pub(crate) fn claim(&self, slot: usize) -> Packer<'a> {
        Packer { words: self.slots.claim(slot), precision: self.precision }
    }
}

/// Writes panels one after another into a slot.
pub(crate) struct Packer<'a> {
    words: &'a mut [f32],
    precision: Precision,
}

/// The entries of a packed factor with `own` eliminated unknowns and `coupled` others.
pub(crate) fn factor_entries(own: usize, coupled: usize) -> usize {
    let (steps, last) = (own / STEP, own % STEP);
    (own * own + steps * STEP * STEP + last * last) / 2 + own * coupled
}

impl Packer<'_> {
    fn advance(&mut self, entries: usize) -> *mut f32 {
        self.words.split_off_mut(..entries * self.precision.words()).expect("room in the slot").as_mut_ptr()
    }

    pub(crate) fn push(&mut self, panel: View) {
        let to = self.advance(panel.rows() * panel.cols());
        // SAFETY: `to` has room for the panel.
        unsafe { pack(to, self.precision, &panel, false) }
    }

    /// Packs the factored columns of a front: for each step its inverted triangle, then all that lies below.
    pub(crate) fn push_factor(&mut self, columns: View) {
        let to = self.advance(factor_entries(columns.cols(), columns.rows() - columns.cols()));
        // SAFETY: `to` has room for the factor.
        unsafe { pack(to, self.precision, &columns, true) }
    }
}

vectorized!(pack = pack_body(to: *mut f32, precision: Precision, from: &View, is_factor: bool));
#[inline(always)]
unsafe fn pack_body<V: Lanes>(to: *mut f32, precision: Precision, from: &View, is_factor: bool) {
    match precision {
        Precision::Single => pack_as::<V, f32>(to, *from, is_factor),
        Precision::Double => pack_as::<V, f64>(to.cast(), *from, is_factor),
    }
}

#[inline(always)]
unsafe fn pack_as<V: Lanes, T: Stored>(mut to: *mut T, from: View, is_factor: bool) {
    for col in (0..from.cols()).step_by(STEP) {
        let width = (from.cols() - col).min(STEP);
        let mut row = if is_factor { col } else { 0 };
        while row < from.rows() {
            let height = if is_factor && row == col { width } else { (from.rows() - row).min(8) };
            let mask = V::mask(height);
            for j in col..col + width {
                T::store(V::load_part(from.data.add(row + j * from.stride), mask), to, mask);
                to = to.add(height);
            }
            row += height;
        }
    }
}

/// f32 or f64. The methods have the contract of [`Lanes`].
pub(super) trait Stored: Copy {
    unsafe fn load<V: Lanes>(from: *const Self) -> V;
    unsafe fn load_part<V: Lanes>(from: *const Self, mask: V::Mask) -> V;
    unsafe fn store<V: Lanes>(value: V, to: *mut Self, mask: V::Mask);
}

macro_rules! stored {
    ($type:ty, $load:ident, $load_part:ident, $store:ident) => {
        impl Stored for $type {
            #[inline(always)]
            unsafe fn load<V: Lanes>(from: *const Self) -> V {
                V::$load(from)
            }
            #[inline(always)]
            unsafe fn load_part<V: Lanes>(from: *const Self, mask: V::Mask) -> V {
                V::$load_part(from, mask)
            }
            #[inline(always)]
            unsafe fn store<V: Lanes>(value: V, to: *mut Self, mask: V::Mask) {
                value.$store(to, mask);
            }
        }
    };
}
stored!(f32, load_single, load_single_part, store_single_part);
stored!(f64, load, load_part, store_part);

/// How far ahead of a sweep memory is requested, in bytes. Sweeps that run backward negate it.
pub(super) const AHEAD: isize = 8192;

#[inline(always)]
fn prefetch_strip<T, const W: usize>(strip: *const T, ahead: isize) {
    for line in 0..(8 * W * size_of::<T>()).div_ceil(64) {
        stream(strip.cast::<u8>().wrapping_offset(ahead + 64 * line as isize));
    }
}

/// Aᵀ t in the first `W` lanes, for one packed step A of `rows` x `W`. It is read in the direction of `ahead`.
///
/// # Safety
/// `a` holds the step and `t` has `rows` entries.
#[inline(always)]
pub(super) unsafe fn dots<V: Lanes, T: Stored, const W: usize>(
    a: *const T,
    rows: usize,
    t: *const f64,
    ahead: isize,
) -> V {
    let mut sums = [V::zero(); 8];
    let (whole, rest) = (rows / 8 * 8, rows % 8);
    if rest > 0 {
        let (strip, mask) = (a.add(whole * W), V::mask(rest));
        prefetch_strip::<T, W>(strip, ahead);
        let x = V::load_part(t.add(whole), mask);
        for j in 0..W {
            sums[j] = T::load_part::<V>(strip.add(rest * j), mask).dot_add(x, sums[j]);
        }
    }
    let (mut row, step) = if ahead < 0 { (whole as isize - 8, -8) } else { (0, 8) };
    for _ in 0..rows / 8 {
        let (strip, x) = (a.offset(row * W as isize), V::load(t.offset(row)));
        prefetch_strip::<T, W>(strip, ahead);
        for j in 0..W {
            sums[j] = T::load::<V>(strip.add(8 * j)).dot_add(x, sums[j]);
        }
        row += step;
    }
    V::sums(sums)
}

/// A c, for one strip A of `height` x `W`.
///
/// # Safety
/// `a` holds the strip.
#[inline(always)]
pub(super) unsafe fn combine<V: Lanes, T: Stored, const W: usize>(
    a: *const T,
    height: usize,
    c: &[V; W],
    ahead: isize,
) -> V {
    prefetch_strip::<T, W>(a, ahead);
    let mut sums = [V::zero(); 2];
    for j in 0..W {
        let column: V =
            if height == 8 { T::load(a.add(8 * j)) } else { T::load_part(a.add(height * j), V::mask(height)) };
        sums[j % 2] = column.mul_add(c[j], sums[j % 2]);
    }
    sums[0].add(sums[1])
}

/// Each of `W` numbers in all lanes.
///
/// # Safety
/// `from` has `W` entries.
#[inline(always)]
pub(super) unsafe fn spread<V: Lanes, const W: usize>(from: *const f64) -> [V; W] {
    let mut all = [V::zero(); W];
    for j in 0..W {
        all[j] = V::splat(*from.add(j));
    }
    all
}

/// t -= A c, or t = -A c if `t` is `fresh`, for one packed step A of `rows` x `W`.
///
/// # Safety
/// `a` holds the step, `c` has `W` entries, and `t` has room for `rows` rounded up to a multiple of 8.
#[inline(always)]
pub(super) unsafe fn subtract_columns<V: Lanes, T: Stored, const W: usize>(
    mut a: *const T,
    rows: usize,
    c: *const f64,
    (t, fresh): (*mut f64, bool),
    ahead: isize,
) {
    let (c, whole) = (spread::<V, W>(c), rows / 8 * 8);
    for i in (0..whole).step_by(8) {
        let old = if fresh { V::zero() } else { V::load(t.add(i)) };
        old.sub(combine::<V, T, W>(a, 8, &c, ahead)).store(t.add(i));
        a = a.add(8 * W);
    }
    if whole < rows {
        let old = if fresh { V::zero() } else { V::load(t.add(whole)) };
        old.sub(combine::<V, T, W>(a, rows % 8, &c, ahead)).store(t.add(whole));
    }
}
