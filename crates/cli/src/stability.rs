//! The `stability` command.

use std::sync::Arc;

use serde_json::{Value, json};
use tractable::chain::Chain;
use tractable::formats::{Border, OutputFile, plot_spectrum};
use tractable::linalg::Complex64;
use tractable::model::{Dae, Names, Symbol, listed};
use tractable::stability::{
    Cycle, Equilibrium, Floquet, Multiplier, Multipliers, Options, Selection, Spectrum,
    StabilityError, Verdict,
};

use crate::Failure;
use crate::analyze::{regular_chain, regular_circuit};
use crate::arguments::Stability;
use crate::console::Console;
use crate::interrupt::deliver;
use crate::model::Model;
use crate::report::{JSON_HAS_ALL, Named, counted, number, table};

/// What the JSON object, the report and the plot show.
struct Findings {
    keys: Value,
    sections: Vec<String>,
    points: Vec<Complex64>,
    border: Border,
}

pub fn run(arguments: &Stability, console: Console) -> Result<(), Failure> {
    // A wrong path shows before the work is done.
    arguments.plot.as_ref().map(OutputFile::create).transpose()?;
    let model = Model::read(&arguments.model, console)?;
    let findings = examine(&model, arguments, console)?;
    if let Some(path) = &arguments.plot {
        let title = model.title(&arguments.model);
        deliver(path, || plot_spectrum(path, &title, &findings.points, findings.border))?;
    }
    let is_cut = |point: &Complex64| point.norm() > 0.999 * Multiplier::LARGEST;
    if findings.border == Border::UnitCircle && findings.points.iter().any(is_cut) {
        console.warn("a multiplier is larger than 1e300, and is given with that size; its exponent or growth rate is not cut off");
    }
    console.answer(&findings.keys, &findings.sections)
}

fn examine(model: &Model, arguments: &Stability, console: Console) -> Result<Findings, Failure> {
    let (mut options, names) = (Options::default(), model.unknowns());
    (options.start, options.rtol) = (model.start_time(), arguments.rtol.unwrap_or(options.rtol));
    options.selection = match (arguments.shift, arguments.count) {
        (Some([re, im]), count) => Selection::Near(Complex64::new(re, im), count.unwrap_or(10)),
        (None, count) => count.map_or(Selection::Automatic, Selection::Rightmost),
    };
    let constant = |chain: Chain, options: &Options| {
        let spectrum = Spectrum::new(&chain, options)?;
        Ok(match arguments.period {
            Some(period) => Findings::of_multipliers(
                &Multipliers::of_constant(&spectrum, period)?,
                period,
                "The system",
            ),
            None => Findings::of_spectrum(&spectrum, names, "The system"),
        })
    };
    let dae: Arc<dyn Dae> = match model {
        _ if model.system().is_ok() => {
            return constant(regular_chain(model, false, console)?.0, &options);
        }
        Model::Circuit(circuit) => {
            regular_circuit(circuit, console)?;
            let is_given =
                arguments.period.is_some() && circuit.transient().is_some_and(|card| card.uic);
            options.guess = Some(if is_given {
                circuit.initial_guess()?
            } else {
                circuit.operating_point()?
            });
            if let Some(period) = arguments.period {
                options.small_sizes = circuit.small_sizes(2.0 * period);
                circuit.dae()
            } else {
                circuit.with_sources_held().dae()
            }
        }
        _ => {
            let file = model.equation_file("equations")?;
            let system = file.equations();
            if system.form().linear {
                let homogeneous = system
                    .linearize_along(|_| vec![Symbol::from(0.0); names.len()])
                    .map_err(StabilityError::from)?;
                if let Some(system) = homogeneous.to_linear_system() {
                    return constant(Chain::new(system.pencil()), &options);
                } else if let Some(period) = arguments.period {
                    let floquet = Floquet::new(system, period, &options)?;
                    return Ok(Findings::of_multipliers(
                        floquet.multipliers(),
                        floquet.period(),
                        "The system",
                    ));
                }
            }
            (options.guess, options.fixed) =
                (Some(file.guess().to_vec()), file.initial_values().to_vec());
            Arc::new(system.clone())
        }
    };
    let Some(period) = arguments.period else {
        let rest = Equilibrium::new(&*dae, &options)?;
        let subject = if matches!(model, Model::Circuit(_)) {
            "The operating point"
        } else {
            "The equilibrium"
        };
        return Ok(Findings::of_spectrum(&rest.spectrum, names, subject).with_point(
            subject,
            names,
            &rest.values,
        ));
    };
    let cycle = Cycle::new(dae, period, &options)?;
    let findings =
        Findings::of_multipliers(cycle.multipliers(), cycle.period(), "The periodic solution");
    Ok(findings.with_point(
        &format!("Its value at t = {}", number(options.start)),
        names,
        &cycle.at(options.start).unwrap_or_default(),
    ))
}

