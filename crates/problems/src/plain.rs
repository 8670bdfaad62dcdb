//! A system as a simulator with its own stamps would give it.

use tractable_model::{Dae, Equations, Form, Jacobians, Point, Scratch};

/// Equations that give their Jacobians and no series; if the flag is set, their slopes in time too.
#[derive(Clone, Debug)]
pub struct Plain(pub Equations, pub bool);

impl Dae for Plain {
    fn jacobian_patterns(&self) -> Jacobians {
        self.0.jacobian_patterns()
    }

    fn charges_into(&self, at: Point, charges: &mut [f64], scratch: &mut Scratch) {
        self.0.charges_into(at, charges, scratch);
    }

    fn residual_into(&self, at: Point, residual: &mut [f64], scratch: &mut Scratch) {
        self.0.residual_into(at, residual, scratch);
    }

    fn jacobians_into(&self, at: Point, jacobians: &mut Jacobians, scratch: &mut Scratch) {
        self.0.jacobians_into(at, jacobians, scratch);
    }

    fn form(&self) -> Form {
        self.0.form()
    }

    fn time_slopes_into(&self, at: Point, of_charges: &mut [f64], of_residual: &mut [f64]) -> bool {
        self.1 && self.0.time_slopes_into(at, of_charges, of_residual)
    }
}
