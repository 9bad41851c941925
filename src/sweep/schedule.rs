//! Which items of a sweep may run at the same time. A schedule is only ever derived from the entries that they touch.

use super::segment::Segment;
use super::structure::BlockStructure;
use crate::runtime::{Lists, Threads};
use std::ops::Range;

/// Colouring tells apart only such pieces of a vector. That can cost a colour, and never hides a conflict.
const PIECE: usize = 8;

/// Runs of consecutive items, in rounds. No run writes an entry that another of its round touches.
pub(super) struct Schedule(Lists<(u32, u32)>);

impl Schedule {
    /// One item after another.
    pub(super) fn in_order(structure: &BlockStructure) -> Self {
        Self::of_rounds(&[(0, 0..structure.items.len())])
    }

    /// For items that write only their own segments, and read none of the others' own.
    pub(super) fn at_once(structure: &BlockStructure) -> Self {
        assert!(structure.ascends[0], "the own segments are disjoint");
        Self::of_rounds(&Vec::from_iter(structure.runs().into_iter().map(|run| (0, run))))
    }

    /// As `at_once`, for items that also add to their coupled segments, in any order.
    pub(super) fn coloured(structure: &BlockStructure) -> Self {
        if structure.ascends[1] {
            return Self::at_once(structure);
        }
        assert!(structure.ascends[0], "the own segments are disjoint");
        let mut taken = vec![0u64; structure.reach[1].div_ceil(PIECE)];
        let mut next_alone = u64::BITS;
        let colour = |run: Range<usize>| {
            let pieces = coupled(structure, &run).iter().map(|segment| {
                let entries = segment.range();
                entries.start / PIECE..entries.end.div_ceil(PIECE)
            });
            let colour = pieces.clone().flatten().fold(0, |all, piece| all | taken[piece]).trailing_ones();
            if colour == u64::BITS {
                next_alone += 1;
                return (next_alone - 1, run);
            }
            pieces.flatten().for_each(|piece| taken[piece] |= 1 << colour);
            (colour, run)
        };
        Self::of_rounds(&Vec::from_iter(structure.runs().into_iter().map(colour)))
    }

    /// With the result of `in_order`, for items that read and write all their segments in one vector. Each of the
    /// `runs` waits for the earlier ones that share an entry with it.
    pub(super) fn by_dependence(structure: &BlockStructure, runs: Vec<Range<usize>>) -> Self {
        let end = runs.iter().try_fold(0, |end, run| (run.start == end).then_some(run.end));
        assert_eq!(end, Some(structure.items.len()), "the runs cover the items in order");
        let mut free_from = vec![0u32; structure.reach[0].max(structure.reach[1])];
        let round = |run: Range<usize>| {
            let own = structure.items[run.clone()].iter().map(|item| &item.own);
            let touched = own.chain(coupled(structure, &run)).map(|segment| segment.range());
            let round = touched.clone().flatten().map(|entry| free_from[entry]).max().unwrap_or(0);
            touched.for_each(|entries| free_from[entries].fill(round + 1));
            (round, run)
        };
        Self::of_rounds(&Vec::from_iter(runs.into_iter().map(round)))
    }

    fn of_rounds(runs: &[(u32, Range<usize>)]) -> Self {
        let rounds = runs.iter().map(|(round, _)| *round as usize + 1).max().unwrap_or(0);
        Self(Lists::from_pairs(rounds, runs.iter().map(|(round, run)| (*round, (run.start as u32, run.end as u32)))))
    }

    /// Runs the rounds first to last, or last to first.
    pub(super) fn run(&self, threads: &Threads, backward: bool, work: &(dyn Fn(Range<usize>) + Sync)) {
        for step in 0..self.0.len() {
            let runs = &self.0[if backward { self.0.len() - 1 - step } else { step }];
            threads.for_each(0..runs.len(), &|index| {
                let (start, end) = runs[if backward { runs.len() - 1 - index } else { index }];
                work(start as usize..end as usize);
            });
        }
    }
}

fn coupled<'a>(structure: &'a BlockStructure, run: &Range<usize>) -> &'a [Segment] {
    let offsets = structure.coupled.offsets();
    &structure.coupled.items()[offsets[run.start] as usize..offsets[run.end] as usize]
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashMap;

    /// Items of 50 entries, each coupled to a few random ones of another vector, or to earlier ones of its own.
    fn random_structure(items: usize, is_triangular: bool) -> BlockStructure {
        let mut random = fastrand::Rng::with_seed(3);
        let mut structure = BlockStructure::new(items, |own, coupled| own * coupled);
        for item in 0..items {
            let others = if is_triangular { 0..item / 2 } else { 0..items };
            let chosen = Vec::from_iter((0..3).filter_map(|_| random.choice(others.clone())));
            structure.push(50 * item..50 * item + 50, chosen.into_iter().map(|other| 50 * other + 3..50 * other + 50));
        }
        structure
    }

    #[test]
    fn no_two_runs_of_a_round_share_an_entry_however_long_the_vector() {
        for is_triangular in [false, true] {
            let structure = random_structure(40_000, is_triangular);
            let schedule = match is_triangular {
                true => Schedule::by_dependence(&structure, structure.runs()),
                false => Schedule::coloured(&structure),
            };
            assert!(schedule.0.len() < schedule.0.items().len() / 2, "some runs share a round");
            let mut last_run = HashMap::new();
            for (round, (start, end)) in schedule.0.pairs() {
                let run = start as usize..end as usize;
                let own = structure.items[run.clone()].iter().map(|item| &item.own).filter(|_| is_triangular);
                for entry in own.chain(coupled(&structure, &run)).flat_map(|segment| segment.range()) {
                    let (earlier_round, earlier) = last_run.insert(entry, (round, start)).unwrap_or((round, start));
                    assert!(earlier == start || (earlier_round < round && (earlier < start || !is_triangular)));
                }
            }
        }
    }
}
