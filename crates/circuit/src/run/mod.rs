//! A circuit's transient.

mod incident;
mod landing;
mod march;
mod tolerances;

use std::ops::{ControlFlow, Deref};

use tractable_decouple::{ConsistentPoint, StartOptions, consistent_point};
use tractable_integrate::{
    Choice, IntegrateError, Observer, Options, Output, Simulation, Solution, Stats, Stepper,
};
use tractable_model::Names;

use crate::diagnostic::list;
use crate::{Analysis, Circuit, Culprit, Effect, Outputs, StartError};
pub use incident::Incident;
use march::March;
pub(crate) use tolerances::Tolerances;

/// The longest step of a `.tran` card asks for at most this many.
const MOST_FORCED_STEPS: f64 = 1e6;

/// Why a circuit's transient could not start or go on.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// There is no operating point to start from.
    #[error(transparent)]
    Start(#[from] StartError),
    /// The circuit is nonlinear and has an index above 2, which its devices' slopes do not suffice to solve.
    #[error("the circuit has index {index}, and a nonlinear one is solved only up to index 2; {}", list(.culprits.iter().map(ToString::to_string)))]
    #[non_exhaustive]
    Index {
        /// The index.
        index: usize,
        /// What raises it.
        culprits: Vec<Culprit>,
    },
    /// The integrator failed.
    #[error("{error}{}", remark.as_ref().map(|remark| format!("; {remark}")).unwrap_or_default())]
    #[non_exhaustive]
    Integrate {
        /// Its reason.
        error: Box<IntegrateError>,
        /// The nonlinear devices at the unknowns that it names, by their paths through subcircuits.
        devices: Vec<String>,
        /// What the circuit has to do with it, in words.
        remark: Option<String>,
        /// The solution up to there, if it was being kept.
        solution: Box<Solution>,
    },
}

impl From<IntegrateError> for RunError {
    fn from(error: IntegrateError) -> Self {
        Self::Integrate {
            error: Box::new(error),
            devices: Vec::new(),
            remark: None,
            solution: Box::default(),
        }
    }
}

/// A transient that has its consistent start and is ready to run; see [`Circuit::start`].
pub struct Run {
    engine: Engine,
    outputs: Outputs,
}

enum Engine {
    /// With what was said of an indefinite inductance matrix.
    Linear(Box<Simulation>, Option<String>),
    Nonlinear(Box<March>),
}

/// How a run ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether the observer stopped the run.
    pub stopped: bool,
    /// The work done.
    pub stats: Stats,
    /// What the curves alone do not show.
    pub incidents: Vec<Incident>,
}

/// The curves of a whole run. It dereferences to its solution.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Waveforms {
    /// The times, the curves and the work done. Its warnings are among the incidents.
    pub solution: Solution,
    /// What the curves alone do not show.
    pub incidents: Vec<Incident>,
}

impl Deref for Waveforms {
    type Target = Solution;

    fn deref(&self) -> &Solution {
        &self.solution
    }
}

/// The error, with the devices of a `nonlinear` circuit at the unknowns that it names.
fn explain(
    error: IntegrateError,
    nonlinear: Option<&Circuit>,
    indefinite: Option<&String>,
) -> RunError {
    use IntegrateError::*;
    let named = match &error {
        Critical { unknowns, .. } | Impasse { unknowns, .. } | Divergence { unknowns, .. } => {
            &unknowns[..]
        }
        Overflow { unknown, .. } | Stalled { unknown, .. } => std::slice::from_ref(unknown),
        _ => &[],
    };
    let devices = nonlinear.into_iter().flat_map(|circuit| {
        let unknowns: Vec<_> =
            named.iter().take(100).filter_map(|name| circuit.unknowns().position(name)).collect();
        circuit.network.devices_at(&unknowns).into_iter().map(String::from)
    });
    let devices: Vec<_> = devices.collect();
    let remark = indefinite.cloned().or_else(|| {
        (!devices.is_empty()).then(|| format!("the devices there: {}", list(&devices)))
    });
    RunError::Integrate { error: Box::new(error), devices, remark, solution: Box::default() }
}

