//! The prolongation P from a coarse space to the faces. The coarse unknowns come in nodes of equal width.

use super::order::{AHEAD, Order};
use crate::error::Result;
use crate::mesh::{self, Layout, NONE};
use crate::runtime::{Lists, bytes_of, copied, ensure_room, filled, grow, span};
use crate::simd::{prefetch, prefetch_all};

pub(super) struct Prolongation {
    /// The coarse unknowns of a node.
    pub(super) width: usize,
    pub(super) node_count: usize,
    /// The nodes of the face at each place of the order.
    pub(super) nodes: Lists,
    /// For each face, its rows one after another, over the unknowns of its nodes.
    values: Vec<f64>,
    value_starts: Vec<usize>,
}

impl Prolongation {
    pub(super) fn with_capacity(width: usize, faces: usize) -> Result<Self> {
        ensure_room(12 * faces)?;
        let mut value_starts = Vec::with_capacity(faces + 1);
        value_starts.push(0);
        Ok(Self { width, node_count: 0, nodes: Lists::with_capacity(faces, 0), values: Vec::new(), value_starts })
    }

    /// Makes room for so many more values.
    pub(super) fn reserve(&mut self, values: usize) -> Result<()> {
        grow(&mut self.values, values)
    }

    /// Adds the next face, and returns its rows as zeros.
    #[inline]
    pub(super) fn push(&mut self, nodes: &[u32], size: usize) -> Result<&mut [f64]> {
        let start = self.values.len();
        let len = size * nodes.len() * self.width;
        self.nodes.reserve(nodes.len())?;
        self.nodes.push(nodes.iter().copied());
        self.reserve(len)?;
        self.values.resize(start + len, 0.0);
        self.value_starts.push(start + len);
        Ok(&mut self.values[start..])
    }

    /// The coarse unknowns that a face has.
    #[inline]
    pub(super) fn columns(&self, place: usize) -> usize {
        self.nodes[place].len() * self.width
    }

    #[inline]
    pub(super) fn rows(&self, place: usize) -> &[f64] {
        &self.values[self.value_starts[place]..self.value_starts[place + 1]]
    }

    /// The host's coarse space, on the faces of an order.
    pub(super) fn of_host(space: &mesh::CoarseSpace, layout: &Layout, order: &Order) -> Result<Self> {
        let width = space.components;
        let mut prolongation = Self::with_capacity(width, order.len())?;
        prolongation.reserve(space.values.len().div_ceil(layout.faces().max(1)) * order.len())?;
        let mut nodes = Vec::new();
        // Each entry of the face, with its row and its column there.
        let mut entries = Vec::new();
        for (place, &face) in order.faces.iter().enumerate() {
            prefetch_rows(space, layout, order, place);
            let unknowns = &layout.unknowns[face as usize];
            nodes.clear();
            entries.clear();
            for (k, &unknown) in unknowns.iter().enumerate() {
                for (column, value) in space.row(unknown as usize).filter(|&(_, value)| value != 0.0) {
                    let node = if width == 1 { column } else { column / width as u32 };
                    let component = (column - node * width as u32) as usize;
                    entries.push((k, slot_of(&mut nodes, node) * width + component, value));
                }
            }
            let row_len = nodes.len() * width;
            let rows = prolongation.push(&nodes, unknowns.len())?;
            entries.iter().for_each(|&(k, column, value)| rows[k * row_len + column] += value);
        }
        prolongation.renumbered(order)
    }

    /// Replaces each node at each place by another.
    pub(super) fn relabelled(mut self, order: &Order, mut label: impl FnMut(usize, u32) -> u32) -> Result<Self> {
        let (offsets, mut nodes) = std::mem::replace(&mut self.nodes, Lists::new()).into_parts();
        for place in 0..order.len() {
            nodes[span(&offsets, place)].iter_mut().for_each(|node| *node = label(place, *node));
        }
        Self { nodes: Lists::from_parts(offsets, nodes), ..self }.renumbered(order)
    }

    /// Numbers the nodes as the search of the order meets them, so that each part of it has a narrow band of them. A node
    /// that no face has is dropped.
    pub(super) fn renumbered(mut self, order: &Order) -> Result<Self> {
        let bound = self.nodes.items().iter().max().map_or(0, |&node| node as usize + 1);
        if bound > 2 * self.nodes.items().len() {
            let mut used = copied(self.nodes.items())?;
            used.sort_unstable();
            used.dedup();
            return self.relabelled(order, |_, node| used.partition_point(|&other| other < node) as u32);
        }
        let mut numbers = filled(bound, NONE)?;
        self.node_count = 0;
        for &node in order.as_searched().flat_map(|place| &self.nodes[place]) {
            if numbers[node as usize] == NONE {
                numbers[node as usize] = self.node_count as u32;
                self.node_count += 1;
            }
        }
        let (offsets, mut nodes) = self.nodes.into_parts();
        nodes.iter_mut().for_each(|node| *node = numbers[*node as usize]);
        Ok(Self { nodes: Lists::from_parts(offsets, nodes), ..self })
    }

    pub(super) fn bytes(&self) -> usize {
        self.nodes.bytes() + bytes_of(&self.values) + bytes_of(&self.value_starts)
    }
}

/// Requests the host's rows for the places after this one, a step of the way to them at a time.
#[inline]
fn prefetch_rows(space: &mesh::CoarseSpace, layout: &Layout, order: &Order, place: usize) {
    let unknowns = |steps: usize| &layout.unknowns[order.face_ahead(place, steps * AHEAD)];
    prefetch(unknowns(3).as_ptr());
    prefetch(&space.row_offsets[unknowns(2)[0] as usize]);
    let start = space.row_offsets[unknowns(1)[0] as usize] as usize;
    let entries = start..(start + space.values.len().div_ceil(layout.faces())).min(space.values.len());
    prefetch_all(&space.column_indices[entries.clone()]);
    prefetch_all(&space.values[entries]);
}

/// The place of a node in a short list, to which it is added if it is new. Unlike a [`NodeSet`], it needs no bound on
/// the numbers of the nodes.
#[inline]
pub(super) fn slot_of(nodes: &mut Vec<u32>, node: u32) -> usize {
    nodes.iter().position(|&other| other == node).unwrap_or_else(|| {
        nodes.push(node);
        nodes.len() - 1
    })
}

/// A few of many nodes, in the order in which they were added. Unlike a search, it has no branch to be mistaken.
pub(super) struct NodeSet {
    /// The members come first.
    list: Vec<u32>,
    len: usize,
    /// The place of each member in the list. That of any other node is arbitrary.
    slots: Vec<u32>,
}

impl NodeSet {
    pub(super) fn new(node_count: usize) -> Self {
        Self { list: Vec::new(), len: 0, slots: vec![0; node_count] }
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    #[inline]
    pub(super) fn extend(&mut self, nodes: &[u32]) {
        if self.list.len() < self.len + nodes.len() {
            self.list.resize(self.len + nodes.len(), 0);
        }
        for &node in nodes {
            self.list[self.len] = node;
            let claimed = self.slot(node).min(self.len);
            let slot = if self.list[claimed] == node { claimed } else { self.len };
            self.slots[node as usize] = slot as u32;
            self.len += usize::from(slot == self.len);
        }
    }

    #[inline]
    pub(super) fn slot(&self, member: u32) -> usize {
        self.slots[member as usize] as usize
    }

    #[inline]
    pub(super) fn members(&self) -> &[u32] {
        &self.list[..self.len]
    }
}
