//! How a reader refuses a file, and from what size on.

/// An error is a sentence that names the cause and the place, but not the file.
pub(crate) type Result<T> = std::result::Result<T, String>;

/// The most rows, columns, faces or cells: the library's limit.
pub(super) const MOST_ITEMS: usize = i32::MAX as usize;
/// More entries than any memory holds.
pub(super) const MOST_ENTRIES: usize = 1 << 40;
