//! The problem that is regularized, and its own solution.

use std::ops::RangeInclusive;

use clap::ValueEnum;
use tractable::integrate::{self, IntegrateError, Options, Output, Simulation};
use tractable::model::Probe;
use tractable::regularize::{
    Method, Problem, Regularization, RegularizeError, Start, eps_for_noise,
};

use super::arguments::{Arguments, MethodName};
use crate::Failure;
use crate::boundary::stated_conditions;
use crate::model::Model;

/// The original problem.
pub struct Task<'a> {
    model: &'a Model,
    system: integrate::Model,
    span: RangeInclusive<f64>,
    pub problem: Problem,
    /// What each condition is called.
    labels: Vec<String>,
}

impl<'a> Task<'a> {
    pub fn new(
        arguments: &Arguments,
        model: &'a Model,
        span: RangeInclusive<f64>,
    ) -> Result<Self, Failure> {
        let is_stated = match model {
            Model::Circuit(circuit) => circuit.transient().is_some_and(|card| card.uic),
            _ => arguments.model.guess.is_some(),
        };
        let start = arguments
            .start
            .map_or(if is_stated { Start::Guess } else { Start::Bounded }, Start::from);
        let mut problem = Problem::default().with_guess(model.guess()?).with_start(start);
        let Model::Equations(written) = model else {
            return Ok(Self {
                model,
                system: model.system()?.into(),
                span,
                problem,
                labels: Vec::new(),
            });
        };
        let (conditions, labels) = stated_conditions(&written.file);
        problem.conditions = conditions;
        Ok(Self {
            model,
            system: written.file.equations().into(),
            span,
            problem: problem.with_fixed(written.file.initial_values()),
            labels,
        })
    }

    pub fn regularize(
        &self,
        arguments: &Arguments,
        method: Method,
    ) -> Result<Regularization, RegularizeError> {
        // Any parameter that lowers the index serves to choose the true one.
        let trial = 0.001_234_567 * (self.span.end() - self.span.start());
        let first = Regularization::new(
            self.system.clone(),
            self.span.clone(),
            method,
            arguments.eps.unwrap_or(trial),
        )?;
        let chosen = match (arguments.noise, arguments.tolerance) {
            (Some(noise), _) => Some(eps_for_noise(
                self.system.clone(),
                self.span.clone(),
                first.original_index(),
                noise,
            )?),
            (_, Some(tolerance)) => first.expand(&self.problem, 2)?.eps_for_tolerance(tolerance),
            _ => None,
        };
        chosen.map_or(Ok(first.clone()), |eps| first.with_eps(eps))
    }

    pub fn explain(&self, error: RegularizeError) -> Failure {
        match error {
            RegularizeError::Argument { .. } => Failure::usage(error),
            RegularizeError::Rough { t, .. }
                if t == *self.span.start() && self.problem.start != Start::Guess =>
            {
                Failure::computation(error).with_advice(
                    "--start guess, without --order, takes no derivative of the right side",
                )
            }
            RegularizeError::Integrate(error) => error.into(),
            RegularizeError::Transfer(error) => error.into(),
            RegularizeError::Contradiction { condition, .. } => Failure::computation(format!(
                "the condition of {} contradicts the regularized equations or the other conditions",
                self.labels[condition]
            )),
            RegularizeError::IndexRemains { instead: Some(method), .. } => {
                let name = match method {
                    Method::MaerzTwo | Method::MaerzThree => Some(MethodName::Maerz),
                    _ => MethodName::value_variants()
                        .iter()
                        .copied()
                        .find(|name| name.method() == Some(method)),
                };
                let name = name
                    .and_then(|name| name.to_possible_value())
                    .map(|name| name.get_name().to_owned());
                Failure::computation(error)
                    .with_advice(format!("use --method {}", name.unwrap_or_default()))
            }
            _ => Failure::computation(error),
        }
    }

    /// The outputs of a function that is known with its derivative.
    pub fn curves(
        &self,
        probes: &[Probe],
        times: &[f64],
        value: impl Fn(f64) -> Option<Vec<f64>>,
        slope: impl Fn(f64) -> Option<Vec<f64>>,
    ) -> Vec<Vec<f64>> {
        let inputs = self.model.system().map_or(&[][..], |system| system.inputs());
        let mut curves = vec![Vec::new(); probes.len()];
        let entry = |x: &Option<Vec<f64>>, j: usize| x.as_ref().map_or(f64::NAN, |x| x[j]);
        for &t in times {
            let (x, rates) = (value(t), std::cell::LazyCell::new(|| slope(t)));
            for (curve, probe) in curves.iter_mut().zip(probes) {
                let unknowns = probe.unknowns.iter().map(|&(j, weight)| weight * entry(&x, j));
                let rates = probe.derivatives.iter().map(|&(j, weight)| weight * entry(&rates, j));
                let inputs =
                    probe.inputs.iter().map(|&(j, weight)| weight * inputs[j].waveform.value(t));
                curve.push(unknowns.chain(rates).chain(inputs).fold(0.0, |sum, term| sum + term));
            }
        }
        curves
    }

    /// The solution that the regularized ones approach.
    pub fn original(
        &self,
        regularization: &Regularization,
        probes: &[Probe],
        times: &[f64],
        options: Options,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let options = options.with_probes(probes).with_output(Output::Times(times.into()));
        if self.problem.conditions.is_empty() {
            let options = options.with_guess(self.model.guess()?);
            return Ok(integrate::simulate(self.system.clone(), self.span.clone(), &options)
                .map_err(|stop| stop.error)?
                .curves);
        }
        // The conditions may be off the original's constraints. The first outer term knows what remains of them.
        match regularization.expand(&self.problem, 0) {
            Ok(expansion) => Ok(self.curves(probes, times, |t| expansion.outer(0, t), |_| None)),
            Err(error) if self.problem.is_two_sided() => Err(self.explain(error)),
            Err(_) => {
                let start = regularization
                    .simulation(&self.problem, &options)
                    .map_err(|error| self.explain(error))?;
                let simulation = Simulation::new(
                    self.system.clone(),
                    self.span.clone(),
                    &options.with_guess(start.start()),
                )?;
                Ok(simulation.solve().map_err(|stop| -> IntegrateError { stop.error })?.curves)
            }
        }
    }
}