fn sentence(subject: &str, verdict: Verdict) -> String {
    match verdict {
        Verdict::Undecided(doubt) => format!("The stability is undecided: {doubt}."),
        Verdict::Stable => format!("{subject} is asymptotically stable."),
        _ => format!("{subject} is unstable."),
    }
}

fn pairs(points: &[Complex64]) -> Vec<[f64; 2]> {
    points.iter().map(|point| [point.re + 0.0, point.im + 0.0]).collect()
}

fn common_keys(verdict: Verdict, margin: Option<f64>) -> Value {
    let doubt =
        if let Verdict::Undecided(doubt) = verdict { Some(doubt.to_string()) } else { None };
    json!({ "stable": verdict.is_stable(), "doubt": doubt, "margin": margin })
}

impl Findings {
    fn of_spectrum(spectrum: &Spectrum, names: &Names, subject: &str) -> Self {
        let points: Vec<_> = spectrum.eigenvalues.iter().map(|own| own.value).collect();
        let mut keys = common_keys(spectrum.verdict, spectrum.margin());
        keys["eigenvalues"] = json!(pairs(&points));
        keys["errors"] = spectrum.eigenvalues.iter().map(|own| own.error).collect();
        keys["finite"] = json!(spectrum.finite);
        keys["participants"] =
            spectrum.participants.iter().map(|&(j, share)| (&names[j], share)).collect();

        let mut sections = vec![sentence(subject, spectrum.verdict)];
        let all = counted(spectrum.finite, "finite eigenvalue");
        let row = |k: usize| {
            [
                points[k].re,
                points[k].im,
                format!("{:.0e}", spectrum.eigenvalues[k].error).parse().unwrap_or(f64::NAN),
            ]
        };
        let list = table(
            ["real", "imaginary", "error"],
            &Names::numbered("", points.len()),
            row,
            JSON_HAS_ALL,
        );
        sections.push(match points.len() {
            0 => "There is no finite eigenvalue.".into(),
            count if count < spectrum.finite => format!("{count} of {all}:\n{list}"),
            _ => format!("{all}:\n{list}"),
        });
        let share = |&(j, share): &(usize, f64)| format!("{} ({:.1}%)", &names[j], 100.0 * share);
        let shares: Vec<_> = spectrum.participants.iter().map(share).collect();
        sections.extend(
            (!shares.is_empty())
                .then(|| format!("The first mode is mostly that of {}.", listed(&shares))),
        );
        Self { keys, sections, points, border: Border::ImaginaryAxis }
    }

    fn of_multipliers(multipliers: &Multipliers, period: f64, subject: &str) -> Self {
        let values = &multipliers.values;
        let points: Vec<_> = values.iter().map(|own| own.value).collect();
        let mut keys = common_keys(multipliers.verdict, multipliers.margin());
        keys["multipliers"] = json!(pairs(&points));
        keys["exponents"] =
            json!(pairs(&values.iter().map(|own| own.exponent).collect::<Vec<_>>()));
        keys["errors"] = values.iter().map(|own| own.error).collect();
        (keys["period"], keys["trivial"]) = (json!(period), json!(multipliers.trivial));

        let resolved = values.iter().take_while(|own| own.error.is_some()).count();
        let row = |k: usize| [points[k].re, points[k].im, points[k].norm(), values[k].exponent.re];
        let list = table(
            ["real", "imaginary", "size", "growth rate"],
            &Names::numbered("", resolved),
            row,
            JSON_HAS_ALL,
        );
        let mut list = format!(
            "{} for the period {period:.10e}:\n{list}",
            counted(points.len(), "Floquet multiplier")
        );
        if resolved < points.len() {
            list += &format!("\n  and {} below 1e-50", points.len() - resolved);
        }
        if let Some(k) = multipliers.trivial {
            list += &format!("\nNumber {} belongs to a shift in time, and does not count.", k + 1);
        }
        Self {
            keys,
            sections: vec![sentence(subject, multipliers.verdict), list],
            points,
            border: Border::UnitCircle,
        }
    }

    fn with_point(mut self, heading: &str, names: &Names, values: &[f64]) -> Self {
        self.keys["values"] = json!(Named(names, values));
        self.sections.push(format!(
            "{heading}:\n{}",
            table(["value"], names, |j| [values[j]], JSON_HAS_ALL)
        ));
        self
    }
}

impl From<StabilityError> for Failure {
    fn from(error: StabilityError) -> Self {
        match error {
            StabilityError::Argument { .. } => Self::usage(error),
            StabilityError::TimeVarying { .. } => {
                Self::computation(error).with_advice("if it is periodic, give --period")
            }
            StabilityError::NoEquilibrium { .. } | StabilityError::NoCycle { .. } => {
                Self::computation(error).with_advice(
                    "`guess` lines, or a netlist's .nodeset, choose where the search begins",
                )
            }
            _ => Self::computation(error),
        }
    }
}
