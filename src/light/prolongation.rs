//! The prolongation P from a coarse space to the faces. The coarse unknowns come in nodes of equal width.

use super::order::Order;
use crate::error::Result;
use crate::mesh::{self, Layout, NONE};
use crate::runtime::{Lists, bytes_of, copied, ensure_room, filled, grow};

pub(super) struct Prolongation {
    /// The coarse unknowns of a node.
    pub(super) width: usize,
    pub(super) node_count: usize,
    /// The nodes of each face. A face that is left out of the order has none.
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
    pub(super) fn columns(&self, face: usize) -> usize {
        self.nodes[face].len() * self.width
    }

    #[inline]
    pub(super) fn rows(&self, face: usize) -> &[f64] {
        &self.values[self.value_starts[face]..self.value_starts[face + 1]]
    }

    /// The host's coarse space, on the faces of an order.
    pub(super) fn of_host(space: &mesh::CoarseSpace, layout: &Layout, order: &Order) -> Result<Self> {
        let width = space.components;
        let mut prolongation = Self::with_capacity(width, layout.faces())?;
        prolongation.reserve(space.values.len() / layout.faces().max(1) * order.len())?;
        let mut nodes = Vec::new();
        // The place of each entry of the face in its row, once all of the face's nodes are known.
        let mut places = Vec::new();
        for (unknowns, &place) in layout.unknowns.iter().zip(&order.places) {
            let unknowns = if place == NONE { &[] } else { unknowns };
            nodes.clear();
            places.clear();
            for (k, &unknown) in unknowns.iter().enumerate() {
                for (column, value) in space.row(unknown as usize).filter(|&(_, value)| value != 0.0) {
                    let node = if width == 1 { column } else { column / width as u32 };
                    let component = (column - node * width as u32) as usize;
                    places.push((k, slot_of(&mut nodes, node) * width + component, value));
                }
            }
            let row_len = nodes.len() * width;
            let rows = prolongation.push(&nodes, unknowns.len())?;
            places.iter().for_each(|&(k, column, value)| rows[k * row_len + column] += value);
        }
        prolongation.renumbered(order)
    }

    /// Replaces the nodes of each face by others.
    pub(super) fn relabelled(mut self, order: &Order, mut label: impl FnMut(usize, u32) -> u32) -> Result<Self> {
        let (offsets, mut nodes) = std::mem::replace(&mut self.nodes, Lists::new()).into_parts();
        for (face, ends) in offsets.windows(2).enumerate() {
            nodes[ends[0] as usize..ends[1] as usize].iter_mut().for_each(|node| *node = label(face, *node));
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
        for &node in order.as_searched().flat_map(|place| &self.nodes[order.faces[place] as usize]) {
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

/// The place of a node in a short list, to which it is added if it is new.
#[inline]
pub(super) fn slot_of(nodes: &mut Vec<u32>, node: u32) -> usize {
    nodes.iter().position(|&other| other == node).unwrap_or_else(|| {
        nodes.push(node);
        nodes.len() - 1
    })
}
