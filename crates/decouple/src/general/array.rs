//! A system together with its derivatives, as equations for Taylor coefficients.

use tractable_chain::Splitting;
use tractable_linalg::{DenseMatrix, Rank, RankOptions, Scalar, Scaling, SparseMatrix, Tracked};
use tractable_model::{Dae, Jacobians, ModelError, Path, Scratch};

use super::first_order::{has_time_slopes, with_series};

/// The first `K` Taylor coefficients of a system's residual, as functions of the coefficients
/// `c₀ … c_K` of `x` (Campbell's derivative array).
///
/// If `K` is at least the index, its zeros are the consistent values with their derivatives. They
/// leave open the dynamic part of `c₀`, and as many [directions](Self::gauge) in the higher
/// coefficients as there are constraints.
///
/// Equation `i` of coefficient `k` is row `k n + i`, and columns are numbered alike. The Jacobian
/// is sparse, has a fixed pattern, and is updated without allocating.
///
/// ```
/// use tractable_decouple::DerivativeArray;
/// use tractable_linalg::DenseMatrix;
/// use tractable_model::{Equations, Path};
///
/// let system = Equations::implicit(1, |_, rates, x| vec![rates[0] - x[0] * x[0]])?;
/// let geometric = DenseMatrix::from_rows(&[[1.0, 1.0, 1.0]]);
/// let along = Path::new(0.0, &geometric);
/// assert_eq!(DerivativeArray::new(&system, along)?.residual(&system, along), [0.0, 0.0]);
/// # Ok::<(), tractable_model::ModelError>(())
/// ```
#[derive(Clone, Debug)]
pub struct DerivativeArray {
    residual: DenseMatrix,
    series: Vec<Jacobians>,
    jacobian: SparseMatrix,
    sums: Vec<Term>,
    scratch: Scratch,
}

/// One term of an entry of the Jacobian: an entry of `B`, or a multiple of one of `A` times one of
/// `D`. Each factor is a Taylor coefficient and a place among the matrix's values.
#[derive(Clone, Copy, Debug)]
struct Term {
    entry: u32,
    multiple: u32,
    outer: (u32, u32),
    inner: Option<(u32, u32)>,
}

impl DerivativeArray {
    /// The array for paths with as many coefficients as `along` has, which are `K + 1 ≥ 2`.
    ///
    /// # Errors
    /// If the shapes do not fit, or the system lacks the derivatives for so many equations.
    pub fn new(dae: &dyn Dae, along: Path) -> Result<Self, ModelError> {
        let (patterns, form) = (dae.jacobian_patterns(), dae.form());
        patterns.check_shapes()?;
        let (order, levels) =
            (patterns.by_unknowns.rows(), along.unknowns.columns().saturating_sub(1));
        if along.unknowns.rows() != order || levels == 0 {
            let found = (along.unknowns.rows(), along.unknowns.columns());
            return Err(ModelError::Shape {
                matrix: "the path",
                found,
                expected: (order, levels.max(1) + 1),
            });
        } else if dae.series().is_none() && levels > 2 {
            return Err(ModelError::needs_series("a second derivative of the equations"));
        } else if dae.series().is_none() && levels == 2 && !has_time_slopes(dae, along) {
            let needs = "its slopes in time: implement `Dae::time_slopes_into`";
            return Err(ModelError::Derivatives { job: "a hidden constraint", needs });
        }

        let varies =
            |is_constant: bool, k: usize| k == 0 || (!is_constant && dae.series().is_some());
        let mut places = Vec::new();
        let mut sums = Vec::new();
        let Jacobians { by_rates: a, of_charges: d, by_unknowns: b, .. } = &patterns;
        for (k, i) in (0..levels).flat_map(|k| (0..=k + 1).map(move |i| (k, i))) {
            let mut push = |row: usize,
                            column: usize,
                            multiple: usize,
                            outer: (usize, usize),
                            inner: Option<(usize, usize)>| {
                let narrow = |(term, place): (usize, usize)| (term as u32, place as u32);
                places.push((k * order + row, i * order + column, 0.0));
                sums.push(Term {
                    entry: 0,
                    multiple: multiple as u32,
                    outer: narrow(outer),
                    inner: inner.map(narrow),
                });
            };
            if i <= k && varies(form.constant_by_unknowns, k - i) {
                b.triplets().enumerate().for_each(|(place, (row, column, _))| {
                    push(row, column, 1, (k - i, place), None)
                });
            }
            // Coefficient m of the charges enters the rates' coefficient m - 1 with the factor m.
            let wanted = |&m: &usize| {
                varies(form.constant_by_rates, k + 1 - m) && varies(form.constant_of_charges, m - i)
            };
            for m in (i.max(1)..=k + 1).filter(wanted) {
                for (inner, (charge, column, _)) in d.triplets().enumerate() {
                    for (outer, (row, _)) in (a.starts()[charge]..).zip(a.column(charge)) {
                        push(row, column, m, (k + 1 - m, outer), Some((m - i, inner)));
                    }
                }
            }
        }
        let jacobian = SparseMatrix::summed(levels * order, (levels + 1) * order, &places);
        for (term, (row, column, _)) in sums.iter_mut().zip(places) {
            term.entry =
                jacobian.position(row, column).expect("the pattern holds every term") as u32;
        }
        let (residual, series) = (DenseMatrix::zeros(order, levels), vec![patterns; levels + 1]);
        Ok(Self { residual, series, jacobian, sums, scratch: Scratch::default() })
    }

