//! What an analysis finds, as JSON and in words.

use serde::Serialize;
use tractable::chain::{Chain, Culprits, Structure};
use tractable::circuit;
use tractable::model::{Dae, Equations, listed};

use crate::model::Model;
use crate::report::counted;

/// What the analysis of any model finds. Its fields are the keys of the JSON object.
#[derive(Serialize)]
pub struct Findings {
    pub regular: bool,
    unknowns: usize,
    index: Option<usize>,
    pub ranks: Vec<usize>,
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
    pub structure: Structure,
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

    pub fn of_circuit(analysis: &circuit::Analysis) -> Self {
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

    pub fn of_chain(chain: &Chain, model: &Model) -> Self {
        let culprits = named(
            &chain.culprits(),
            |k| model.equation_name(k),
            |k| model.unknowns()[k].to_owned(),
        );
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

    pub fn sections(&self) -> Vec<String> {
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
