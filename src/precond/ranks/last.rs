//! The last problem: what is left of the shared faces when each rank has become one cell. Rank 0 gathers it, and
//! applies one cycle of its own, which is a direct solve while the problem is small.

use super::link::{Link, Reader, lock, write_list};
use super::outside::FaceId;
use crate::dense::{Block, Precision, Sweep, Write};
use crate::error::Result;
use crate::hierarchy::Hierarchy;
use crate::matrix::{Assembly, Blocks, Entries, Matrix};
use crate::mesh::{Flags, Mesh};
use crate::precond::coarse_matrix::Columns;
use crate::precond::cycle::{Cycle, Recipe, Step, System};
use crate::precond::fronts::SizedLevel;
use crate::precond::operator::{Operator, Traits, Workspace, apply_reordered};
use crate::precond::plan::Plan;
use crate::precond::settings::Settings;
use crate::precond::smooth_vectors::SmoothVectors;
use crate::precond::smoother::Coarse;
use crate::precond::workshop::{Square, Workshop};
use crate::support::{Doubles, Lists, bytes_of, offsets_of, span, zeroed};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub(in crate::precond) struct Last {
    pub(super) link: Arc<Link>,
    /// This rank's unknowns.
    pub(in crate::precond) len: usize,
    root: Option<Root>,
}

struct Root {
    cycle: Cycle,
    /// The other ranks, and where the entries of each start in their messages.
    ranks: Vec<i32>,
    offsets: Vec<i64>,
    silence: Vec<i64>,
    /// For each entry of rank 0, then of the messages, its unknown.
    unknowns: Vec<u32>,
    /// The entries of all ranks, the right-hand side and the solution; and the cycle's own vectors.
    vectors: Mutex<([Vec<f64>; 3], Workspace)>,
}

/// One rank's cell, as it arrives.
struct Cell<'a> {
    /// All the unknowns that the rank has eliminated or dropped.
    behind: usize,
    names: &'a [f64],
    sizes: &'a [f64],
    kept: &'a [f64],
    /// A column after another.
    matrix: &'a [f64],
}

/// What rank 0 needs besides the cells.
pub(super) struct Method<'a> {
    pub(super) settings: &'a Settings,
    pub(super) plan: Plan,
    pub(super) kept_count: usize,
    /// The compressions on the way here.
    pub(super) compressions: usize,
}

/// The message of a [`Cell`].
pub(super) fn cell(
    coarse: &Coarse,
    names: &[FaceId],
    behind: usize,
    sides: usize,
    shop: &Workshop,
) -> Result<Vec<f64>> {
    let faces = Vec::from_iter(
        (0..names.len()).map(|face| Columns { unknowns: span(&coarse.starts, face), has_diagonal: true }),
    );
    let size = coarse.starts[names.len()] as usize;
    let (mut square, mut matrix) = (Square::new(shop.pool, size, sides)?, zeroed(size * size)?);
    square.clear();
    coarse.matrices[0].add_to(square.triangles(), &faces);
    let whole = Block::new(&mut matrix, size, size);
    whole.write(Write::Assign, square.side(0));
    whole.mirror(square.side(1));

    let mut message = vec![behind as f64];
    write_list(&mut message, names.iter().map(|&name| name as f64));
    write_list(&mut message, faces.iter().map(|face| face.unknowns.len() as f64));
    write_list(&mut message, coarse.kept.iter().copied());
    write_list(&mut message, matrix);
    Ok(message)
}

impl Last {
    pub(super) fn new(link: &Arc<Link>, cell: Vec<f64>, method: &Method, shop: &Workshop) -> Result<Self> {
        let len = Cell::read(&cell).len();
        let root = if link.rank() == 0 {
            let ranks = Vec::from_iter(1..link.ranks() as i32);
            let others = link.trade(&ranks, &vec![Vec::new(); ranks.len()])?;
            let cells: Vec<Cell> = [&cell].into_iter().chain(&others).map(|message| Cell::read(message)).collect();
            Some(Root::new(ranks, &cells, method, shop)?)
        } else {
            link.trade(&[0], &[cell]).map(|_| None)?
        };
        Ok(Self { link: link.clone(), len, root })
    }

    /// Replaces this rank's term of the right-hand side by the solution.
    pub(in crate::precond) fn solve(&self, matrix: &Blocks, sweep: &Sweep, x: &mut [f64]) {
        let Some(root) = &self.root else {
            self.link.exchange(&[0], (&[0, x.len() as i64], x), (&[0, 0], &mut []));
            return self.link.exchange(&[0], (&[0, 0], &[]), (&[0, x.len() as i64], x));
        };
        let ([entries, load, solution], space) = &mut *lock(&root.vectors);
        entries[..x.len()].copy_from_slice(x);
        self.link.exchange(&root.ranks, (&root.silence, &[]), (&root.offsets, &mut entries[x.len()..]));
        load.fill(0.0);
        entries.iter().zip(&root.unknowns).for_each(|(entry, &unknown)| load[unknown as usize] += entry);
        let mut sweep = Sweep { scratch: &mut space.scratch, ..*sweep };
        apply_reordered((&root.cycle, matrix), &mut sweep, &mut space.vectors, load, (false, solution));
        entries.iter_mut().zip(&root.unknowns).for_each(|(entry, &unknown)| *entry = solution[unknown as usize]);
        self.link.exchange(&root.ranks, (&root.offsets, &entries[x.len()..]), (&root.silence, &mut []));
        x.copy_from_slice(&entries[..x.len()]);
    }

