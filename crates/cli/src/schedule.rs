//! The interval of a run, and the times of its outputs.

use std::ops::RangeInclusive;

use tractable::integrate::Output;

use crate::Failure;
use crate::arguments::CurveArguments;
use crate::model::Model;
use crate::report::number;

/// More rows than this are taken for a slip in the output step.
const MOST_ROWS: f64 = 1e9;

/// The bytes that curves may take where they must be held whole.
const MOST_HELD: f64 = 4e9;

pub struct Schedule {
    pub span: RangeInclusive<f64>,
    pub output: Output,
    rows: f64,
}

impl Schedule {
    pub fn new(model: &Model, arguments: &CurveArguments) -> Result<Self, Failure> {
        let (card, hint) = match model {
            Model::Circuit(circuit) => (circuit.transient(), "add a .tran card, or give --until"),
            Model::Matrices(_) => (None, "give --until"),
            Model::Equations(_) => (None, "add a `time` line, or give --until"),
        };
        let end = arguments.until.or(model.interval().map(|interval| *interval.end()));
        let end =
            end.ok_or_else(|| Failure::usage(format!("the model has no end time: {hint}")))?;
        let first = card.map_or(model.start_time(), |card| card.start);
        // Only equation files can be solved backwards.
        if end == first || (end < first && !matches!(model, Model::Equations(_))) {
            return Err(Failure::usage(format!(
                "--until must lie after the first output time, {}",
                number(first)
            )));
        }
        let length = (end - first).abs();
        let step = match (arguments.points, card.and_then(|card| card.step)) {
            (None, Some(step)) => step,
            (points, _) => length / (points.unwrap_or(1001) - 1) as f64,
        };
        if length / step > MOST_ROWS {
            return Err(Failure::usage(
                "the .tran step asks for more than 1e9 outputs: widen it, or give --points",
            ));
        }
        let (span, output) = (model.start_time()..=end, Output::Every { first, step });
        Ok(Self { span, output, rows: length / step + 1.0 })
    }

    pub fn end(&self) -> f64 {
        *self.span.end()
    }

    /// Refuses before the work what would exhaust the memory, at `bytes` for each number.
    pub fn check_held(&self, curves: usize, bytes: usize, holder: &str) -> Result<(), Failure> {
        let numbers = self.rows * (curves + 1) as f64;
        if numbers * bytes as f64 > MOST_HELD {
            return Err(Failure::usage(format!(
                "{holder} cannot hold {numbers:.1e} numbers in 4 GB: choose fewer with --probe or --points"
            )));
        }
        Ok(())
    }
}
