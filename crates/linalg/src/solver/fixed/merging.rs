//! Pivots that leave no more entries than they remove.

use crate::SparseMatrix;
use crate::solver::lists::Lists;

/// `(row, column)` pivots in the order of elimination: singletons, and then the constraints that
/// tie two unknowns together.
pub(super) fn free_pivots(matrix: &SparseMatrix) -> Vec<(u32, u32)> {
    let n = matrix.columns();
    let places = (0..n).flat_map(|j| matrix.column(j).map(move |(i, _)| (i as u32, j as u32)));
    let by_column = Lists::grouped(n, places.clone().map(|(i, j)| (j, i)));
    let mut graph = Graph {
        lines: [Lists::grouped(n, places), by_column],
        live: [vec![true; n], vec![true; n]],
        pivots: Vec::new(),
    };
    graph.peel_singletons();
    graph.merge_tied_unknowns();
    graph.pivots
}

const ROWS: usize = 0;
const COLUMNS: usize = 1;

/// The pattern by rows and by columns, with those that have no pivot yet.
struct Graph {
    lines: [Lists; 2],
    live: [Vec<bool>; 2],
    pivots: Vec<(u32, u32)>,
}

impl Graph {
    fn entries(&self, side: usize, line: u32) -> impl Iterator<Item = u32> + '_ {
        let all = self.lines[side].get(line as usize).iter().copied();
        all.filter(move |&other| self.live[1 - side][other as usize])
    }

    /// Takes rows and columns with one entry, until none is left. They update nothing.
    fn peel_singletons(&mut self) {
        let n = self.lines[ROWS].len();
        let mut counts: [Vec<usize>; 2] =
            self.lines.each_ref().map(|lines| (0..n).map(|k| lines.get(k).len()).collect());
        let all = [ROWS, COLUMNS].into_iter().flat_map(|side| (0..n).map(move |k| (side, k)));
        let mut singletons: Vec<_> = all.filter(|&(side, k)| counts[side][k] == 1).collect();
        while let Some((side, line)) = singletons.pop() {
            let entry = self.entries(side, line as u32).next();
            let Some(crossing) = entry.filter(|_| self.live[side][line]) else { continue };
            (self.live[side][line], self.live[1 - side][crossing as usize]) = (false, false);
            let line = line as u32;
            self.pivots.push(if side == ROWS { (line, crossing) } else { (crossing, line) });
            for other in self.entries(1 - side, crossing) {
                counts[side][other as usize] -= 1;
                if counts[side][other as usize] == 1 {
                    singletons.push((side, other as usize));
                }
            }
        }
    }

    /// The two unknowns that `k` ties, if row `k` and column `k` hold just those, as a voltage
    /// source's do.
    fn tied_by(&self, k: u32) -> Option<[u32; 2]> {
        let mut row = self.entries(ROWS, k);
        let ends = [row.next()?, row.next()?];
        let live = self.live[ROWS][k as usize] && self.live[COLUMNS][k as usize];
        let fits = live && row.next().is_none() && !ends.contains(&k);
        (fits && self.entries(COLUMNS, k).eq(ends)).then_some(ends)
    }

    /// Merges each tree of tied unknowns into its root. Both entries of a tie and an unknown are
    /// pivots, so a symmetric matrix stays symmetric.
    fn merge_tied_unknowns(&mut self) {
        let n = self.lines[ROWS].len();
        let (mut is_tie, mut is_end, mut ties) = (vec![false; n], vec![false; n], Vec::new());
        // A node between two sources looks like a tie itself, but branches are numbered last.
        for k in (0..n).rev() {
            if let Some(ends) = self.tied_by(k as u32)
                && !is_end[k]
                && !ends.iter().any(|&end| is_tie[end as usize])
            {
                is_tie[k] = true;
                ends.iter().for_each(|&end| is_end[end as usize] = true);
                ties.push((k as u32, ends));
            }
        }
        let ends = ties.iter().zip(0..).flat_map(|(tie, t)| tie.1.map(|end| (end, t)));
        let ties_at = Lists::grouped(n, ends);
        // From the root outwards, each pivot updates the root alone. From the leaves inwards, a
        // chain would pile up its entries again and again.
        let (first, mut open) = (self.pivots.len(), Vec::new());
        for root in 0..n {
            open.extend(std::mem::take(&mut is_end[root]).then_some(root as u32));
            while let Some(node) = open.pop() {
                for &t in ties_at.get(node as usize) {
                    let (tie, [a, b]) = ties[t as usize];
                    let other = if a == node { b } else { a };
                    if std::mem::take(&mut is_end[other as usize]) {
                        self.pivots.push((tie, other));
                        open.push(other);
                    }
                }
            }
        }
        let mirrored: Vec<_> = self.pivots[first..].iter().map(|&(i, j)| (j, i)).collect();
        self.pivots.extend(mirrored);
    }
}
