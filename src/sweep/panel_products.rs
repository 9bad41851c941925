//! Products with one packed panel, whose rows stand for segments of a vector. They read and write those in place.

use super::packed::{Panel, panel_step};
use super::segment::Rows;
use super::strips::{AHEAD, Entries, Stored, add_dots, spread, strip_product};
use crate::dense::Write;
use crate::simd::{Lanes, Scalar, stream, with_height, with_width};

/// From this width on, a strip of one row is quicker as one vector than as that many columns.
const BY_ROW_FROM: usize = 6;

/// Requests the panels that a sweep will come to, at the pace at which it gets through the present one.
pub(super) struct Ahead {
    wanted: *const u8,
    direction: isize,
    /// A panel that is read twice spreads its requests over both passes, or memory would idle during the second.
    read_twice: bool,
}

impl Ahead {
    #[cfg_attr(not(unoptimized), inline(always))]
    pub(super) fn of(panel: Panel, entries: usize, backward: bool, read_twice: bool) -> Self {
        // Each panel is read from its start, and the end of a large one would have left the cache by its turn.
        let backward = backward && entries * panel.entry_bytes <= 8 * AHEAD as usize;
        let first = if backward { panel.after(entries) } else { panel };
        let direction = if backward { -1 } else { 1 };
        Self { wanted: first.start.wrapping_offset(direction * AHEAD), direction, read_twice }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn pass_strip<T, const W: usize>(&mut self, height: usize, most: usize) {
        let lines = (most * W * size_of::<T>()).div_ceil(64);
        let half = lines.div_ceil(2);
        (0..half).for_each(|line| stream(self.wanted.wrapping_add(64 * line)));
        if !self.read_twice {
            (half..lines).for_each(|line| stream(self.wanted.wrapping_add(64 * line)));
        }
        let bytes = (height * W * size_of::<T>()) >> u32::from(self.read_twice);
        self.wanted = self.wanted.wrapping_offset(self.direction * bytes as isize);
    }
}

/// As [`with_width`], for the columns of a panel's step: 1 to 12, or to 4 if the lanes are complex.
macro_rules! with_step {
    ($lanes:ident, $width:expr, $name:ident => $call:expr) => {
        if const { <$lanes::Scalar as $crate::simd::Scalar>::IS_COMPLEX } {
            match $width {
                4 => with_width!(@ 4, $name, $call),
                3 => with_width!(@ 3, $name, $call),
                2 => with_width!(@ 2, $name, $call),
                _ => with_width!(@ 1, $name, $call),
            }
        } else {
            match $width {
                12 => with_width!(@ 12, $name, $call),
                11 => with_width!(@ 11, $name, $call),
                10 => with_width!(@ 10, $name, $call),
                9 => with_width!(@ 9, $name, $call),
                width => with_width!(width, $name => $call),
            }
        }
    };
}

/// Stands for a number of columns that is not known when compiling.
pub(super) const ANY: usize = 0;

/// Evaluates `$call` with the constant `$name` set to `$cols` if they make one step, and else to [`ANY`]. Finding out
/// the width again and again would be much of the work on such a panel. Double precision is too rare for the copies.
macro_rules! with_columns {
    ($lanes:ident, $stored:ident, $cols:expr, $name:ident => $call:expr) => {
        if const { $lanes::IS_SPECIALIZED && size_of::<$stored>() == 4 } && (1..=12).contains(&$cols) {
            $crate::sweep::panel_products::with_step!($lanes, $cols, $name => $call)
        } else {
            const $name: usize = $crate::sweep::panel_products::ANY;
            $call
        }
    };
}

pub(super) use {with_columns, with_step};

/// own op= Aᵀ x, for the panel A of `cols` columns at `a`. `COLS` is that number, or [`ANY`].
///
/// # Safety
/// `a` is a panel of an arena that was packed for these segments, which lie inside `x`. `own` has `cols` entries,
/// none of which is in a segment.
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn panel_dots<V: Lanes, T: Stored, const COLS: usize>(
    mut a: Entries<T>,
    cols: usize,
    rows: Rows<V::Scalar>,
    how: Write,
    own: *mut V::Scalar,
    ahead: &mut Ahead,
) {
    if const { COLS != ANY } {
        store_step(step_dots::<V, T, COLS>(&mut a, rows, ahead), COLS, how, own);
    } else {
        let mut done = 0;
        while done < cols {
            let width = panel_step(cols - done, V::Scalar::FIELD);
            let dots = with_step!(V, width, W => step_dots::<V, T, W>(&mut a, rows, ahead));
            store_step(dots, width, how, own.add(done));
            done += width;
        }
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn store_step<V: Lanes>([low, high]: [V; 2], width: usize, how: Write, to: *mut V::Scalar) {
    how.store(low, to, V::mask(width.min(8)));
    if !V::Scalar::IS_COMPLEX && width > 8 {
        how.store(high, to.add(8), V::mask((width - 8).min(4)));
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn step_dots<V: Lanes, T: Stored, const W: usize>(
    a: &mut Entries<T>,
    Rows { segments, x }: Rows<V::Scalar>,
    ahead: &mut Ahead,
) -> [V; 2] {
    let mut sums = [[V::zero(); 8]; 2];
    let mut of_rows = [V::zero(); 2];
    for (segment, later) in segments.now.iter().zip(segments.later) {
        later.prefetch(x);
        let mut from = x.add(segment.start as usize);
        let mut left = segment.len as usize;
        while left >= 8 {
            ahead.pass_strip::<T, W>(8, 8);
            add_dots::<V, T, W>(*a, 8, from, sums.as_flattened_mut());
            *a = a.add(8 * W);
            from = from.add(8);
            left -= 8;
        }
        if left == 1 && W >= BY_ROW_FROM {
            ahead.pass_strip::<T, W>(1, 1);
            for part in 0..W.div_ceil(8) {
                of_rows[part] = a.column::<V>(8, part).mul_add(V::splat(*from), of_rows[part]);
            }
        } else if left > 0 {
            with_height!(V, left, MOST => {
                ahead.pass_strip::<T, W>(left, MOST);
                add_dots::<V, T, W>(*a, left, from, sums.as_flattened_mut());
            });
        }
        *a = a.add(left * W);
    }
    for part in 0..W.div_ceil(8) {
        of_rows[part] = if W >= BY_ROW_FROM { V::sums(sums[part]).add(of_rows[part]) } else { V::sums(sums[part]) };
    }
    of_rows
}

/// x += `sign` A own.
///
/// # Safety
/// As for [`panel_dots`].
#[cfg_attr(not(unoptimized), inline(always))]
pub(super) unsafe fn add_product<V: Lanes, T: Stored, const COLS: usize>(
    mut a: Entries<T>,
    cols: usize,
    rows: Rows<V::Scalar>,
    sign: f64,
    own: *const V::Scalar,
    ahead: &mut Ahead,
) {
    if const { COLS != ANY } {
        step_product::<V, T, COLS>(&mut a, rows, sign, own, ahead);
    } else {
        let mut done = 0;
        while done < cols {
            let width = panel_step(cols - done, V::Scalar::FIELD);
            with_step!(V, width, W => step_product::<V, T, W>(&mut a, rows, sign, own.add(done), ahead));
            done += width;
        }
    }
}

#[cfg_attr(not(unoptimized), inline(always))]
unsafe fn step_product<V: Lanes, T: Stored, const W: usize>(
    a: &mut Entries<T>,
    Rows { segments, x }: Rows<V::Scalar>,
    sign: f64,
    own: *const V::Scalar,
    ahead: &mut Ahead,
) {
    let factors = spread::<V, W>(own);
    for (segment, later) in segments.now.iter().zip(segments.later) {
        later.prefetch(x);
        let mut to = x.add(segment.start as usize);
        let mut left = segment.len as usize;
        while left >= 8 {
            ahead.pass_strip::<T, W>(8, 8);
            strip_product::<V, T, W>(*a, 8, &factors).mul_add(V::splat(sign.into()), V::load(to)).store(to);
            *a = a.add(8 * W);
            to = to.add(8);
            left -= 8;
        }
        if left == 1 && W >= BY_ROW_FROM {
            ahead.pass_strip::<T, W>(1, 1);
            let mut products = a.column::<V>(8, 0).mul(V::load_alone(own, V::mask(W.min(8))));
            if W > 8 {
                products = a.column::<V>(8, 1).narrow_dot_add(V::load_alone(own.add(8), V::mask(W - 8)), products);
            }
            *to += products.sum() * sign;
        } else if left > 0 {
            with_height!(V, left, MOST => {
                ahead.pass_strip::<T, W>(left, MOST);
                let product = strip_product::<V, T, W>(*a, left, &factors);
                let mask = V::mask(left);
                product.mul_add(V::splat(sign.into()), V::load_alone(to, mask)).store_alone(to, mask);
            });
        }
        *a = a.add(left * W);
    }
}
