//! The pattern of a sparse triangular solve.

/// Finds the rows that a column gains from earlier pivots (Gilbert and Peierls 1988).
pub(super) struct Reach {
    seen: Vec<u32>,
    round: u32,
    path: Vec<(u32, usize)>,
    /// The rows reached that have a pivot, each before those it updates.
    pub eliminated: Vec<u32>,
    /// The rows reached that have none.
    pub remaining: Vec<u32>,
}

impl Reach {
    pub fn new(order: usize) -> Self {
        let (eliminated, remaining) = (Vec::new(), Vec::new());
        Self { seen: vec![0; order], round: 0, path: Vec::new(), eliminated, remaining }
    }

    /// Searches from the rows `seeds`. `updates` gives the rows that a row's pivot updates, or
    /// nothing if the row has no pivot.
    pub fn search<'a>(
        &mut self,
        seeds: impl Iterator<Item = u32>,
        updates: impl Fn(u32) -> Option<&'a [u32]>,
    ) {
        self.round += 1;
        self.eliminated.clear();
        self.remaining.clear();
        for seed in seeds {
            if std::mem::replace(&mut self.seen[seed as usize], self.round) != self.round {
                self.path.push((seed, 0));
            }
            while let Some((row, next)) = self.path.pop() {
                let Some(rows) = updates(row) else {
                    self.remaining.push(row);
                    continue;
                };
                match (next..rows.len()).find(|&k| self.seen[rows[k] as usize] != self.round) {
                    Some(k) => {
                        self.seen[rows[k] as usize] = self.round;
                        self.path.extend([(row, k + 1), (rows[k], 0)]);
                    }
                    None => self.eliminated.push(row),
                }
            }
        }
        self.eliminated.reverse();
    }
}
