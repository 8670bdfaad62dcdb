//! The `regularize` command.

mod arguments;
mod comparison;
mod resistors;

use std::ops::RangeInclusive;

use clap::ValueEnum;
use serde_json::{Value, json};
use tractable::integrate::{self, IntegrateError, Observer, Options, Output, Simulation};
use tractable::model::{Probe, listed};
use tractable::regularize::{
    Expansion, Layer, Method, Problem, Regularization, RegularizeError, Start, eps_for_noise,
};
use tractable::transfer::Condition;

use crate::Failure;
use crate::analyze::regular_circuit;
use crate::curves::Ending;
use crate::model::Model;
use crate::report::{Console, Named, counted, number, table};
use crate::simulate::schedule;
pub use arguments::Arguments;
use arguments::MethodName;
use comparison::{Comparison, MOST_PLOTTED};

pub fn run(arguments: &Arguments, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let named = arguments.method.map(MethodName::method);
    let wants_resistors = arguments.netlist.is_some() || named == Some(None);
    let method = match &model {
        Model::Circuit(circuit) => {
            let default =
                (!wants_resistors && circuit.linear_system().is_some()).then_some(Method::Maerz);
            let Some(method) = named.unwrap_or(default) else {
                return resistors::run(arguments, &model, circuit, console);
            };
            model
                .system()
                .map_err(|failure| failure.with_advice("--method resistors takes any circuit"))?;
            regular_circuit(circuit, console)?;
            method
        }
        _ if wants_resistors => {
            return Err(Failure::usage("--netlist and --method resistors need a netlist"));
        }
        _ => named.flatten().unwrap_or_default(),
    };
    let (end, output) = schedule(&model, &arguments.curves)?;
    let (span, probes) = (model.start_time()..=end, model.probes(&arguments.curves.probes)?);
    let (title, names) = (
        arguments.model.path.display().to_string(),
        probes.iter().map(|probe| &probe.name).collect(),
    );
    let mut comparison = Comparison::create(arguments, &title, names, span.clone(), console)?;
    let mut options = Options::default().with_probes(probes.clone()).with_output(output);
    (options.rtol, options.atol) =
        (arguments.curves.rtol.unwrap_or(options.rtol), arguments.curves.atol);

    let task = Task::new(arguments, &model, span)?;
    let regularization = task.regularize(arguments, method).map_err(|error| task.explain(error))?;
    let (eps, problem, explain) =
        (regularization.eps(), &task.problem, |error| task.explain(error));
    let layer = regularization.check_layer().map_err(explain)?;
    if arguments.netlist.is_some() {
        resistors::correct(arguments, eps)?;
    }
    let expansion = arguments.order.map(|order| regularization.expand(problem, order.into()));
    let expansion = expansion.transpose().map_err(explain)?;

    // Constant coefficients may be many, so their rows are not held.
    let mut ending = if problem.is_two_sided() || model.system().is_err() {
        let solution = regularization.solve(problem, &options).map_err(explain)?;
        let row = |k: usize| solution.curves.iter().map(|curve| curve[k]).collect::<Vec<_>>();
        let _ =
            solution.times.iter().enumerate().try_for_each(|(k, &t)| comparison.row(t, &row(k)));
        let (steps, sections) = (solution.stats.steps, Vec::new());
        let warnings = solution.warnings.iter().map(ToString::to_string).collect();
        let how = format!("Solved up to t = {} in {}", number(end), counted(steps, "step"));
        Ending { keys: json!({ "stats": { "steps": steps } }), warnings, sections, how }
    } else {
        let simulation = regularization.simulation(problem, &options).map_err(explain)?;
        let choice = simulation.choice();
        match simulation.run(&mut comparison) {
            Ok(summary) => Ending::of_integration(summary.stats, &summary.warnings, choice, end),
            Err(error) => return Err(comparison.abandon(error)),
        }
    };
    describe(&regularization, layer, &mut ending);
    if regularization.rounding() > 100.0 * options.rtol {
        ending.warnings.push(format!(
            "with an eps this small, rounding errors may reach {:.0e} of the algebraic unknowns",
            regularization.rounding()
        ));
    }

    let mut others = Vec::new();
    if let Some(expansion) = &expansion {
        let curves = task.curves(
            &probes,
            &comparison.times,
            |t| expansion.sum(eps, t),
            |t| expansion.slope(eps, t),
        );
        compare(expansion, &curves, &comparison, &mut ending);
        others.push(curves);
    }
    if let Some(steps) = arguments.extrapolate {
        let curves =
            regularization.extrapolate(problem, steps.into(), &options).map_err(explain)?.curves;
        ending.keys["extrapolated"] = json!(Named(comparison.names(), &curves));
        let last = |k: usize| [curves[k].last().copied().unwrap_or(f64::NAN)];
        let values = table(["last"], comparison.names(), last, "--probe chooses");
        ending
            .sections
            .push(format!("Extrapolated to eps = 0, which holds outside the layers:\n{values}"));
        others.push(curves);
    }
    let original = |times: &[f64]| {
        task.original(&regularization, &probes[..probes.len().min(MOST_PLOTTED)], times, options)
    };
    comparison.conclude(ending, original, &others.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

/// The original problem.
struct Task<'a> {
    model: &'a Model,
    system: integrate::Model,
    span: RangeInclusive<f64>,
    problem: Problem,
    /// What each condition is called.
    labels: Vec<String>,
}

impl<'a> Task<'a> {
    fn new(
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
        let (mut problem, mut labels) =
            (Problem::default().with_guess(model.guess()?).with_start(start), Vec::new());
        let Model::Equations(written) = model else {
            return Ok(Self { model, system: model.system()?.into(), span, problem, labels });
        };
        for stated in written.file.boundary_conditions() {
            problem.conditions.push(Condition::new(
                &*stated.at_start,
                &*stated.at_end,
                stated.value,
            ));
            labels.push(format!("line {}", stated.line));
        }
        let values = written.file.initial_values();
        labels.extend(
            values
                .iter()
                .map(|&(j, value)| format!("`init {} = {}`", &model.unknowns()[j], number(value))),
        );
        Ok(Self {
            model,
            system: written.file.equations().into(),
            span,
            problem: problem.with_initial_values(values),
            labels,
        })
    }

    fn regularize(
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

    fn explain(&self, error: RegularizeError) -> Failure {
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
    fn curves(
        &self,
        probes: &[Probe],
        times: &[f64],
        value: impl Fn(f64) -> Vec<f64>,
        slope: impl Fn(f64) -> Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let inputs = self.model.system().map_or(&[][..], |system| system.inputs());
        let mut curves = vec![Vec::new(); probes.len()];
        for &t in times {
            let (x, rates) = (value(t), std::cell::LazyCell::new(|| slope(t)));
            for (curve, probe) in curves.iter_mut().zip(probes) {
                let unknowns = probe.unknowns.iter().map(|&(j, weight)| weight * x[j]);
                let rates = probe.derivatives.iter().map(|&(j, weight)| weight * rates[j]);
                let inputs =
                    probe.inputs.iter().map(|&(j, weight)| weight * inputs[j].waveform.value(t));
                curve.push(unknowns.chain(rates).chain(inputs).fold(0.0, |sum, term| sum + term));
            }
        }
        curves
    }

    /// The solution that the regularized ones approach.
    fn original(
        &self,
        regularization: &Regularization,
        probes: &[Probe],
        times: &[f64],
        options: Options,
    ) -> Result<Vec<Vec<f64>>, Failure> {
        let options = options
            .with_probes(probes)
            .with_output(Output::Times(times.into()))
            .with_guess(self.model.guess()?);
        if self.problem.conditions.is_empty() {
            return Ok(integrate::simulate(self.system.clone(), self.span.clone(), &options)
                .map_err(|stop| stop.error)?
                .curves);
        }
        // The conditions may be off the original's constraints. The first outer term knows what remains of them.
        match regularization.expand(&self.problem, 0) {
            Ok(expansion) => {
                Ok(self.curves(probes, times, |t| expansion.outer(0, t), |_| Vec::new()))
            }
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

fn merge(keys: &mut Value, more: Value) {
    if let (Some(keys), Value::Object(more)) = (keys.as_object_mut(), more) {
        keys.extend(more);
    }
}

fn describe(regularization: &Regularization, layer: Option<Layer>, ending: &mut Ending) {
    let (method, eps) = (regularization.method(), regularization.eps());
    let (from, to) = (regularization.original_index(), regularization.index());
    let eigenvalues = layer
        .as_ref()
        .map(|layer| layer.eigenvalues.iter().map(|z| [z.re, z.im]).collect::<Vec<_>>());
    let keys = json!({
        "eps": eps,
        "regularization": method.to_string(),
        "original_index": from,
        "index": to,
        "layer_eigenvalues": eigenvalues,
    });
    merge(&mut ending.keys, keys);
    let mut section =
        format!("With eps = {}, {method} takes the index from {from} to {to}.", number(eps));
    if let Some(Layer { t, eigenvalues, .. }) = layer.filter(|layer| !layer.eigenvalues.is_empty())
    {
        // A repeated eigenvalue splits by a root of the rounding error.
        let short = |x: f64| number((x * 1e4).round() / 1e4);
        let mut values: Vec<_> = (eigenvalues.iter().filter(|z| z.im > -5e-5))
            .map(|z| {
                if z.im < 5e-5 {
                    short(z.re)
                } else {
                    format!("{} ± {}i", short(z.re), short(z.im))
                }
            })
            .collect();
        values.dedup();
        section += &format!(
            "\nThe layer decays: at t = {}, where it is slowest, W has the spectrum {}.",
            number(t),
            listed(&values)
        );
    }
    ending.sections.push(section);
    if !regularization.has_orthogonal_projectors() {
        ending.warnings.push("the orthogonal projector would be dense, so a sparse oblique one is used; the limit is the same".into());
    }
}

fn compare(
    expansion: &Expansion,
    curves: &[Vec<f64>],
    comparison: &Comparison,
    ending: &mut Ending,
) {
    let distance = |k: usize| {
        curves[k].iter().zip(&comparison.kept[k]).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
    };
    let size = comparison.kept.iter().flatten().fold(0.0, |most, value| value.abs().max(most));
    let (first, last) = expansion.powers().into_inner();
    let distances = table(["distance"], comparison.names(), |k| [distance(k)], "--probe chooses");
    ending.sections.push(format!(
        "The expansion has the powers {first} to {last} of eps. Its greatest distance from the regularized solution:\n{distances}"
    ));
    ending.keys["expansion"] = json!(Named(comparison.names(), curves));
    if (0..curves.len()).any(|k| distance(k) > size) {
        ending.warnings.push("the expansion is far from the regularized solution: eps must be below the system's shortest time scale".into());
    }
}
