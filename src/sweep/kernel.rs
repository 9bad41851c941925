//! The products that sweeps are made of, for one vector and for [`WIDE`] at once. Each sweep is written once, as a
//! [`Visit`] of its items, and [`visit_items`] gives it the kernel that suits the vectors and each item's size.

mod triangles;

use super::packed::Panel;
use super::panel_products::{ANY, Ahead, add_product, panel_dots, with_columns};
use super::segment::{Rows, write_entries};
use super::strips::{Stored, with_stored};
use super::wide::{self, Packet, WIDE};
use crate::dense::Write;
use crate::simd::{Lanes, RealLanes, Scalar, vectorized, with_scalar, with_width};
use std::marker::PhantomData;
use std::ops::Range;
use triangles::{solve_transposed_triangle, solve_triangle};

/// Operations with a packed panel A, whose columns stand for the entries `own`, and with a packed triangle L.
///
/// # Safety
/// A panel needs the shape that it was packed with, and vectors that hold the entries which it names. `own` is in none
/// of the segments of the rows.
pub(super) trait Kernel {
    /// An entry of the vectors.
    type Entry: Copy;
    /// The length of `own` if that is known when compiling, and else [`ANY`].
    const SIZE: usize = ANY;
    /// Whether it reads an arena from the end as quickly as from the start.
    const REVERSES: bool;

    /// own op= Aᵀ x.
    unsafe fn dots(a: Panel, rows: Rows<Self::Entry>, how: Write, own: Own<Self::Entry>, ahead: &mut Ahead);
    /// x += sign A own.
    unsafe fn add_product(a: Panel, rows: Rows<Self::Entry>, sign: f64, own: Own<Self::Entry>, ahead: &mut Ahead);
    /// own = L⁻¹ own, or own = L⁻ᵀ own.
    unsafe fn solve(triangle: Panel, transposed: bool, own: Own<Self::Entry>);
    /// own op= the entries at `from`.
    unsafe fn write(own: Own<Self::Entry>, how: Write, from: *const Self::Entry);

    #[cfg_attr(not(unoptimized), inline(always))]
    fn own(start: *mut Self::Entry, len: usize) -> Own<Self::Entry> {
        Own { start, len: if Self::SIZE == ANY { len } else { Self::SIZE } }
    }
}

/// The entries that belong to an item.
#[derive(Clone, Copy)]
pub(super) struct Own<X> {
    pub(super) start: *mut X,
    pub(super) len: usize,
}

/// What a sweep does to one of its items.
pub(super) trait Visit {
    /// Whether it is so long that each size should be a function of its own, to keep the build short.
    const IS_LONG: bool = false;

    /// Any panel of the sweep, for the kind of its numbers.
    fn numbers(&self) -> Panel<'_>;
    /// Whether it goes from the last item to the first, with a kernel that [`Kernel::REVERSES`] or not.
    fn is_backward(&self, reverses: bool) -> bool;
    /// The length of the item's own entries.
    fn size(&self, item: usize) -> usize;
    /// # Safety
    /// As for [`visit_items`], with a kernel for the size of the item.
    unsafe fn visit<K: Kernel>(&self, item: usize, scratch: *mut K::Entry);
}

/// # Safety
/// The vectors of the sweep hold `count` each, and reach as far as its structure. `scratch` has room for the own entries
/// of any item, and no other thread touches what the items write.
pub(super) unsafe fn visit_items<P: Visit>(pass: &P, count: usize, items: Range<usize>, scratch: *mut f64) {
    with_scalar!(pass.numbers().field, S => match count {
        WIDE => in_order(items, pass.is_backward(false)).for_each(|item| pass.visit::<Wide<S>>(item, scratch.cast())),
        _ => visit_narrow::<S, P>(pass, items, scratch.cast()),
    })
}

#[cfg_attr(not(unoptimized), inline(always))]
fn in_order(items: Range<usize>, backward: bool) -> impl Iterator<Item = usize> {
    (0..items.len()).map(move |count| if backward { items.end - 1 - count } else { items.start + count })
}

vectorized!(visit_narrow<S, P: Visit> = visit_narrow_body(pass: &P, items: Range<usize>, scratch: *mut S));
#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn visit_narrow_body<V: Lanes, P: Visit>(pass: &P, items: Range<usize>, scratch: *mut V::Scalar) {
    with_stored!(V::Scalar, pass.numbers().precision, T => for item in in_order(items, pass.is_backward(true)) {
        let size = pass.size(item);
        with_columns!(V, T, size, SIZE => if const { P::IS_LONG } {
            V::Real::apart(#[cfg_attr(not(unoptimized), inline(always))] || pass.visit::<Narrow<V, T, SIZE>>(item, scratch));
        } else {
            pass.visit::<Narrow<V, T, SIZE>>(item, scratch);
        });
    })
}

/// One vector, whose consecutive entries fill the lanes `V`. The panels hold entries `T`.
struct Narrow<V, T, const SIZE: usize>(PhantomData<(V, T)>);

impl<V: Lanes, T: Stored, const SIZE: usize> Kernel for Narrow<V, T, SIZE> {
    type Entry = V::Scalar;
    const SIZE: usize = SIZE;
    const REVERSES: bool = true;

    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn dots(a: Panel, rows: Rows<V::Scalar>, how: Write, own: Own<V::Scalar>, ahead: &mut Ahead) {
        panel_dots::<V, T, SIZE>(a.entries(), own.len, rows, how, own.start, ahead);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn add_product(a: Panel, rows: Rows<V::Scalar>, sign: f64, own: Own<V::Scalar>, ahead: &mut Ahead) {
        add_product::<V, T, SIZE>(a.entries(), own.len, rows, sign, own.start, ahead);
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn solve(triangle: Panel, transposed: bool, own: Own<V::Scalar>) {
        match transposed {
            true => solve_transposed_triangle::<V, T>(triangle.entries(), own.len, own.start),
            false => solve_triangle::<V, T>(triangle.entries(), own.len, own.start),
        }
    }
    #[cfg_attr(not(unoptimized), inline(always))]
    unsafe fn write(own: Own<V::Scalar>, how: Write, from: *const V::Scalar) {
        write_entries::<V>(own.start, how, from, own.len);
    }
}

/// [`WIDE`] vectors, one in each lane.
struct Wide<S>(PhantomData<S>);

impl<S: Scalar> Kernel for Wide<S> {
    type Entry = Packet<S>;
    const REVERSES: bool = false;

    unsafe fn dots(a: Panel, rows: Rows<Packet<S>>, how: Write, own: Own<Packet<S>>, _: &mut Ahead) {
        if !how.keeps() {
            own.start.write_bytes(0, own.len);
        }
        wide::add_product(a, true, how.sign(), own.start, own.len, rows);
    }
    unsafe fn add_product(a: Panel, rows: Rows<Packet<S>>, sign: f64, own: Own<Packet<S>>, _: &mut Ahead) {
        wide::add_product(a, false, sign, own.start, own.len, rows);
    }
    unsafe fn solve(triangle: Panel, transposed: bool, own: Own<Packet<S>>) {
        wide::solve(triangle, transposed, own.start, own.len);
    }
    unsafe fn write(own: Own<Packet<S>>, how: Write, from: *const Packet<S>) {
        for at in 0..own.len * WIDE {
            let to = own.start.cast::<S>().add(at);
            *to = *from.cast::<S>().add(at) * how.sign() + if how.keeps() { *to } else { S::ZERO };
        }
    }
}
