//! Disjoint sets of indices.

/// Each set is a tree whose root is its least index.
pub(crate) struct Forest {
    parents: Vec<u32>,
}

impl Forest {
    pub(crate) fn new(len: usize) -> Self {
        Self { parents: (0..len as u32).collect() }
    }

    #[inline]
    pub(crate) fn root(&mut self, mut index: usize) -> usize {
        while self.parents[index] as usize != index {
            self.parents[index] = self.parents[self.parents[index] as usize];
            index = self.parents[index] as usize;
        }
        index
    }

    #[inline]
    pub(crate) fn join(&mut self, one: usize, other: usize) {
        let roots = [self.root(one), self.root(other)];
        self.parents[roots[0].max(roots[1])] = roots[0].min(roots[1]) as u32;
    }
}
