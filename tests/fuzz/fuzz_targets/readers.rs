//! Any bytes, through every reader of the command: no panic, no large allocation, and results that keep their promises.

#![no_main]

#[allow(dead_code, unused_imports)]
#[path = "../../../src/bin/hdgml/formats/mod.rs"]
mod formats;

use formats::{Indices, Numbers, PlainVector, Repeats, Sparse, Symmetry, Table};
use std::io::Read;

fn check(matrix: &Sparse) {
    assert!(matrix.rows.len() == matrix.values.len() && matrix.columns.len() == matrix.values.len());
    assert!(matrix.entries().all(|(row, column, _)| row < matrix.shape[0] && column < matrix.shape[1]));
}

/// What is written reads back as the same numbers.
fn check_round_trip(values: &Numbers) {
    let mut text = Vec::new();
    formats::write_market(&mut text, values).unwrap();
    let again = formats::read_table(&text[..], None, None).and_then(Table::into_dense).unwrap();
    assert_eq!(format!("{:?}", again.values), format!("{values:?}"));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = formats::read_matrix(bytes, None) {
        check(&file.entries);
        if file.entries.shape[0] == file.entries.shape[1]
            && let Ok(whole) = file.entries.mirrored(Symmetry::Hermitian, Repeats::MustAgree)
        {
            check(&whole);
        }
    }

    // A pipe hands out its bytes in pieces, which must not matter.
    let (first, second) = bytes.split_at(bytes.len() * 2 / 3);
    let table = formats::read_table(bytes, None, None);
    assert_eq!(format!("{:?}", formats::read_table(first.chain(second), None, None)), format!("{table:?}"));
    if let Some(table) = table.ok().filter(|table| table.shape()[0] * table.shape()[1] < 256) {
        let dense = table.into_dense().unwrap().transposed();
        assert_eq!(dense.values.len(), dense.shape[0] * dense.shape[1]);
        check_round_trip(&dense.values);
        _ = dense.into_real();
    }

    for (base, count) in [(0, Some(50)), (1, Some(0)), (1, None)] {
        if let Ok(lists) = formats::read_lists(bytes, &Indices { noun: "face", base, count }) {
            assert!(lists.iter().flatten().all(|&index| index < count.unwrap_or(i32::MAX as usize)));
        }
    }
    _ = formats::read_table(bytes, None, Some(PlainVector { len: 4, is_wrapped: false }));
    _ = formats::read_side_matrix(bytes, None);
    _ = formats::read_points(bytes, Some(formats::Precision::Single), 2);
    _ = formats::Manifest::read(bytes);
    _ = formats::block_size_in_info(&String::from_utf8_lossy(bytes));
});
