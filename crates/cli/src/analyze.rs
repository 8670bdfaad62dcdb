//! The `analyze` command.

use serde::Serialize;
use tractable::chain::{Arithmetic, Chain, Culprits, Options, Structure};
use tractable::circuit;
use tractable::linalg::Residue;
use tractable::model::{Dae, Equations, LinearSystem, Pencil, listed};

use crate::arguments::Analyze;
use crate::model::Model;
use crate::report::{Console, counted};
use crate::{Failure, margins, nonlinear, sweep};

/// What the analysis of any model finds. Its fields are the keys of the JSON object.
#[derive(Serialize)]
pub struct Findings {
    regular: bool,
    unknowns: usize,
    index: Option<usize>,
    ranks: Vec<usize>,
    dof: Option<usize>,
    culprits: Vec<Culprit>,
    pub critical_points: Vec<CriticalPoint>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stretches: Vec<Stretch>,
    certain: bool,
    margins: Vec<Margin>,
    /// The same in plain words.
    #[serde(skip)]
    pub explanation: String,
    #[serde(skip)]
    structure: Structure,
}

#[derive(Serialize)]
struct Culprit {
    kind: &'static str,
    names: Vec<String>,
}

#[derive(Serialize)]
pub struct CriticalPoint {
    pub t: f64,
    pub level: usize,
}

#[derive(Serialize)]
struct Margin {
    smallest_pivot: f64,
    largest_zero: f64,
}

#[derive(Serialize)]
pub struct Stretch {
    start: f64,
    end: f64,
    index: Option<usize>,
    ranks: Vec<usize>,
    dof: Option<usize>,
}

impl From<&tractable::chain::Stretch> for Stretch {
    fn from(stretch: &tractable::chain::Stretch) -> Self {
        let structure = &stretch.structure;
        Self {
            start: stretch.start,
            end: stretch.end,
            index: structure.index(),
            ranks: structure.ranks().to_vec(),
            dof: structure.degrees_of_freedom(),
        }
    }
}

pub fn run(arguments: &Analyze, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    arguments.plot.as_deref().map_or(Ok(()), margins::check_path)?;
    let findings = match &model {
        Model::Equations(written) if written.system.is_none() => {
            let (file, form) = (&written.file, written.file.equations().form());
            // A source inside a leading term, as in (x - sin(t))', leaves the pencil as it is.
            let expanded = form.is_constant().then(|| file.equations().to_standard_form());
            match expanded.and_then(|equations| equations.to_linear_system()) {
                Some(system) => of_constant(&model, &system, arguments)?,
                None if form.linear => sweep::analyze(file, arguments)?,
                None => nonlinear::analyze(file, arguments, console)?,
            }
        }
        Model::Circuit(circuit) => {
            let findings = Findings::of_circuit(&circuit.analyze_with(&chain_options(arguments)));
            plot_constant(&model, &findings, arguments)?;
            findings
        }
        _ => of_constant(&model, model.system()?, arguments)?,
    };
    // Freeing a large model takes time that no one needs to wait for.
    std::mem::forget(model);
    if console.json {
        console.print_json(&findings)
    } else {
        console.print_report(&findings.sections())
    }
}

fn of_constant(
    model: &Model,
    system: &LinearSystem,
    arguments: &Analyze,
) -> Result<Findings, Failure> {
    let findings = Findings::of_chain(
        &Chain::with_options(system.pencil(), &chain_options(arguments)),
        model,
        system,
    );
    if arguments.exact && matches!(model, Model::Equations(_)) {
        check_rounding(system.pencil(), &findings.ranks)?;
    }
    plot_constant(model, &findings, arguments)?;
    Ok(findings)
}

fn chain_options(arguments: &Analyze) -> Options {
    Options::default().with_arithmetic(if arguments.exact {
        Arithmetic::Exact
    } else {
        Arithmetic::Automatic
    })
}

