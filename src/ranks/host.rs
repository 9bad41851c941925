//! What the host gives for reaching its other ranks.

use crate::error::{Result, fail, require};
use std::sync::Arc;

/// One round of messages. Each of the ranks makes a matching call, and an empty piece is no message.
#[derive(Debug)]
#[non_exhaustive]
pub struct Messages<'a> {
    /// Distinct ranks, other than this one.
    pub ranks: &'a [i32],
    /// `ranks[i]` gets the entries of `send` from `send_offsets[i]` up to `send_offsets[i + 1]`.
    pub send_offsets: &'a [i64],
    /// What is sent.
    pub send: &'a [f64],
    /// Likewise, the piece of `receive` that each rank fills.
    pub receive_offsets: &'a [i64],
    /// What is received.
    pub receive: &'a mut [f64],
}

/// One rank's vertices of a graph whose edges go both ways, and never from a vertex to itself. All counts from 0.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Graph<'a> {
    /// Rank `r` has the vertices from `first_vertices[r]` up to `first_vertices[r + 1]`.
    pub first_vertices: &'a [i64],
    /// This rank's vertex `i` has the neighbours from `offsets[i]` up to `offsets[i + 1]`.
    pub offsets: &'a [i64],
    /// Their global numbers, ascending for each vertex.
    pub neighbours: &'a [i64],
    /// The weight of each of this rank's vertices.
    pub weights: &'a [i64],
}

type Partitioner = dyn Fn(Graph, &mut [i32]) -> bool + Send + Sync;

/// The processes that hold a matrix together, as one of them sees them. Clones share the callbacks.
#[derive(Clone)]
pub struct Ranks {
    pub(crate) rank: usize,
    pub(crate) count: usize,
    pub(super) exchange: Arc<dyn Fn(Messages) -> bool + Send + Sync>,
    pub(crate) partitioner: Option<Arc<Partitioner>>,
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Ranks").field("rank", &self.rank).field("count", &self.count).finish_non_exhaustive()
    }
}

impl Ranks {
    /// This is `rank`, from 0, of `count`. `exchange` returns whether the messages went through.
    pub fn new(rank: usize, count: usize, exchange: impl Fn(Messages) -> bool + Send + Sync + 'static) -> Result<Self> {
        require!(rank < count, "rank is {rank}, but there are {count} ranks, counted from 0");
        if count > i32::MAX as usize {
            fail!(TooLarge, "there are {count} ranks, but the limit is 2^31 - 1");
        }
        Ok(Self { rank, count, exchange: Arc::new(exchange), partitioner: None })
    }

    /// All ranks call `partitioner` together, and it gives each of a rank's vertices a new rank. Where it returns
    /// false, as without one, the first rank gathers the graph and cuts it.
    #[must_use]
    pub fn with_partitioner(self, partitioner: impl Fn(Graph, &mut [i32]) -> bool + Send + Sync + 'static) -> Self {
        Self { partitioner: Some(Arc::new(partitioner)), ..self }
    }
}
