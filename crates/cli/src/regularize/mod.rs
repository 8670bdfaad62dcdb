//! The `regularize` command.

mod arguments;
mod comparison;
mod resistors;
mod task;

use serde_json::{Value, json};
use tractable::integrate::{Observer, Options};
use tractable::model::listed;
use tractable::regularize::{Expansion, Layer, Method, Regularization};

use crate::Failure;
use crate::analyze::regular_circuit;
use crate::console::Console;
use crate::curves::Ending;
use crate::model::Model;
use crate::report::{Named, counted, number, table};
use crate::schedule::Schedule;
pub use arguments::Arguments;
use arguments::MethodName;
use comparison::{Comparison, MOST_PLOTTED};
use task::Task;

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
    let schedule = Schedule::new(&model, &arguments.curves)?;
    let (end, probes) = (schedule.end(), model.probes(&arguments.curves.probes)?);
    let names = probes.iter().map(|probe| &probe.name).collect();
    let title = model.title(&arguments.model);
    let mut comparison = Comparison::create(arguments, &title, names, &schedule, console)?;
    let options = Options::default().with_probes(probes.clone());
    let options = arguments.curves.apply(options.with_output(schedule.output.clone()));

    let task = Task::new(arguments, &model, schedule.span.clone())?;
    let regularization = task.regularize(arguments, method).map_err(|error| task.explain(error))?;
    let (eps, problem, explain) =
        (regularization.eps(), &task.problem, |error| task.explain(error));
    let layer = regularization.check_layer().map_err(explain)?;
    if arguments.netlist.is_some() {
        resistors::correct(arguments, eps)?;
    }
    let expansion = arguments.order.map(|order| regularization.expand(problem, order));
    let expansion = expansion.transpose().map_err(explain)?;

    // Constant coefficients may be many, so their rows are not held.
    let mut ending = if problem.is_two_sided() || model.system().is_err() {
        schedule.check_held(probes.len(), size_of::<f64>(), "a collocated solution")?;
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
        let curves = regularization.extrapolate(problem, steps, &options).map_err(explain)?.curves;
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
