//! Left-looking supernodal `L D U` (Ng and Peyton 1993), and its solve.

use std::ops::Range;

use super::halves::{FIRST, SECOND, TOP};
use super::panel::subtract_product;
use super::supernodes::{Shape, Supernodes};
use super::triangle::Triangle;
use crate::FactorError;
use crate::solver::{NONE, Orientation, is_usable};

/// Mirrored entries count as equal if they differ as little as sums in another order do.
const SYMMETRY: f64 = 8.0 * f64::EPSILON;
/// Updates with fewer multiplications are done in place, without a matrix product.
const SMALL_UPDATE: usize = 300;
/// The most columns that one product updates, which bounds the work wasted above the diagonal.
const BLOCK: usize = 128;
/// Panels are halved down to this width.
const NARROW: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct CoreFactors {
    /// `L` and `Uᵀ`, or `L` alone where they are the same.
    triangles: Vec<Triangle>,
    inverse_pivots: Vec<f64>,
    /// The rows that were negated to make the matrix symmetric.
    negated: Vec<u32>,
}

impl CoreFactors {
    /// Factors the matrix with these stored `entries`. Returns nothing if a pivot vanishes.
    pub fn new(plan: &Supernodes, entries: &[f64]) -> Result<Option<Self>, FactorError> {
        let signs = symmetrizing_signs(plan, entries);
        let mut elimination = Elimination::new(plan, if signs.is_some() { 1 } else { 2 })?;
        let signs = signs.unwrap_or_else(|| vec![1.0; plan.order.len()]);
        if !elimination.run(entries, &signs) {
            return Ok(None);
        }
        let triangles = elimination.values.into_iter().map(|values| Triangle::new(plan, values));
        Ok(Some(Self {
            triangles: triangles.collect(),
            inverse_pivots: elimination.pivots.iter().map(|pivot| pivot.recip()).collect(),
            negated: (0..signs.len() as u32).filter(|&i| signs[i as usize] < 0.0).collect(),
        }))
    }

    /// Solves in the order of elimination. `work` has the plan's [length](Supernodes::work_length).
    pub fn solve(
        &self,
        plan: &Supernodes,
        orientation: Orientation,
        x: &mut [f64],
        work: &mut [f64],
    ) {
        let negate = |x: &mut [f64]| self.negated.iter().for_each(|&i| x[i as usize] *= -1.0);
        let (lower, upper) = (&self.triangles[0], &self.triangles[self.triangles.len() - 1]);
        let plain = orientation == Orientation::Plain;
        let (first, second) = if plain { (lower, upper) } else { (upper, lower) };
        if plain {
            negate(x);
        }
        let runs = |part: usize| plan.parts[part].columns.iter().cloned();
        let forward = |part: usize, x: &mut [f64], work: &mut [f64]| {
            first.forward(plan, part, x, work);
            for run in runs(part) {
                x[run.clone()]
                    .iter_mut()
                    .zip(&self.inverse_pivots[run])
                    .for_each(|(x, inverse)| *x *= inverse);
            }
        };
        let (work, spare) = work.split_at_mut(plan.panel_length());
        if plan.is_halved() {
            // The second half works on a copy, so the sums are the same on any number of threads.
            let (y, other) = spare.split_at_mut(x.len());
            runs(SECOND).for_each(|run| y[run.clone()].copy_from_slice(&x[run]));
            runs(TOP).for_each(|run| y[run].fill(0.0));
            both(|| forward(FIRST, x, work), || forward(SECOND, y, other));
            runs(TOP).flatten().for_each(|i| x[i] += y[i]);
            forward(TOP, x, work);
            second.backward(plan, TOP, x, work);
            runs(TOP).for_each(|run| y[run.clone()].copy_from_slice(&x[run]));
            both(
                || second.backward(plan, FIRST, x, work),
                || second.backward(plan, SECOND, y, other),
            );
            runs(SECOND).for_each(|run| x[run.clone()].copy_from_slice(&y[run]));
        } else {
            forward(TOP, x, work);
            second.backward(plan, TOP, x, work);
        }
        if !plain {
            negate(x);
        }
    }

    pub fn memory(&self) -> usize {
        let entries: usize = self.triangles.iter().map(Triangle::entry_count).sum();
        (entries + self.inverse_pivots.len()) * size_of::<f64>() + size_of_val(&self.negated[..])
    }
}

/// From outside rayon's pool, handing the work over and waiting for it costs more than it saves.
fn both(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    if rayon::current_thread_index().is_some() {
        rayon::join(first, second);
    } else {
        first();
        second();
    }
}

fn entry(entries: &[f64], origin: u32) -> f64 {
    if origin == NONE { 0.0 } else { entries[origin as usize] }
}

