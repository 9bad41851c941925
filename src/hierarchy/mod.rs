//! The nested-dissection tree: topology only, no numbers.

mod bisection;
mod cells;
mod dissection;
mod distances;
mod grid_sites;
mod lattice;
mod levels;
mod matching;
mod median_cuts;
mod partition;
mod refinement;
mod strength;
mod tree;

pub(crate) use levels::{Level, Levels};
pub(crate) use partition::Partition;
pub(crate) use tree::{Origin, Tree};

use crate::error::{Result, fail, require};
use crate::matrix::{Matrix, MatrixData, Pattern};
use crate::mesh::Layout;
use crate::runtime::{Lists, Options, Threads, ensure_room};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

/// How the cells of a mesh merge into groups. It serves every method, and every matrix with the same pattern.
#[derive(Clone)]
pub struct Hierarchy(Arc<Shared>);

struct Shared {
    pattern: Arc<Pattern>,
    tree: Tree,
    partition: Partition,
    host_cells: Option<usize>,
    /// That of the geometry, if there is one.
    dim: usize,
    /// The levels that living preconditioners have cut from the tree, so that others can share them.
    in_use: Mutex<Vec<(Vec<usize>, Weak<Levels>)>>,
    /// See [`Hierarchy::dissected`].
    dissected: OnceLock<Arc<Levels>>,
    /// See [`Hierarchy::dissected_before`].
    dissected_part: OnceLock<Tree>,
}

impl std::fmt::Debug for Hierarchy {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Hierarchy").field("cells", &self.tree().groups(0)).finish_non_exhaustive()
    }
}

impl Hierarchy {
    /// Groups the cells. The one option is `partition=auto|geometry|graph`.
    pub fn new(matrix: &Matrix, options: &str) -> Result<Self> {
        let partition = Options::parse(options, "a hierarchy", |options| options.choice("partition"))?;
        Self::of(
            &matrix.data.layout,
            matrix.data.blocks.pattern.clone(),
            None,
            partition.unwrap_or(Partition::Auto),
            &Threads::ONE,
        )
    }

    /// See [`Tree::new`].
    pub(crate) fn of(
        layout: &Layout,
        pattern: Arc<Pattern>,
        values: Option<&MatrixData>,
        partition: Partition,
        threads: &Threads,
    ) -> Result<Self> {
        if partition == Partition::Geometry && layout.mesh.basis.is_none() {
            fail!(
                MissingData,
                "partition=geometry needs points or a modal basis, set on the mesh before the matrix is created"
            );
        }
        let host_cells = layout.mesh.cells.as_ref().map(|cells| cells.len());
        ensure_room(160 * host_cells.unwrap_or(0) + scratch_bytes(&pattern))?;
        let tree = Tree::new(layout, &pattern, values, partition, threads)?;
        let host_cells = host_cells.filter(|_| tree.has_host_cells && tree.origin != Origin::Separators);
        let dim = layout.mesh.basis.as_ref().map_or(tree.dim, |basis| basis.dim);
        Ok(Self::of_tree(pattern, tree, partition, host_cells, dim))
    }

    /// For so many cells that each couple all of their faces. The unknowns of the faces have these `starts`.
    pub(crate) fn of_cells(starts: Vec<u32>, cells_of: Lists, cells: usize) -> Result<Self> {
        let faces = cells_of.len() as u32;
        ensure_room(160 * (cells + cells_of.items().len()))?;
        let diagonal = Pattern::new(starts, Lists::from_parts((0..=faces).collect(), (0..faces).collect()));
        let tree = Tree::of_cells(cells_of, cells);
        let dim = tree.dim;
        Ok(Self::of_tree(diagonal.into(), tree, Partition::Auto, Some(cells), dim))
    }

    fn of_tree(pattern: Arc<Pattern>, tree: Tree, partition: Partition, host_cells: Option<usize>, dim: usize) -> Self {
        Self(Arc::new(Shared {
            pattern,
            tree,
            partition,
            host_cells,
            dim,
            in_use: Mutex::default(),
            dissected: OnceLock::new(),
            dissected_part: OnceLock::new(),
        }))
    }

    pub(crate) fn pattern(&self) -> &Arc<Pattern> {
        &self.0.pattern
    }

    /// For each level of `ml` and `eml`, finest first, the group of each of the mesh's cells. Empty without cells, or
    /// with cells that do not explain the matrix.
    pub fn cell_groups(&self) -> Vec<Vec<usize>> {
        let rounds = self.0.host_cells.map_or(Vec::new(), |_| self.even_cuts(None, self.0.dim));
        rounds.into_iter().map(|round| self.cell_groups_after(round)).collect()
    }

    /// The group of each of the mesh's cells after a round of the tree.
    pub(crate) fn cell_groups_after(&self, round: usize) -> Vec<usize> {
        let (numbers, group) = (&self.tree().cell_numbers, self.tree().group_of_cells(round));
        numbers[..self.0.host_cells.unwrap_or(0)].iter().map(|&cell| group[cell as usize] as usize).collect()
    }

