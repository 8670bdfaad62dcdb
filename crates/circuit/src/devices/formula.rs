//! A current, voltage, charge, flux or capacitance that an expression gives.

use tractable_model::expr::{Graph, Node, Op, Tape};

use super::{Context, Sink};

/// Variable 0 is the time. What is sensed and the switches take turns after it.
pub(crate) fn sense_variable(k: usize) -> usize {
    1 + 2 * k
}

pub(crate) fn switch_variable(k: usize) -> usize {
    2 + 2 * k
}

/// An operation that jumps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jump {
    pub op: Op,
    /// Its argument, with variables for the jumps in that.
    pub argument: Node,
    /// Its value, in terms of the time and what is sensed.
    pub value: Node,
}

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub is_charge: bool,
    value: Tape,
    /// The value, then its derivatives by what is sensed.
    slopes: Tape,
    time_slope: Tape,
    jumps: Vec<Op>,
    jump_values: Tape,
    jump_arguments: Tape,
}

impl Formula {
    /// `root` has variables in place of the `jumps`.
    pub fn new(
        graph: &mut Graph,
        root: Node,
        senses: usize,
        jumps: &[Jump],
        is_charge: bool,
    ) -> Self {
        let mut outputs = vec![root];
        outputs.extend((0..senses).map(|k| graph.derivative(root, sense_variable(k))));
        let time_slope = graph.derivative(root, 0);
        let of_jumps =
            |part: fn(&Jump) -> Node| graph.compile(&jumps.iter().map(part).collect::<Vec<_>>());
        Self {
            is_charge,
            value: graph.compile(&[root]),
            slopes: graph.compile(&outputs),
            time_slope: graph.compile(&[time_slope]),
            jumps: jumps.iter().map(|jump| jump.op).collect(),
            jump_values: of_jumps(|jump| jump.value),
            jump_arguments: of_jumps(|jump| jump.argument),
        }
    }

    pub fn switch_count(&self) -> usize {
        self.jumps.len()
    }

    /// Runs a tape with `count` outputs, with the switches `held` or else as the point sets them.
    fn run<'c>(
        &self,
        tape: &Tape,
        count: usize,
        u: &[f64],
        held: &[f64],
        context: &'c mut Context,
    ) -> &'c [f64] {
        let [variables, out, scratch] = &mut *context.work;
        variables.resize(switch_variable(u.len().max(self.jumps.len())), 0.0);
        variables[0] = context.t;
        u.iter().enumerate().for_each(|(k, &value)| variables[sense_variable(k)] = value);
        let mut switches = held;
        if held.len() < self.jumps.len() {
            out.resize(self.jumps.len(), 0.0);
            self.jump_values.evaluate_into(variables, out, scratch);
            switches = out;
        }
        switches.iter().enumerate().for_each(|(k, &value)| variables[switch_variable(k)] = value);
        out.resize(count, 0.0);
        tape.evaluate_into(variables, out, scratch);
        out
    }

    pub fn evaluate<const SLOPES: bool>(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        sink: &mut Sink<SLOPES>,
    ) {
        let (tape, count) = if SLOPES { (&self.slopes, 1 + u.len()) } else { (&self.value, 1) };
        let mut results = self.run(tape, count, u, held, context);
        // A piece such as `x > 0 ? sqrt(x) : 0` cannot be continued past its end.
        if results[0].is_nan() && !held.is_empty() {
            results = self.run(tape, count, u, &[], context);
        }
        sink.push_all(results[0], results[1..].iter().copied().map(finite));
    }

    pub fn time_slope(&self, u: &[f64], held: &[f64], context: &mut Context) -> f64 {
        finite(self.run(&self.time_slope, 1, u, held, context)[0])
    }

    pub fn switches_into(&self, u: &[f64], context: &mut Context, values: &mut [f64]) {
        let found = self.run(&self.jump_values, values.len(), u, &[], context);
        // A jump in a branch that is not taken may be undefined.
        values.iter_mut().zip(found).for_each(|(value, &found)| *value = finite(found));
    }

    pub fn margins_into(
        &self,
        u: &[f64],
        held: &[f64],
        context: &mut Context,
        margins: &mut [f64],
    ) {
        let arguments = self.run(&self.jump_arguments, margins.len(), u, held, context);
        for (k, (margin, &x)) in margins.iter_mut().zip(arguments).enumerate() {
            *margin = finite(match (self.jumps[k], held.get(k)) {
                (_, None) => 0.0,
                (Op::Floor, Some(&floor)) => (x - floor).min(floor + 1.0 - x),
                (_, Some(&state)) => {
                    if state > 0.0 {
                        x
                    } else {
                        -x
                    }
                }
            });
        }
    }

    /// Cuts Newton's step back to just where the value leaves its tangent by half its size. That
    /// tames an exponential, and finds the steep part of a saturating amplifier.
    pub fn limit(&self, old: &[f64], new: &mut [f64], context: &mut Context) {
        const NEGLIGIBLE: f64 = 1e-6;
        let tangent = self.run(&self.slopes, 1 + old.len(), old, &[], context);
        let (start, goal) = (tangent[0], new.to_vec());
        let rise: f64 = (0..old.len()).map(|k| finite(tangent[k + 1]) * (goal[k] - old[k])).sum();
        let mut value_at = |share: f64, point: &mut [f64]| {
            (0..old.len()).for_each(|k| point[k] = goal[k] - (1.0 - share) * (goal[k] - old[k]));
            self.run(&self.value, 1, point, &[], context)[0]
        };
        let is_near = |share: f64, value: f64| {
            let foretold = start + share * rise;
            (value - foretold).abs() <= 0.5 * (start.abs() + foretold.abs()) + NEGLIGIBLE
        };
        if !start.is_finite() || is_near(1.0, value_at(1.0, new)) {
            return;
        }
        let (mut near, mut far) = (0.0, 1.0);
        for _ in 0..48 {
            let middle = 0.5 * (near + far);
            *(if is_near(middle, value_at(middle, new)) { &mut near } else { &mut far }) = middle;
        }
        if !value_at(far, new).is_finite() {
            value_at(0.9 * near, new);
        }
    }
}

/// An infinite slope, as of a root at zero, is of no use to Newton's method.
fn finite(x: f64) -> f64 {
    if x.is_finite() { x } else { 0.0 }
}
