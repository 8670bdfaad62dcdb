//! The transient of a nonlinear circuit, with the index monitor beside it.

use std::ops::ControlFlow;
use std::sync::Arc;

use tractable_integrate::{
    Checkpoint, IntegrateError, Integrator, Method, Observer, Options, Output, Stepper,
};
use tractable_model::Probe;

use super::Incident;
use crate::Circuit;
use crate::dae::{Meter, Search, Stamped};
use crate::network::Kind;

/// The shortest and the longest leap, as shares of the span.
const LEAPS: [f64; 2] = [1e-9, 1e-5];

/// The disturbance of an unstable start, and the change at which error control can follow it, as
/// shares of the largest voltage.
const DISTURBANCE: f64 = 1e-5;
const VISIBLE: f64 = 0.03;

/// The most steps that are kept short for a disturbance to grow.
const MOST_GUIDED_STEPS: usize = 100_000;

pub(super) struct March {
    pub circuit: Circuit,
    stamped: Arc<Stamped>,
    pub stepper: Integrator,
    end: f64,
    output: Output,
    probes: Vec<Probe>,
    index: usize,
    /// When the last leap ended, and its length.
    leap: (f64, f64),
    /// While an unstable start is being left: the voltages at rest, and the longest step.
    guide: Option<(Vec<f64>, f64)>,
    pub incidents: Vec<Incident>,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, x| most.max(x.abs()))
}

impl March {
    /// `options` hold the guess, which `is_at_rest` if it is the operating point, and the probes.
    pub fn new(
        circuit: &Circuit,
        meters: &[Meter],
        end: f64,
        mut options: Options,
        is_at_rest: bool,
    ) -> Result<Self, IntegrateError> {
        let own = circuit.stamped.clone().expect("the circuit is nonlinear");
        let stamped = if meters.is_empty() {
            Arc::clone(&own)
        } else {
            Arc::new(Stamped::new(&circuit.network, &circuit.system, meters, &[]))
        };
        if options.atol.is_none() {
            let usual = circuit.absolute_tolerances(options.rtol, end, meters.len());
            let atols = options.atols.get_or_insert_default();
            atols.extend(&usual[if atols.is_empty() { 0 } else { circuit.system.order() }..]);
        }
        // Devices have kinks, which a multistep method passes at far less cost.
        if options.method == Method::Automatic {
            options.method = Method::Bdf { highest_order: 5 };
        }
        let (mut guess, mut guide, mut incidents) =
            (options.guess.take().unwrap_or_default(), None, Vec::new());
        let is_undriven = is_at_rest && end > 0.0 && circuit.signals(end).next().is_none();
        if let Some(mode) = is_undriven.then(|| own.growing_mode(&guess, end)).flatten() {
            let voltages = guess[..circuit.network.nodes.len() - 1].to_vec();
            let disturbance = DISTURBANCE * largest(voltages.iter().copied()).max(1.0);
            guess.iter_mut().zip(mode.shape).for_each(|(x, shape)| *x += disturbance * shape);
            guide = Some((voltages, 0.1 / mode.speed));
            incidents.push(Incident::UnstableStart { disturbance });
        }
        guess.extend(meters.iter().map(|_| 0.0));

        let start = |guess: &[f64]| {
            Integrator::new(stamped.clone(), 0.0..=end, &options.clone().with_guess(guess))
        };
        let stepper = start(&guess).or_else(|error| match error {
            // Initial conditions can be too far from consistent for a method that knows no junctions.
            IntegrateError::Start(_) => {
                let landed = Search::leap(
                    &stamped,
                    &Checkpoint::new(0.0, guess.clone()),
                    1e-3 * LEAPS[0] * end,
                );
                landed.and_then(|landed| start(&landed).ok()).ok_or(error)
            }
            _ => Err(error),
        })?;
        let (index, probes) = (stepper.choice().index, options.probes.unwrap_or_default());
        Ok(Self {
            circuit: circuit.clone(),
            stamped,
            stepper,
            end,
            output: options.output,
            probes,
            index,
            leap: (0.0, 0.0),
            guide,
            incidents,
        })
    }

    /// Output time number `k`, unless they have run out.
    fn time(&self, k: usize) -> Option<f64> {
        let (first, step) = match self.output {
            Output::Times(ref times) => return times.get(k).copied(),
            Output::Points(count) => (0.0, self.end / (count - 1) as f64),
            Output::Every { first, step } => (first, step),
            _ => (0.0, self.end / 1000.0),
        };
        // A last time that only rounding keeps from the end is the end.
        let count = ((self.end - first) / step * (1.0 - 1e-12)).ceil() as usize;
        (k <= count).then_some(if k == count { self.end } else { first + step * k as f64 })
    }