/// Draws margins that do not change in time, if a plot is wanted.
fn plot_constant(model: &Model, findings: &Findings, arguments: &Analyze) -> Result<(), Failure> {
    let Some(path) = &arguments.plot else { return Ok(()) };
    let (start, end) = model.interval().map_or((0.0, 1.0), |interval| interval.into_inner());
    margins::plot(path, &[start, end].map(|t| (t, &findings.structure, &findings.ranks[..])))
}

/// Refuses `exact` ranks that may only reflect how a file's coefficients were rounded.
fn check_rounding(pencil: &Pencil, exact: &[usize]) -> Result<(), Failure> {
    let mut values = pencil.leading().values().iter().chain(pencil.trailing().values());
    match values.find(|&&value| !Residue::is_short_decimal(value)) {
        Some(value) if Chain::new(pencil).ranks() != exact => Err(Failure::computation(format!(
            "--exact cannot decide this system: its ranks depend on how coefficients such as \
             {value} were rounded. Write them as plain decimals, or leave out --exact"
        ))),
        _ => Ok(()),
    }
}

/// The chain of a model that is to be solved, with its findings if a report will show them.
pub fn regular_chain(
    model: &Model,
    is_reported: bool,
    console: Console,
) -> Result<(Chain, Vec<String>), Failure> {
    if let Model::Circuit(circuit) = model {
        let (analysis, sections) = regular_circuit(circuit, console)?;
        return Ok((analysis.into_chain(), sections));
    }
    let system = model.system()?;
    let chain = Chain::new(system.pencil());
    let findings =
        (is_reported || !chain.is_regular()).then(|| Findings::of_chain(&chain, model, system));
    let sections = accept(findings, chain.margin().is_close(), console)?;
    Ok((chain, sections))
}

/// The analysis of a circuit that is to be solved, and the report's sections on it.
pub fn regular_circuit(
    circuit: &circuit::Circuit,
    console: Console,
) -> Result<(circuit::Analysis, Vec<String>), Failure> {
    let analysis = circuit.analyze();
    // A nonlinear circuit's solvers do not use this chain's vectors.
    let is_close = circuit.linear_system().is_some() && analysis.chain().margin().is_close();
    let sections = accept(Some(Findings::of_circuit(&analysis)), is_close, console)?;
    Ok((analysis, sections))
}

fn accept(
    findings: Option<Findings>,
    is_close: bool,
    console: Console,
) -> Result<Vec<String>, Failure> {
    if let Some(findings) = findings.as_ref().filter(|findings| !findings.regular) {
        return Err(Failure::computation(&findings.explanation));
    } else if is_close {
        let warning =
            "a rank decision was close in floating point, so the results may have lost many digits";
        console.tell("warning", warning);
    }
    Ok(findings.map(|findings| findings.sections()).unwrap_or_default())
}

impl Findings {
    fn new(
        structure: &Structure,
        certain: bool,
        culprits: Vec<Culprit>,
        explanation: String,
    ) -> Self {
        let margins = structure.margins().iter();
        Self {
            regular: structure.is_regular(),
            unknowns: structure.order(),
            index: structure.index(),
            ranks: structure.ranks().to_vec(),
            dof: structure.degrees_of_freedom(),
            culprits,
            critical_points: Vec::new(),
            stretches: Vec::new(),
            structure: structure.clone(),
            certain,
            margins: margins
                .map(|m| Margin { smallest_pivot: m.smallest_pivot, largest_zero: m.largest_zero })
                .collect(),
            explanation,
        }
    }

    fn of_circuit(analysis: &circuit::Analysis) -> Self {
        let culprit = |culprit: &circuit::Culprit| Culprit {
            kind: culprit.kind.name(),
            names: culprit.names.clone(),
        };
        let culprits = analysis.culprits().iter().map(culprit).collect();
        let mut findings = Self::new(
            analysis.chain().structure(),
            analysis.is_certain(),
            culprits,
            analysis.to_string(),
        );
        findings
            .critical_points
            .extend(analysis.critical_level().map(|level| CriticalPoint { t: 0.0, level }));
        findings
    }