/// Signs for the rows that make the matrix symmetric, if there are any.
fn symmetrizing_signs(plan: &Supernodes, entries: &[f64]) -> Option<Vec<f64>> {
    // Rows whose signs are tied form trees, in which each holds its sign relative to its parent.
    let mut trees: Vec<(u32, f64)> = (0..plan.order.len() as u32).map(|i| (i, 1.0)).collect();
    let root = |trees: &mut [(u32, f64)], mut i: u32| {
        let mut sign = 1.0;
        while trees[i as usize].0 != i {
            let (parent, own) = trees[i as usize];
            let (grandparent, inherited) = trees[parent as usize];
            trees[i as usize] = (grandparent, own * inherited);
            (i, sign) = (grandparent, sign * own * inherited);
        }
        (i, sign)
    };
    for ((j, i), origins) in plan.triangle.pairs().zip(&plan.origins) {
        let [below, above] = origins.map(|origin| entry(entries, origin));
        if i == j || (below == 0.0 && above == 0.0) {
            continue;
        }
        let ((a, sign_a), (b, sign_b)) = (root(&mut trees, i), root(&mut trees, j));
        let relative = sign_a * sign_b * below.signum() * above.signum();
        if (below.abs() - above.abs()).abs() > SYMMETRY * below.abs() || (a == b && relative < 0.0)
        {
            return None;
        }
        trees[a.min(b) as usize] = (a.max(b), relative);
    }
    let mut signs: Vec<f64> = (0..trees.len() as u32).map(|i| root(&mut trees, i).1).collect();
    if signs.iter().sum::<f64>() < 0.0 {
        signs.iter_mut().for_each(|sign| *sign = -*sign);
    }
    Some(signs)
}

/// A factorization under way. Each side (`L`, and `Uᵀ` if it differs) is updated by its own
/// earlier columns, weighed by the other side's.
struct Elimination<'a> {
    plan: &'a Supernodes,
    /// The finished panels of each side.
    values: Vec<Vec<f64>>,
    pivots: Vec<f64>,
    /// The open panel of each side.
    open: Vec<Vec<f64>>,
    /// Where each row stands in the open panel.
    local: Vec<u32>,
    /// Work space for an update: its rows in the open panel, its weights and its product.
    rows: Vec<u32>,
    weights: Vec<f64>,
    product: Vec<f64>,
}

impl<'a> Elimination<'a> {
    fn new(plan: &'a Supernodes, sides: usize) -> Result<Self, FactorError> {
        let room = Vec::<f64>::new().try_reserve_exact(sides * plan.length);
        room.map_err(|_| FactorError::OutOfMemory)?;
        Ok(Self {
            plan,
            values: (0..sides).map(|_| vec![0.0; plan.length]).collect(),
            pivots: vec![0.0; plan.order.len()],
            open: vec![Vec::new(); sides],
            local: vec![0; plan.order.len()],
            rows: Vec::new(),
            weights: Vec::new(),
            product: Vec::new(),
        })
    }

    fn run(&mut self, entries: &[f64], signs: &[f64]) -> bool {
        let plan = self.plan;
        // Each finished supernode waits in the linked list of the next column that it updates,
        // with the number of its rows that are done.
        let mut waiting = vec![NONE; plan.order.len()];
        let mut links = vec![(NONE, 0); plan.below.len()];
        let wait = |waiting: &mut [u32], links: &mut [(u32, u32)], s: u32, done: usize| {
            if let Some(&row) = plan.below.get(s as usize).get(done) {
                links[s as usize] = (std::mem::replace(&mut waiting[row as usize], s), done as u32);
            }
        };
        for s in 0..plan.below.len() {
            let shape = plan.shape(s);
            self.assemble(&shape, entries, signs);
            for column in shape.columns.clone() {
                while waiting[column] != NONE {
                    let source = waiting[column];
                    let (next, done) = links[source as usize];
                    waiting[column] = next;
                    let done = self.update(&shape, &plan.shape(source as usize), done as usize);
                    wait(&mut waiting, &mut links, source, done);
                }
            }
            if !self.factor_open(&shape, 0..shape.columns.len()) {
                return false;
            }
            for (values, open) in self.values.iter_mut().zip(&self.open) {
                values[shape.values.clone()].copy_from_slice(open);
            }
            wait(&mut waiting, &mut links, s as u32, 0);
        }
        true
    }

    /// Opens a panel with the matrix's own entries.
    fn assemble(&mut self, shape: &Shape, entries: &[f64], signs: &[f64]) {
        let rows = shape.columns.clone().chain(shape.below.iter().map(|&i| i as usize));
        rows.zip(0..).for_each(|(i, k)| self.local[i] = k);
        for (side, open) in self.open.iter_mut().enumerate() {
            open.clear();
            open.resize(shape.values.len(), 0.0);
            for (j, column) in shape.columns.clone().zip(open.chunks_exact_mut(shape.height)) {
                for p in self.plan.triangle.range(j) {
                    let i = self.plan.triangle.items[p] as usize;
                    column[self.local[i] as usize] =
                        signs[i] * entry(entries, self.plan.origins[p][side]);
                }
            }
        }
    }

