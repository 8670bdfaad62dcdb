//! The `analyze` command.

use serde::Serialize;
use tractable::chain::{Arithmetic, Chain, Culprits, Options, Structure};
use tractable::circuit;
use tractable::model::listed;

use crate::Failure;
use crate::arguments::Analyze;
use crate::model::Model;
use crate::report::{Console, counted};

/// What the analysis of any model finds. Its fields are the keys of the JSON object.
#[derive(Serialize)]
pub struct Findings {
    regular: bool,
    unknowns: usize,
    index: Option<usize>,
    ranks: Vec<usize>,
    dof: Option<usize>,
    culprits: Vec<Culprit>,
    critical_points: Vec<CriticalPoint>,
    certain: bool,
    margins: Vec<Margin>,
    /// The same in plain words.
    #[serde(skip)]
    explanation: String,
}

#[derive(Serialize)]
struct Culprit {
    kind: &'static str,
    names: Vec<String>,
}

#[derive(Serialize)]
struct CriticalPoint {
    t: f64,
    level: usize,
}

#[derive(Serialize)]
struct Margin {
    smallest_pivot: f64,
    largest_zero: f64,
}

pub fn run(arguments: &Analyze, console: Console) -> Result<(), Failure> {
    let model = Model::read(&arguments.model, console)?;
    let arithmetic = if arguments.exact { Arithmetic::Exact } else { Arithmetic::Automatic };
    let options = Options::default().with_arithmetic(arithmetic);
    let findings = match &model {
        Model::Circuit(circuit) => Findings::of_circuit(&circuit.analyze_with(&options)),
        Model::Matrices(_) => {
            Findings::of_chain(&Chain::with_options(model.system().pencil(), &options), &model)
        }
    };
    // Freeing a large model takes time that no one needs to wait for.
    std::mem::forget(model);
    if console.json {
        console.print_json(&findings)
    } else {
        console.print_report(&findings.sections())
    }
}

/// The chain of a model that is to be solved, with its findings if a report will show them.
pub fn regular_chain(
    model: &Model,
    is_reported: bool,
    console: Console,
) -> Result<(Chain, Vec<String>), Failure> {
    let (chain, findings) = match model {
        Model::Circuit(circuit) => {
            let analysis = circuit.analyze();
            let findings = Findings::of_circuit(&analysis);
            (analysis.into_chain(), Some(findings))
        }
        Model::Matrices(_) => {
            let chain = Chain::new(model.system().pencil());
            let findings =
                (is_reported || !chain.is_regular()).then(|| Findings::of_chain(&chain, model));
            (chain, findings)
        }
    };
    if let Some(findings) = findings.as_ref().filter(|findings| !findings.regular) {
        return Err(Failure::computation(&findings.explanation));
    } else if chain.margin().is_close() {
        let warning =
            "a rank decision was close in floating point, so the results may have lost many digits";
        console.tell("warning", warning);
    }
    Ok((chain, findings.map(|findings| findings.sections()).unwrap_or_default()))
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
        Self::new(
            analysis.chain().structure(),
            analysis.is_certain(),
            culprits,
            analysis.to_string(),
        )
    }

    fn of_chain(chain: &Chain, model: &Model) -> Self {
        let unknown = |k: usize| model.system().unknowns()[k].to_owned();
        let culprits = named(&chain.culprits(), |k| format!("equation {}", k + 1), unknown);
        let explanation = explain(chain.structure(), chain.is_certain(), &culprits);
        Self::new(chain.structure(), chain.is_certain(), culprits, explanation)
    }

    fn sections(&self) -> Vec<String> {
        let ranks: Vec<_> = self.ranks.iter().map(usize::to_string).collect();
        let mut summary =
            format!("{}; ranks {}", counted(self.unknowns, "unknown"), ranks.join(", "));
        if let (Some(index), Some(dof)) = (self.index, self.dof) {
            summary += &format!("; index {index}; {}", counted(dof, "free initial value"));
        }
        vec![summary, self.explanation.clone()]
    }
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

fn explain(structure: &Structure, certain: bool, culprits: &[Culprit]) -> String {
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
    if !certain {
        let margin = structure.margin();
        lines.push(format!(
            "This is not certain: a pivot kept {:.0e} of its terms and a zero {:.0e}, where the\n\
             threshold is 1e-13. If the stored numbers are exact, --exact decides.",
            margin.smallest_pivot, margin.largest_zero
        ));
    }
    lines.join("\n")
}