    fn of_chain(chain: &Chain, model: &Model, system: &LinearSystem) -> Self {
        let equation = |k: usize| match model {
            Model::Equations(written) => written.file.equations().equation_name(k),
            _ => format!("equation {}", k + 1),
        };
        let culprits = named(&chain.culprits(), equation, |k| system.unknowns()[k].to_owned());
        let mut explanation = explain(chain.structure(), &culprits);
        if !chain.is_certain() {
            let margin = chain.margin();
            explanation += &format!(
                "\nThis is not certain: a pivot kept {:.0e} of its terms and a zero {:.0e}, where the\n\
                 threshold is 1e-13. If the stored numbers are exact, --exact decides.",
                margin.smallest_pivot, margin.largest_zero
            );
        }
        Self::new(chain.structure(), chain.is_certain(), culprits, explanation)
    }

    /// The findings at one time. If they are not `certain`, the caller explains why.
    pub fn of_equations(
        structure: &Structure,
        certain: bool,
        culprits: &Culprits,
        equations: &Equations,
    ) -> Self {
        let culprits =
            named(culprits, |k| equations.equation_name(k), |k| equations.unknown_name(k));
        let explanation = explain(structure, &culprits);
        Self::new(structure, certain, culprits, explanation)
    }

    fn sections(&self) -> Vec<String> {
        let unknowns = counted(self.unknowns, "unknown");
        vec![format!("{unknowns}; {}", summary(&self.structure)), self.explanation.clone()]
    }
}

/// The ranks and what follows from them, on one line.
pub fn summary(structure: &Structure) -> String {
    let ranks: Vec<_> = structure.ranks().iter().map(usize::to_string).collect();
    let mut summary = format!("ranks {}", ranks.join(", "));
    if let (Some(index), Some(dof)) = (structure.index(), structure.degrees_of_freedom()) {
        summary += &format!("; index {index}; {}", counted(dof, "free initial value"));
    }
    summary
}

fn named(
    culprits: &Culprits,
    equation: impl Fn(usize) -> String,
    unknown: impl Fn(usize) -> String,
) -> Vec<Culprit> {
    let groups: [(_, Vec<_>); 4] = [
        ("differentiated", culprits.differentiated.iter().map(|pair| equation(pair.0)).collect()),
        ("dependent", culprits.dependent.iter().map(|pair| unknown(pair.0)).collect()),
        ("redundant", culprits.redundant.iter().map(|&k| equation(k)).collect()),
        ("undetermined", culprits.undetermined.iter().map(|&k| unknown(k)).collect()),
    ];
    groups
        .into_iter()
        .filter(|group| !group.1.is_empty())
        .map(|(kind, names)| Culprit { kind, names })
        .collect()
}

fn explain(structure: &Structure, culprits: &[Culprit]) -> String {
    let mut lines = vec![match structure.index() {
        None => "The system is singular: it has no solution or infinitely many.".to_owned(),
        Some(0) => {
            "The system is regular with index 0: an ordinary differential equation.".to_owned()
        }
        Some(1) => {
            "The system is regular with index 1: it has constraints, but no hidden ones.".to_owned()
        }
        Some(index) => format!(
            "The system is regular with index {index}: hidden constraints tie the initial values, and\n\
             the solution depends on up to {} of the right side.",
            counted(index - 1, "derivative")
        ),
    }];
    lines.extend(culprits.iter().map(|culprit| {
        let label = match culprit.kind {
            "differentiated" => "Differentiated",
            "dependent" => "Dependent on those derivatives",
            "redundant" => "Repeating or contradicting each other",
            _ => "Left open",
        };
        format!("  {label}: {}", listed(&culprit.names))
    }));
    lines.join("\n")
}