/// The error for a nonlinear circuit whose index is above 2.
fn too_high(analysis: &Analysis) -> Option<RunError> {
    let index = analysis.index().filter(|&index| index > 2)?;
    let culprits =
        analysis.culprits().iter().filter(|culprit| matches!(culprit.effect, Effect::Index(3..)));
    Some(RunError::Index { index, culprits: culprits.cloned().collect() })
}

impl Circuit {
    /// The options that the netlist asks for: the output times of `.tran`, and the relative tolerance.
    ///
    /// That is the integrator's default for a linear circuit, and for a nonlinear one 1e-4, or less if
    /// a source's swing is small beside its bias. `.options` can tighten it. A nonlinear circuit
    /// also gets the card's longest step.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.rtol = self.relative_tolerance();
        if let Some(card) = self.transient {
            // Error control cannot see an oscillation that is still below the tolerance, and long steps damp it.
            let longest = card.max_step.filter(|_| self.stamped.is_some());
            options.max_step =
                longest.map(|step| step.clamp(card.stop / MOST_FORCED_STEPS, card.stop / 32.0));
            options.output = Output::Every {
                first: card.start,
                step: card.step.unwrap_or((card.stop - card.start) / 1000.0),
            };
        }
        options
    }

    /// Simulates what the netlist asks for: the outputs of `.print` over the time of `.tran`.
    ///
    /// ```
    /// let text = "Rectifier\nV1 in 0 SIN(0 5 1k)\nD1 in out d\nC1 out 0 1u\nR1 out 0 1meg\n.model d D\n.tran 10u 1m\n.end";
    /// let solution = tractable_circuit::Circuit::parse(text)?.simulate()?;
    /// assert!((4.2..4.5).contains(&solution.curve("v(out)").unwrap()[100]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// If there is no `.tran` card or no start, or the integration cannot go on.
    pub fn simulate(&self) -> Result<Waveforms, RunError> {
        let lack =
            IntegrateError::Option { option: "the netlist", requirement: "has no .tran card" };
        let card = self.transient.ok_or(lack)?;
        self.start(&self.analyze(), self.printed(), card.stop, &self.options())?.solve()
    }

    /// Prepares a transient from 0 to `end`, given this circuit's `analysis` and `outputs`.
    ///
    /// The options' probes are not used. Without a guess, the start is the netlist's. A nonlinear
    /// circuit's default method is BDF, and its default absolute tolerances follow its sources' swings.
    ///
    /// # Errors
    /// If the options make no sense, or there is no consistent start.
    pub fn start(
        &self,
        analysis: &Analysis,
        mut outputs: Outputs,
        end: f64,
        options: &Options,
    ) -> Result<Run, RunError> {
        if !analysis.is_regular() {
            return Err(StartError::Singular(analysis.culprits().to_vec()).into());
        }
        let mut options = options.clone();
        let is_at_rest = options.guess.is_none() && self.starts_at_rest();
        let guess = options.guess.take().map_or_else(|| self.initial_guess(), Ok)?;
        options = options.with_guess(guess).with_probes(std::mem::take(&mut outputs.probes));
        let engine = if self.stamped.is_some() {
            let march = March::new(self, &outputs.meters, end, options, is_at_rest);
            Engine::Nonlinear(Box::new(march.map_err(|error| {
                too_high(analysis).unwrap_or_else(|| explain(error, Some(self), None))
            })?))
        } else {
            Engine::Linear(
                Box::new(Simulation::with_chain(
                    &self.system,
                    analysis.chain(),
                    0.0..=end,
                    &options,
                )?),
                self.indefinite.clone(),
            )
        };
        Ok(Run { engine, outputs })
    }

    /// The start of the transient: the [guess](Self::initial_guess), made consistent with the sources
    /// and their slopes. A linear circuit's is found faster through its chain, and at any index.
    ///
    /// # Errors
    /// If there is no guess, or no consistent value with its charges.
    pub fn consistent_start(&self) -> Result<ConsistentPoint, RunError> {
        let (guess, dae) = (self.initial_guess()?, self.dae());
        let attempt = |guess: &[f64]| {
            Ok(consistent_point(&*dae, 0.0, &StartOptions::default().with_guess(guess))?)
        };
        let (Some(stamped), Some(card)) = (&self.stamped, self.transient) else {
            return Ok(attempt(&guess)?);
        };
        let nodes = self.network.nodes.len() - 1;
        match landing::begin(stamped, &guess, card.stop, attempt, |point| &point.values[..nodes]) {
            Ok((point, None)) => Ok(point),
            Ok(_) => Err(StartError::Numerical(
                "rounding outweighs the leakage that fixes its voltages".into(),
            )
            .into()),
            Err(error) => Err(too_high(&self.analyze()).unwrap_or_else(|| error.into())),
        }
    }
}

