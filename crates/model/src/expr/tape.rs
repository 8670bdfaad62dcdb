//! Compiled expressions.

use super::graph::Entry;
use super::{Op, series};

/// A flat program that computes some nodes of a [`Graph`](super::Graph).
///
/// Running it does not allocate: the caller lends the scratch space, which grows as needed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tape {
    /// Each step's arguments are earlier steps.
    steps: Vec<Entry>,
    outputs: Vec<usize>,
}

impl Tape {
    pub(super) fn new(steps: Vec<Entry>, outputs: Vec<usize>) -> Self {
        Self { steps, outputs }
    }

    /// Overwrites `out` with the outputs' values. An undefined value is NaN.
    ///
    /// # Panics
    /// If a variable is missing, or `out` has not one place for each output.
    pub fn evaluate_into(&self, variables: &[f64], out: &mut [f64], scratch: &mut Vec<f64>) {
        assert_eq!(out.len(), self.outputs.len(), "one place for each output");
        scratch.clear();
        for step in &self.steps {
            scratch.push(match *step {
                Entry::Constant(bits) => f64::from_bits(bits),
                Entry::Variable(number) => variables[number],
                Entry::Apply(op, slots) => op.evaluate(slots.map(|slot| scratch[slot.0 as usize])),
            });
        }
        out.iter_mut().zip(&self.outputs).for_each(|(out, &slot)| *out = scratch[slot]);
    }

    /// Overwrites `out` with the first `terms` Taylor coefficients of each output, given as many
    /// of each variable, one series after the other. At a corner, they are those to its right.
    ///
    /// The cost is `terms` squared for each step.
    ///
    /// ```
    /// use tractable_model::expr::{Dialect, Expr, Graph};
    ///
    /// let mut graph = Graph::default();
    /// let f = graph.insert(&Expr::parse("1 / (1 - t)", Dialect::Equation)?, &["t"])?;
    /// let mut out = [0.0; 4];
    /// graph.compile(&[f]).series_into(4, &[0.0, 1.0, 0.0, 0.0], &mut out, &mut Vec::new());
    /// assert_eq!(out, [1.0; 4]);
    /// # Ok::<(), tractable_model::expr::ExprError>(())
    /// ```
    ///
    /// # Panics
    /// If `terms` is zero, a variable is missing, or `out` has not `terms` places for each output.
    pub fn series_into(
        &self,
        terms: usize,
        variables: &[f64],
        out: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        self.series_with(terms, variables, out, scratch, series::switch);
    }

    /// As [`series_into`](Self::series_into), but `switch` is asked, in a fixed order, for each
    /// switch's value given its argument.
    pub(crate) fn series_with(
        &self,
        terms: usize,
        variables: &[f64],
        out: &mut [f64],
        scratch: &mut Vec<f64>,
        mut switch: impl FnMut(Op, &[f64]) -> f64,
    ) {
        assert!(terms > 0, "a series has at least one term");
        assert_eq!(out.len(), terms * self.outputs.len(), "a series for each output");
        scratch.clear();
        scratch.resize(terms * (self.steps.len() + 2), 0.0);
        let (spare, slots) = scratch.split_at_mut(2 * terms);
        for (k, step) in self.steps.iter().enumerate() {
            let (done, rest) = slots.split_at_mut(k * terms);
            let result = &mut rest[..terms];
            match *step {
                Entry::Constant(bits) => result[0] = f64::from_bits(bits),
                Entry::Variable(k) => result.copy_from_slice(&variables[k * terms..][..terms]),
                Entry::Apply(op, slots) => {
                    let arguments = slots.map(|slot| &done[slot.0 as usize * terms..][..terms]);
                    if op.is_switch() {
                        result[0] = switch(op, arguments[0]);
                    } else {
                        series::apply(op, arguments, result, spare);
                    }
                }
            }
        }
        for (out, slot) in out.chunks_mut(terms).zip(&self.outputs) {
            out.copy_from_slice(&slots[slot * terms..][..terms]);
        }
    }

    /// The value of a switch just to the right of where its argument has the series `argument`.
    pub(crate) fn switch(op: Op, argument: &[f64]) -> f64 {
        series::switch(op, argument)
    }

    pub(crate) fn has_switches(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Entry::Apply(op, _) if op.is_switch()))
    }

    /// Whether every output is, by its form, linear between the switches' jumps.
    pub(crate) fn is_piecewise_linear(&self) -> bool {
        const CURVED: u8 = 2;
        let mut degrees: Vec<u8> = Vec::new();
        for step in &self.steps {
            degrees.push(match *step {
                Entry::Constant(_) => 0,
                Entry::Variable(_) => 1,
                Entry::Apply(op, slots) => match (op, slots.map(|slot| degrees[slot.0 as usize])) {
                    (Op::Floor | Op::Positive, _) | (_, [0, 0, 0]) => 0,
                    (Op::Add | Op::Sub | Op::Neg, [a, b, _]) | (Op::Select, [_, a, b]) => a.max(b),
                    (Op::Mul, [a, b, _]) => (a + b).min(CURVED),
                    (Op::Div, [a, 0, _]) => a,
                    _ => CURVED,
                },
            });
        }
        self.outputs.iter().all(|&slot| degrees[slot] < CURVED)
    }
}
