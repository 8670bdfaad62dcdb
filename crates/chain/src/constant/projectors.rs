//! The chain's projectors, as operators.

use tractable_linalg::{Operator, SparseMatrix};

use crate::exchange::polynomial;
use crate::exchange::step::Step;

/// Admissible projectors `Q₀ … Q_(μ-1)` of a regular pencil: `Qᵢ Qⱼ = 0` for `j < i`.
///
/// None is ever formed. Applying one costs about the entries of the kernel bases up to its level.
///
/// ```
/// use tractable_chain::Chain;
/// use tractable_linalg::{Operator, SparseMatrix};
/// use tractable_model::Pencil;
///
/// let leading = SparseMatrix::from_rows(&[[1.0, 0.0], [0.0, 0.0]]);
/// let chain = Chain::new(&Pencil::new(leading, SparseMatrix::identity(2))?);
/// let projectors = chain.projectors().expect("the pencil is regular");
/// assert_eq!(projectors.onto_kernel(0).apply(&[3.0, 4.0]), [0.0, 4.0]);
/// # Ok::<(), tractable_model::ModelError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Projectors<'a> {
    order: usize,
    steps: &'a [Step],
}

impl<'a> Projectors<'a> {
    pub(super) fn new(order: usize, steps: &'a [Step]) -> Self {
        Self { order, steps }
    }

    /// `Qᵢ`, which projects onto `Nᵢ = ker Gᵢ`. It is zero from the index on.
    pub fn onto_kernel(&self, level: usize) -> impl Operator + 'a {
        let steps = self.steps;
        InPlace(self.order, move |x: &mut [f64]| {
            let Some(step) = steps.get(level) else { return x.fill(0.0) };
            steps[..level].iter().for_each(|earlier| earlier.apply_inverse(x));
            let kept: Vec<_> = step.free.iter().map(|&j| x[j]).collect();
            x.fill(0.0);
            step.free.iter().zip(kept).for_each(|(&j, value)| x[j] = value);
            steps[..=level].iter().rev().for_each(|step| step.apply(x));
        })
    }

    /// `Πᵢ = (I - Q₀) ⋯ (I - Qᵢ)`, which projects along `N₀ + … + Nᵢ`.
    pub fn along_kernels(&self, level: usize) -> impl Operator + 'a {
        let steps = &self.steps[..self.steps.len().min(level.saturating_add(1))];
        InPlace(self.order, move |x: &mut [f64]| {
            steps.iter().for_each(|step| step.apply_inverse(x));
            steps.iter().for_each(|step| step.clear_free(x));
        })
    }

    /// A basis of `Nᵢ`, as columns.
    pub fn kernel_basis(&self, level: usize) -> SparseMatrix {
        let steps = self.steps.get(..=level).unwrap_or_default();
        // Setting λ = 1 turns the polynomial change of coordinates into the constant one.
        let vectors: Vec<_> = polynomial::of_last_step(steps).collect();
        SparseMatrix::assemble(self.order, vectors.len(), |add| {
            for (k, vector) in vectors.iter().enumerate() {
                vector.coefficients().iter().flatten().for_each(|&(i, z)| add(i, k, z));
            }
        })
    }
}

/// A square operator of the given order that works in place.
struct InPlace<F>(usize, F);

impl<F: Fn(&mut [f64])> Operator for InPlace<F> {
    fn rows(&self) -> usize {
        self.0
    }

    fn columns(&self) -> usize {
        self.0
    }

    fn apply_into(&self, x: &[f64], y: &mut [f64]) {
        if (x.len(), y.len()) != (self.0, self.0) {
            return y.fill(f64::NAN);
        }
        y.copy_from_slice(x);
        self.1(y);
    }
}
