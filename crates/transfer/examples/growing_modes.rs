//! Why conditions are normalized on their way: modes like `exp(±500 t)` and `exp(±400 t)`.
//!
//! The plain adjoint equation carries both left conditions into the direction of the fastest mode,
//! so that at the other end they are one. Abramov's transfer keeps them at right angles.

use tractable_linalg::{DenseMatrix, Svd};
use tractable_model::Equations;
use tractable_transfer::{Condition, Normalization, Options, Outcome, Transfer, solve};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // x₁ + x₂ has the rate 500, and x₁ - x₂ the rate 400.
    let system = Equations::implicit(4, |_, rates, x| {
        let [sum, difference] = [500.0 * (x[0] + x[1]), 400.0 * (x[0] - x[1])];
        vec![
            rates[0] + rates[1] - 500.0 * x[2],
            rates[0] - rates[1] - 400.0 * x[3],
            rates[2] - sum,
            rates[3] - difference,
        ]
    })?;
    let options = Options::default().with_rtol(1e-8);
    let left = [Condition::at_start([(0, 1.0)], 1.0), Condition::at_start([(1, 1.0)], 0.0)];

    for normalization in [Normalization::Plain, Normalization::Weights] {
        let weights = Transfer::new(&system, 0.0..=1.0, &left, normalization, &options)?
            .at(1.0)
            .ok_or("outside the span")?
            .weights;
        let size = weights.max_abs();
        let unit = DenseMatrix::from_fn(4, 2, |i, j| weights[(i, j)] / size);
        let values = Svd::new(&unit).ok_or("the conditions have overflowed")?.values;
        println!(
            "{normalization:?}: at t = 1 the conditions have the size {size:.0e} and the angle {:.0e}",
            values[1] / values[0]
        );
    }

    let right = [Condition::at_end([(0, 1.0)], 0.0), Condition::at_end([(1, 1.0)], 0.0)];
    if let Outcome::Unique(solution) = solve(&system, 0.0..=1.0, &[left, right].concat(), &options)?
    {
        let exact = 0.5 * ((-5f64).exp() + (-4f64).exp());
        println!(
            "x₁(0.01) = {:.10}, and exactly {exact:.10}",
            solution.at(0.01).ok_or("outside the span")?[0]
        );
    }
    Ok(())
}
