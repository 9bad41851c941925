//! What the kernels assume of every instruction set.

use super::{RealLanes, vectorized, with_each_instruction_set};

vectorized!(load_parts = load_parts_body(from: &[f64; 8], count: usize) -> [[f64; 8]; 2]);
#[inline(always)]
unsafe fn load_parts_body<V: RealLanes>(from: &[f64; 8], count: usize) -> [[f64; 8]; 2] {
    let mut loaded = [[f64::NAN; 8]; 2];
    V::load_part(from.as_ptr(), V::mask(count)).store(loaded[0].as_mut_ptr());
    V::load_alone(from.as_ptr(), V::mask(count)).store(loaded[1].as_mut_ptr());
    loaded
}

vectorized!(store_parts = store_parts_body(from: &[f64; 8], count: usize) -> [[f64; 8]; 2]);
#[inline(always)]
unsafe fn store_parts_body<V: RealLanes>(from: &[f64; 8], count: usize) -> [[f64; 8]; 2] {
    let mut stored = [[-1.0; 8]; 2];
    V::load(from.as_ptr()).store_part(stored[0].as_mut_ptr(), V::mask(count));
    V::load(from.as_ptr()).store_alone(stored[1].as_mut_ptr(), V::mask(count));
    stored
}

#[test]
fn a_partial_store_changes_nothing_outside_its_mask() {
    let from = std::array::from_fn(|i| i as f64 + 1.0);
    with_each_instruction_set(|| {
        for count in 0..=8 {
            let expected = std::array::from_fn(|i| if i < count { from[i] } else { -1.0 });
            // SAFETY: there are eight entries.
            assert_eq!(unsafe { store_parts(&from, count) }, [expected; 2]);
        }
    });
}

#[test]
fn a_partial_load_takes_nothing_outside_its_mask() {
    let from = std::array::from_fn(|i| i as f64 + 1.0);
    with_each_instruction_set(|| {
        for count in 0..=8 {
            let expected = std::array::from_fn(|i| if i < count { from[i] } else { 0.0 });
            // SAFETY: there are eight entries.
            assert_eq!(unsafe { load_parts(&from, count) }, [expected; 2]);
        }
    });
}