    /// The number `K` of the residual's coefficients.
    pub fn levels(&self) -> usize {
        self.residual.columns()
    }

    /// The array's values along a path, for the system that it was made for.
    pub fn residual(&mut self, dae: &dyn Dae, along: Path) -> &[f64] {
        with_series(dae, |series| {
            series.residual_series_into(along, &mut self.residual, &mut self.scratch)
        });
        self.residual.values()
    }

    /// Computes the Jacobian along a path.
    pub fn linearize(&mut self, dae: &dyn Dae, along: Path) {
        with_series(dae, |series| {
            series.jacobian_series_into(along, &mut self.series, &mut self.scratch)
        });
        sum_into(&self.sums, &self.series, self.jacobian.values_mut());
    }

    /// The Jacobian that was computed last.
    pub fn jacobian(&self) -> &SparseMatrix {
        &self.jacobian
    }

    /// Rows that settle what the last Jacobian and the splitting's coordinates of `c₀` leave open, so
    /// that the three together are regular. There are none if the Jacobian's rows are dependent.
    ///
    /// The rows are the open directions themselves, in equilibrated units. So they keep the higher
    /// coefficients smallest, and serve at nearby points too.
    pub fn gauge(&self, dae: &dyn Dae, splitting: &Splitting) -> Option<SparseMatrix> {
        let (equations, size) = (self.jacobian.rows(), self.jacobian.columns());
        if splitting.exchanged.len() <= 1 || dae.series().is_none() || dae.form().is_constant() {
            // Unless subspaces of a higher level move, the last coefficient is open just in these.
            let shifted = |k| splitting.basis.column(k).map(|(j, z)| (equations + j, z));
            return Some(
                SparseMatrix::from_columns(size, (0..splitting.basis.columns()).map(shifted))
                    .transpose(),
            );
        }
        let stacked =
            SparseMatrix::assemble(equations + splitting.coordinates.rows(), size, |add| {
                self.jacobian.triplets().for_each(|(i, j, value)| add(i, j, value));
                splitting
                    .coordinates
                    .triplets()
                    .for_each(|(i, j, value)| add(equations + i, j, value));
            });
        let weights: Vec<_> =
            Scaling::equilibrate(&stacked).columns.iter().map(|scale| 1.0 / scale).collect();
        let mut options = RankOptions::default();
        options.weights = Some(weights.clone());
        let kernel = stacked.map(Tracked::from_f64).kernel_with(&options);
        let row = |(k, &free): (usize, &usize)| {
            let higher = kernel.basis().column(k).filter(|entry| entry.0 >= size - equations);
            higher
                .map(|(j, z)| (j, z.value() * (weights[j] / weights[free]).powi(2)))
                .collect::<Vec<_>>()
        };
        let rows =
            SparseMatrix::from_columns(size, kernel.free_columns().iter().enumerate().map(row));
        (rows.columns() == splitting.basis.columns()).then(|| rows.transpose())
    }

    /// The sizes of the terms in the residual that was computed last, where the system knows them.
    pub(super) fn residual_sizes(&mut self, dae: &dyn Dae, along: Path) -> DenseMatrix {
        let mut sizes = self.residual.clone();
        with_series(dae, |series| {
            series.residual_sizes_in_place(along, &mut sizes, &mut self.scratch)
        });
        sizes
    }

    /// The Jacobian that was computed last, with the sizes that rank decisions need.
    pub(super) fn tracked_jacobian(&mut self, dae: &dyn Dae, along: Path) -> SparseMatrix<Tracked> {
        let mut sizes = self.series.clone();
        with_series(dae, |series| {
            series.jacobian_sizes_in_place(along, 0.0, &mut sizes, &mut self.scratch)
        });
        let series: Vec<_> = self
            .series
            .iter()
            .zip(&sizes)
            .map(|(values, sizes)| values.with_sizes(sizes))
            .collect();
        let mut jacobian = self.jacobian.map(Tracked::from_f64);
        sum_into(&self.sums, &series, jacobian.values_mut());
        jacobian
    }
}

fn sum_into<T: Scalar>(sums: &[Term], series: &[Jacobians<T>], entries: &mut [T]) {
    entries.fill(T::zero());
    for &Term { entry, multiple, outer: (k, place), inner } in sums {
        let outer = &series[k as usize];
        let term = match inner {
            None => outer.by_unknowns.values()[place as usize],
            Some((m, inner)) => {
                let product = outer.by_rates.values()[place as usize]
                    * series[m as usize].of_charges.values()[inner as usize];
                product * T::from_f64(multiple.into())
            }
        };
        entries[entry as usize] = entries[entry as usize] + term;
    }
}