    pub fn run(&mut self, observer: &mut impl Observer) -> Result<ControlFlow<()>, IntegrateError> {
        let unknowns: Vec<_> =
            self.probes.iter().flat_map(|probe| &probe.unknowns).map(|term| term.0).collect();
        let (mut values, mut row) = (vec![0.0; unknowns.len()], vec![0.0; self.probes.len()]);
        let mut k = 0;
        while let Some(t) = self.time(k) {
            while t - self.stepper.time() > 16.0 * f64::EPSILON * t {
                self.step()?;
                if observer.progress(self.stepper.time()).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            self.stepper.interpolate_into(t, &unknowns, &mut values);
            let mut values = values.iter();
            for (output, probe) in row.iter_mut().zip(&self.probes) {
                *output = probe
                    .unknowns
                    .iter()
                    .zip(&mut values)
                    .fold(0.0, |sum, (term, value)| sum + term.1 * value);
            }
            if observer.row(t, &row).is_break() {
                return Ok(ControlFlow::Break(()));
            }
            k += 1;
        }
        Ok(ControlFlow::Continue(()))
    }

    fn step(&mut self) -> Result<(), IntegrateError> {
        let before = self.stepper.time();
        if let Some((rest, step)) = &self.guide {
            let change = largest(rest.iter().zip(self.stepper.state()).map(|(rest, x)| x - rest));
            self.stepper.stop_at(before + step);
            if change > VISIBLE * largest(rest.iter().copied()).max(1.0)
                || self.stepper.stats().steps > MOST_GUIDED_STEPS
            {
                self.guide = None;
            }
        }
        if let Err(error) = self.stepper.step() {
            use IntegrateError::*;
            let is_stuck = matches!(
                error,
                Critical { .. }
                    | Impasse { .. }
                    | Divergence { .. }
                    | Stalled { .. }
                    | Factor { .. }
                    | Start(_)
            );
            return is_stuck.then(|| self.leap()).flatten().ok_or(error);
        }
        let index = self.stepper.choice().index;
        let is_known = |incident: &Incident| matches!(incident, Incident::IndexChange { index: known, .. } if *known == index);
        if std::mem::replace(&mut self.index, index) != index
            && !self.incidents.iter().any(is_known)
        {
            let culprits = self.circuit.culprits_at(self.stepper.time(), self.stepper.state());
            self.incidents.push(Incident::IndexChange { t: before, index, culprits });
        }
        Ok(())
    }

    /// Carries the run over a point that no step can pass, by one short implicit Euler step.
    ///
    /// Semiconductors have capacitances and amplifiers have delays even if their models do not, which
    /// decide where they go from an impasse. Of any other expression nothing is known but what it
    /// says, so there the run ends.
    fn leap(&mut self) -> Option<()> {
        let from = self.stepper.checkpoint();
        let (network, (landed, last)) = (&self.circuit.network, self.leap);
        let mut length =
            if from.t - landed < 10.0 * last { 4.0 * last } else { LEAPS[0] * self.end };
        while length <= LEAPS[1] * self.end {
            let mut to = from.clone();
            to.t = (from.t + length).min(self.end);
            if let Some(state) = Search::leap(&self.stamped, &from, length) {
                let changes: Vec<_> = (0..network.nodes.len() - 1)
                    .map(|j| (state[j] - from.state[j]).abs())
                    .collect();
                let (most, level) = (
                    largest(changes.iter().copied()),
                    largest(state[..changes.len()].iter().copied()),
                );
                let moved: Vec<_> =
                    (0..changes.len()).filter(|&j| changes[j] >= 0.1 * most).take(100).collect();
                let devices = network.devices_at(&moved);
                let can_jump = |&name: &&str| {
                    let is_amplifier = network
                        .names
                        .get(name)
                        .is_some_and(|k| network.element(k).kind == Kind::NonlinearVoltage);
                    is_amplifier
                        || name
                            .rsplit('.')
                            .next()
                            .is_some_and(|own| own.starts_with(['d', 'q', 'm', 's', 'w']))
                };
                if !devices.iter().any(can_jump) {
                    return None;
                }
                to.state = state;
                if self.stepper.restore(&to).is_ok() {
                    self.leap = (to.t, length);
                    if most > 1e-3 * level.max(1.0) {
                        let devices = devices.into_iter().map(String::from).collect();
                        self.note_jump(from.t, &moved, devices);
                    }
                    return Some(());
                }
            }
            length *= 4.0;
        }
        None
    }

    fn note_jump(&mut self, t: f64, moved: &[usize], devices: Vec<String>) {
        for incident in &mut self.incidents {
            if let Incident::Jump { count, devices: known, .. } = incident
                && *known == devices
            {
                *count += 1;
                return;
            }
        }
        let unknowns = moved.iter().map(|&j| self.circuit.unknowns()[j].to_owned()).collect();
        self.incidents.push(Incident::Jump { t, count: 1, unknowns, devices });
    }
}
