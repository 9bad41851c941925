//! What the interfaces of one level are asked to keep.

use crate::multilevel::scale::Interfaces;

/// Which directions of an interface go on to the coarse level, besides the smooth vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Threshold {
    /// Those whose scaled coupling exceeds this.
    pub(crate) coupling: f64,
    /// So many more, the strongest of the rest.
    pub(crate) enrichment: usize,
    /// If set, also those that the smooth vectors of the neighbours, one by one, excite by more than this.
    pub(crate) response: Option<f64>,
    /// Whether the interfaces are the mesh's own faces. Their couplings are all close to the threshold, so it takes
    /// true eigenvectors to tell them apart, and of the linear functions only the strongly coupled ones are worth their
    /// rank.
    pub(crate) is_fine: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Selection<'a, 'p, T = f64> {
    pub(crate) interfaces: Interfaces<'a, 'p, T>,
    pub(crate) threshold: Threshold,
}