impl Engine {
    fn run(self, observer: &mut impl Observer) -> Result<Outcome, RunError> {
        match self {
            Self::Linear(simulation, indefinite) => {
                let summary = simulation
                    .run(observer)
                    .map_err(|error| explain(error, None, indefinite.as_ref()))?;
                let incidents = summary.warnings.into_iter().map(Incident::Numerical).collect();
                Ok(Outcome { stopped: summary.stopped, stats: summary.stats, incidents })
            }
            Self::Nonlinear(mut march) => {
                let flow = march.run(observer).map_err(|error| {
                    explain(error, Some(&march.circuit), march.circuit.indefinite.as_ref())
                })?;
                march
                    .incidents
                    .extend(march.stepper.warnings().iter().cloned().map(Incident::Numerical));
                Ok(Outcome {
                    stopped: flow.is_break(),
                    stats: march.stepper.stats(),
                    incidents: march.incidents,
                })
            }
        }
    }
}

impl Run {
    /// The outputs' names, in the order of each row.
    pub fn names(&self) -> &Names {
        self.outputs.names()
    }

    /// The unknowns at the consistent start.
    pub fn start(&self) -> &[f64] {
        let all = match &self.engine {
            Engine::Linear(simulation, _) => simulation.start(),
            Engine::Nonlinear(march) => march.stepper.state(),
        };
        &all[..all.len() - self.outputs.meters.len()]
    }

    /// The method and the formulation that were chosen.
    pub fn choice(&self) -> Choice {
        match &self.engine {
            Engine::Linear(simulation, _) => simulation.choice(),
            Engine::Nonlinear(march) => march.stepper.choice(),
        }
    }

    /// Integrates, and hands each row to `observer`.
    ///
    /// # Errors
    /// If the integration cannot go on, as at a critical point. The observer has had the rows up to there.
    pub fn run(self, observer: &mut impl Observer) -> Result<Outcome, RunError> {
        let Self { engine, outputs } = self;
        if outputs.are_probes() {
            return engine.run(observer);
        }
        engine.run(&mut Computing {
            row: vec![0.0; outputs.names.len()],
            outputs: &outputs,
            work: Default::default(),
            observer,
        })
    }

    /// Integrates, and keeps all rows.
    ///
    /// # Errors
    /// As [`run`](Self::run). The error holds the rows up to there.
    pub fn solve(self) -> Result<Waveforms, RunError> {
        let mut solution = Solution::default();
        (solution.names, solution.curves) =
            (self.names().clone(), vec![Vec::new(); self.names().len()]);
        let outcome = self.run(&mut |t, row: &[f64]| {
            solution.times.push(t);
            solution.curves.iter_mut().zip(row).for_each(|(curve, &value)| curve.push(value));
            ControlFlow::Continue(())
        });
        match outcome {
            Ok(outcome) => {
                solution.stats = outcome.stats;
                Ok(Waveforms { solution, incidents: outcome.incidents })
            }
            Err(RunError::Integrate { error, devices, remark, .. }) => {
                Err(RunError::Integrate { error, devices, remark, solution: Box::new(solution) })
            }
            Err(other) => Err(other),
        }
    }
}

/// Turns rows of probes into rows of outputs.
struct Computing<'a, O> {
    outputs: &'a Outputs,
    row: Vec<f64>,
    work: [Vec<f64>; 2],
    observer: &'a mut O,
}

impl<O: Observer> Observer for Computing<'_, O> {
    fn row(&mut self, t: f64, probed: &[f64]) -> ControlFlow<()> {
        self.outputs.evaluate_into(t, probed, &mut self.row, &mut self.work);
        self.observer.row(t, &self.row)
    }

    fn progress(&mut self, t: f64) -> ControlFlow<()> {
        self.observer.progress(t)
    }
}