    /// Its unknowns and the traits of its cycle; on rank 0 only.
    pub(super) fn summary(&self) -> Option<(usize, Traits)> {
        let root = self.root.as_ref()?;
        let ((vectors, space), traits) = (&*lock(&root.vectors), root.cycle.traits());
        let held = vectors.iter().map(|vector| bytes_of(vector)).sum::<usize>() + space.bytes();
        let indices = bytes_of(&root.unknowns) + bytes_of(&root.ranks) + 2 * bytes_of(&root.offsets);
        Some((vectors[1].len(), Traits { bytes: traits.bytes + held + indices, ..traits }))
    }
}

impl<'a> Cell<'a> {
    fn read(message: &'a [f64]) -> Self {
        let mut reader = Reader(&message[1..]);
        let [names, sizes, kept, matrix] = [(); 4].map(|()| reader.list());
        Self { behind: message[0] as usize, names, sizes, kept, matrix }
    }

    fn len(&self) -> usize {
        self.sizes.iter().sum::<f64>() as usize
    }

    fn faces(&self) -> impl Iterator<Item = (FaceId, u32)> {
        self.names.iter().zip(self.sizes).map(|(&name, &size)| (name as FaceId, size as u32))
    }
}

impl Root {
    fn new(ranks: Vec<i32>, cells: &[Cell], method: &Method, shop: &Workshop) -> Result<Self> {
        let (names, sizes): (Vec<FaceId>, Vec<u32>) =
            BTreeMap::from_iter(cells.iter().flat_map(Cell::faces)).into_iter().unzip();
        let (starts, count) = (offsets_of(sizes.into_iter()), method.kept_count);
        let n = starts[names.len()];
        let mut mesh = Mesh::new(n as usize, &starts, &Vec::from_iter(0..n), Flags::NONE)?;
        let (mut faces_of, mut unknowns) = (Lists::new(), Lists::new());
        for (index, cell) in cells.iter().enumerate() {
            faces_of.push(cell.faces().map(|(name, _)| names.partition_point(|&other| other < name) as u32));
            unknowns.push(faces_of[index].iter().flat_map(|&face| starts[face as usize]..starts[face as usize + 1]));
        }
        let (cell_offsets, cell_faces) = faces_of.into_parts();
        mesh.set_cells(&cell_offsets, &cell_faces, Flags::NONE)?;
        let (mut assembly, mut kept) = (Assembly::new(&mesh), Doubles::zeroed(count * n as usize)?);
        for (cell, unknowns) in cells.iter().zip(unknowns.iter()) {
            assembly.add(unknowns, None, cell.matrix, Flags::COLUMN_MAJOR)?;
            for (&unknown, values) in unknowns.iter().zip(cell.kept.chunks_exact(count.max(1))) {
                kept[unknown as usize * count..][..count].copy_from_slice(values);
            }
        }
        let matrix = Matrix::new(&mesh, Entries::<i32>::Elements(&assembly), Flags::NONE)?;
        drop(assembly);

        let (hierarchy, Method { settings, plan, compressions, .. }) = (Hierarchy::new(&matrix, "")?, method);
        // The cells are large, so they merge in pairs, and are compressed as often as the groups of a rank are.
        let step = |sized: &SizedLevel, more: usize| {
            let merged = cells.len() as f64 / sized.level.groups() as f64;
            let is_due = merged.log2() + 0.5 >= (plan.dim * (more + 1)) as f64;
            if is_due { plan.step_when_due(sized, compressions + more) } else { Step::Exact }
        };
        let recipe = Recipe {
            levels: &*hierarchy.levels(hierarchy.even_cuts(None, 1))?,
            step: &step,
            vectors: &SmoothVectors::stored(&matrix.0.blocks.pattern, count, "from the ranks", kept),
            precision: settings.precision.unwrap_or(Precision::Single),
        };
        let behind = cells.iter().map(|cell| cell.behind).sum();
        // The ranks have scaled it. Scaling it by its own diagonal would blow up the rounding error of a null direction.
        let survey = matrix.0.survey.unscaled()?;
        let cycle = Cycle::of(&System { unknowns: behind, ..System::new(&matrix.0.blocks, &survey) }, &recipe, shop)?;
        let unknowns = unknowns.into_parts().1;
        let vectors = [zeroed(unknowns.len())?, zeroed(n as usize)?, zeroed(n as usize)?];
        Ok(Self {
            vectors: Mutex::new((vectors, Workspace::new(&cycle, 1, shop.threads, shop.pool.budget)?)),
            offsets: offsets_of(cells[1..].iter().map(|cell| cell.len() as i64)),
            silence: vec![0; cells.len()],
            cycle,
            ranks,
            unknowns,
        })
    }
}