    /// Whether many of its cells are flat, for a matrix that has its first faces.
    pub(crate) fn has_flat_cells(&self, matrix: &MatrixData) -> bool {
        strength::are_anisotropic(matrix, &self.tree().cells_of, self.tree().groups(0))
    }

    /// The one that the same option gives for another matrix.
    pub(crate) fn remade_for(&self, matrix: &Matrix) -> Result<Self> {
        Self::of(&matrix.data.layout, matrix.data.blocks.pattern.clone(), None, self.0.partition, &Threads::ONE)
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.tree
    }

    /// Rounds that each halve the cells along `dim` axes, after the round `first` if there is one.
    pub(crate) fn even_cuts(&self, first: Option<usize>, dim: usize) -> Vec<usize> {
        let (tree, factor) = (self.tree(), f64::from(1 << dim));
        let next = |&round: &usize| (round < tree.last_round()).then(|| tree.round_after(round, factor));
        std::iter::successors(Some(first.unwrap_or_else(|| tree.round_after(0, factor))), next).collect()
    }

    pub(crate) fn levels(&self, cuts: Vec<usize>) -> Result<Arc<Levels>> {
        let mut in_use = self.0.in_use.lock().unwrap_or_else(PoisonError::into_inner);
        in_use.retain(|(_, levels)| levels.strong_count() > 0);
        if let Some(levels) = in_use.iter().find(|(known, _)| *known == cuts).and_then(|(_, levels)| levels.upgrade()) {
            return Ok(levels);
        }
        ensure_room(256 * self.0.pattern.faces())?;
        let levels = Arc::new(Levels::new(self.tree(), &self.tree().cells_of, &cuts));
        in_use.push((cuts, Arc::downgrade(&levels)));
        Ok(levels)
    }

    /// The levels of a second tree, from vertex separators. Their factors are smaller than those of the cells' tree, but
    /// they take longer to find, and so are kept. They fit only the pattern that the hierarchy was built for.
    pub(crate) fn dissected(&self, tries: usize, threads: &Threads) -> Result<Arc<Levels>> {
        if let Some(levels) = self.0.dissected.get() {
            return Ok(levels.clone());
        }
        ensure_room(scratch_bytes(&self.0.pattern) + 256 * self.0.pattern.faces())?;
        let tree = Tree::dissected(&self.0.pattern, &[], tries, threads);
        let levels = Levels::new(&tree, &tree.cells_of, &Vec::from_iter(0..=tree.last_round()));
        Ok(self.0.dissected.get_or_init(|| Arc::new(levels)).clone())
    }

    /// Such a tree for a rank's term of the matrix. The `shared` faces are eliminated elsewhere, and separate nothing.
    pub(crate) fn dissected_before(&self, shared: &[u32], tries: usize, threads: &Threads) -> Result<&Tree> {
        if let Some(tree) = self.0.dissected_part.get() {
            return Ok(tree);
        }
        ensure_room(scratch_bytes(&self.0.pattern))?;
        let tree = Tree::dissected(&self.0.pattern, shared, tries, threads);
        Ok(self.0.dissected_part.get_or_init(|| tree))
    }

    /// What it holds, apart from some `levels` that the caller counts.
    pub(crate) fn bytes_beside(&self, levels: Option<&Arc<Levels>>) -> usize {
        let dissected = self.0.dissected.get().filter(|own| !levels.is_some_and(|levels| Arc::ptr_eq(own, levels)));
        self.tree().bytes()
            + dissected.map_or(0, |levels| levels.bytes())
            + self.0.dissected_part.get().map_or(0, Tree::bytes)
    }

    pub(crate) fn is_for(&self, pattern: &Arc<Pattern>) -> bool {
        self.0.pattern == *pattern
    }

    /// Refuses a matrix with other faces, or with a coupling that the cells do not hold.
    pub(crate) fn check_fits(&self, matrix: &Matrix) -> Result<()> {
        let (ours, theirs) = (&self.0.pattern, &matrix.data.blocks.pattern);
        if self.is_for(theirs) {
            return Ok(());
        }
        check_same_faces(ours, theirs, "hierarchy")?;
        for (face, other) in theirs.neighbours.pairs().map(|(face, other)| (face as usize, other as usize)) {
            if self.tree().cells_of.first_common(face, other).is_none() {
                let [face, other] = [face, other].map(|face| matrix.data.layout.describe(face, matrix.data.base));
                fail!(
                    InvalidArgument,
                    "the matrix couples {face} to {other}, which the hierarchy keeps apart: build a new one"
                );
            }
        }
        Ok(())
    }
}

/// What finding a tree takes at most. A dissection holds a few graphs, and coarser ones of each.
fn scratch_bytes(pattern: &Pattern) -> usize {
    160 * pattern.faces() + 64 * pattern.neighbours.items().len()
}

/// Refuses a matrix whose faces are not those that `owner` was built for.
pub(crate) fn check_same_faces(ours: &Pattern, theirs: &Pattern, owner: &str) -> Result<()> {
    require!(
        ours.starts == theirs.starts,
        "the matrix has {} free unknowns on {} faces, but the {owner} was built for another mesh, with {} on {}",
        theirs.unknowns(),
        theirs.faces(),
        ours.unknowns(),
        ours.faces()
    );
    Ok(())
}
