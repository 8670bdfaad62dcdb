//! The chain of a leading term that is proper, though rounding hides it.
//!
//! If a capacitance of 1e-30 is summed with one of 1e-9, `A D` seems to have a lower rank than `A`
//! and `D`. The smaller one is then as good as absent, and the frozen pencil still gives the ranks.

use tractable_chain::{LocalChain, Options};
use tractable_linalg::{Rank, Refereed, Scalar, SparseMatrix, Tracked};
use tractable_model::{Dae, Form, Jacobians, Linearization, Path, Point, Scratch};

/// A system's Jacobians at one point, as those of a system with a constant leading term.
struct Frozen(Jacobians);

impl Dae for Frozen {
    fn jacobian_patterns(&self) -> Jacobians {
        self.0.clone()
    }

    fn charges_into(&self, at: Point, charges: &mut [f64], _: &mut Scratch) {
        charges.fill(0.0);
        self.0.of_charges.apply_add(1.0, at.unknowns, charges);
    }

    fn residual_into(&self, at: Point, residual: &mut [f64], _: &mut Scratch) {
        residual.fill(0.0);
        self.0.by_rates.apply_add(1.0, at.rates, residual);
        self.0.by_unknowns.apply_add(1.0, at.unknowns, residual);
    }

    fn jacobians_into(&self, _: Point, jacobians: &mut Jacobians, _: &mut Scratch) {
        jacobians.clone_from(&self.0);
    }

    fn form(&self) -> Form {
        let mut form = Form::default();
        (form.constant_by_rates, form.constant_of_charges) = (true, true);
        form
    }
}

/// The chain of a system without series, if its stored Jacobians, taken as exact, have a proper leading term.
pub(super) fn exactly_proper_chain(
    dae: &dyn Dae,
    along: Path,
    options: &Options,
) -> Option<LocalChain> {
    let jacobians = Linearization::new(dae, along, 1, 0.0)
        .ok()?
        .into_terms()
        .swap_remove(0)
        .map(|entry: Tracked| entry.value());
    let exact = jacobians.map(Refereed::from_f64);
    let rank = |matrix: &SparseMatrix<Refereed>| matrix.kernel().rank();
    let is_proper = rank(&exact.by_rates.multiply(&exact.of_charges)) == rank(&exact.by_rates)
        && rank(&exact.of_charges) == rank(&exact.by_rates);
    is_proper.then(|| LocalChain::new(&Frozen(jacobians), along, 0.0, options).ok()).flatten()
}
