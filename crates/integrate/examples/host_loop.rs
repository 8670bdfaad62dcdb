//! A simulator with its own stamps embeds the stepper in its own loop.
//!
//! A sine source feeds a reservoir capacitor through a diode. The host owns the load, and switches
//! it every 30 ms. Run with `cargo run -p tractable-integrate --example host_loop`.

use std::f64::consts::TAU;
use std::sync::{Arc, RwLock};

use tractable_integrate::{IntegrateError, Integrator, Options, Stepper, Stop};
use tractable_linalg::SparseMatrix;
use tractable_model::{Dae, Jacobians, Point, Scratch};

const CAPACITANCE: f64 = 470e-6;
const SATURATION: f64 = 1e-12;
const THERMAL: f64 = 0.026;

/// The unknowns are the voltages before and behind the diode, and the source's current.
struct Rectifier {
    load: RwLock<f64>,
}

impl Rectifier {
    fn load(&self) -> f64 {
        *self.load.read().expect("no thread panics")
    }
}

/// The diode's current and conductance.
fn diode(x: &[f64]) -> (f64, f64) {
    let growth = ((x[0] - x[1]) / THERMAL).exp();
    (SATURATION * (growth - 1.0), SATURATION * growth / THERMAL)
}

impl Dae for Rectifier {
    fn jacobian_patterns(&self) -> Jacobians {
        let places = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (0, 2)].map(|(i, j)| (i, j, 0.0));
        Jacobians::new(
            SparseMatrix::from_triplets(3, 1, &[(1, 0, 0.0)]).expect("the places fit"),
            SparseMatrix::from_triplets(1, 3, &[(0, 1, 0.0)]).expect("the places fit"),
            SparseMatrix::from_triplets(3, 3, &places).expect("the places fit"),
        )
    }

    fn charges_into(&self, at: Point, charges: &mut [f64], _: &mut Scratch) {
        charges[0] = CAPACITANCE * at.unknowns[1];
    }

    fn residual_into(&self, at: Point, residual: &mut [f64], _: &mut Scratch) {
        let (x, (current, _)) = (at.unknowns, diode(at.unknowns));
        residual[0] = x[2] + current;
        residual[1] = at.rates[0] + x[1] / self.load() - current;
        residual[2] = x[0] - 5.0 * (TAU * 50.0 * at.t).sin();
    }

    fn jacobians_into(&self, at: Point, jacobians: &mut Jacobians, _: &mut Scratch) {
        let (_, g) = diode(at.unknowns);
        jacobians.by_rates.values_mut()[0] = 1.0;
        jacobians.of_charges.values_mut()[0] = CAPACITANCE;
        // Column after column, as the pattern stores them.
        jacobians.by_unknowns.values_mut().copy_from_slice(&[
            g,
            -g,
            1.0,
            -g,
            g + 1.0 / self.load(),
            1.0,
        ]);
    }
}

fn main() -> Result<(), IntegrateError> {
    let rectifier = Arc::new(Rectifier { load: RwLock::new(1e3) });
    let mut stepper = Integrator::new(rectifier.clone(), 0.0..=0.12, &Options::default())?;
    println!("index {}, solved by {}", stepper.choice().index, stepper.choice());
    for (tick, load) in (1..).zip([100.0, 1e3, 20.0, 1e3]) {
        stepper.stop_at(0.03 * f64::from(tick));
        while !matches!(stepper.step()?, Stop::Time | Stop::End) {}
        println!(
            "t = {:.2} s: {:.4} V; the load becomes {load} ohms",
            stepper.time(),
            stepper.state()[1]
        );
        *rectifier.load.write().expect("no thread panics") = load;
        stepper.restart()?;
    }
    println!("{:?}", stepper.stats());
    Ok(())
}