    /// Updates the open panel by a finished one, of whose rows below `done` are done. Returns how
    /// many are done afterwards.
    fn update(&mut self, target: &Shape, source: &Shape, done: usize) -> usize {
        let pending = &source.below[done..];
        let count = pending.iter().take_while(|&&i| (i as usize) < target.columns.end).count();
        self.rows.clear();
        self.rows.extend(pending.iter().map(|&i| self.local[i as usize]));
        let (rows, pivots) = (&self.rows[..], &self.pivots[source.columns.clone()]);
        let top = source.height - rows.len();
        for (side, open) in self.open.iter_mut().enumerate() {
            let left = &self.values[side][source.values.clone()];
            let right = &self.values[self.values.len() - 1 - side][source.values.clone()];
            if pivots.len() == 1 || pivots.len() * count * rows.len() < SMALL_UPDATE {
                for k in 0..count {
                    let column = &mut open[rows[k] as usize * target.height..][..target.height];
                    for (c, pivot) in pivots.iter().enumerate() {
                        let start = c * source.height + top + k;
                        let weight = pivot * right[start];
                        let entries = rows[k..].iter().zip(&left[start..]);
                        entries.for_each(|(&i, l)| column[i as usize] -= weight * l);
                    }
                }
                continue;
            }
            for first in (0..count).step_by(BLOCK) {
                let (width, rows) = (BLOCK.min(count - first), &rows[first..]);
                weigh(&mut self.weights, &right[top + first..], source.height, width, pivots);
                self.product.clear();
                self.product.resize(rows.len() * width, 0.0);
                let product = (&mut self.product[..], rows.len());
                subtract_product(product, (left, source.height), &self.weights, rows.len());
                for (k, changes) in self.product.chunks_exact(rows.len()).enumerate() {
                    let column = &mut open[rows[k] as usize * target.height..][..target.height];
                    let entries = rows[k..].iter().zip(&changes[k..]);
                    entries.for_each(|(&i, change)| column[i as usize] += change);
                }
            }
        }
        done + count
    }

    /// Factors some `columns` of the open panel, which all earlier columns have updated.
    fn factor_open(&mut self, shape: &Shape, columns: Range<usize>) -> bool {
        let (height, sides) = (shape.height, self.open.len());
        if columns.len() <= NARROW {
            return self.factor_narrow(shape, columns);
        }
        let middle = columns.start + columns.len() / 2;
        if !self.factor_open(shape, columns.start..middle) {
            return false;
        }
        let pivots = &self.pivots[shape.columns.start..][columns.start..middle];
        for side in 0..sides {
            let right = &self.open[sides - 1 - side][columns.start * height + middle..];
            weigh(&mut self.weights, right, height, columns.end - middle, pivots);
            let (left, target) =
                self.open[side][..columns.end * height].split_at_mut(middle * height);
            let left = &left[columns.start * height..];
            subtract_product((target, height), (left, height), &self.weights, height - middle);
        }
        self.factor_open(shape, middle..columns.end)
    }

    fn factor_narrow(&mut self, shape: &Shape, columns: Range<usize>) -> bool {
        let (height, sides) = (shape.height, self.open.len());
        let pivots = &mut self.pivots[shape.columns.clone()];
        for j in columns.clone() {
            for side in 0..sides {
                for (c, pivot) in (columns.start..j).zip(&pivots[columns.start..j]) {
                    let weight = pivot * self.open[sides - 1 - side][c * height + j];
                    let (earlier, column) = self.open[side].split_at_mut(j * height);
                    let entries = column[j..height].iter_mut().zip(&earlier[c * height + j..]);
                    entries.for_each(|(value, l)| *value -= weight * l);
                }
            }
            pivots[j] = self.open[0][j * height + j];
            if !is_usable(pivots[j]) {
                return false;
            }
            let inverse = pivots[j].recip();
            for open in &mut self.open {
                open[j * height..][j + 1..height].iter_mut().for_each(|value| *value *= inverse);
            }
        }
        true
    }
}

/// Packs the first `rows` rows of columns that lie `stride` apart, each times its pivot.
fn weigh(packed: &mut Vec<f64>, columns: &[f64], stride: usize, rows: usize, pivots: &[f64]) {
    packed.clear();
    for (column, pivot) in columns.chunks(stride).zip(pivots) {
        packed.extend(column[..rows].iter().map(|value| value * pivot));
    }
}
