//! The loop that turns steps into rows of output.

use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;

use tractable_chain::Chain;
use tractable_decouple::{Decoupling, StartOptions, consistent_point};
use tractable_model::{Dae, Equations, Input, LinearSystem, Names, Probe};

use crate::options::{MOST_HELD, TINY, require};
use crate::stepper::resolution;
use crate::{
    Choice, IntegrateError, Integrator, Interrupted, LinearStepper, Method, Options, Output,
    Solution, Stats, Stepper, Warning,
};

/// Solves the initial value problem on `span`, from the consistent value that the options choose.
///
/// See [`LinearStepper`] for constant coefficients, and [`Integrator`] for all else.
///
/// # Errors
/// If the options make no sense, there is no consistent start, or the integration cannot go on. The
/// error then holds the solution up to there.
pub fn simulate(
    model: impl Into<Model>,
    span: RangeInclusive<f64>,
    options: &Options,
) -> Result<Solution, Interrupted> {
    Simulation::new(model, span, options)?.solve()
}

/// A system of any kind that can be simulated.
#[derive(Clone)]
#[non_exhaustive]
pub enum Model {
    /// Constant matrices.
    Linear(LinearSystem),
    /// Expressions, which are treated as constant matrices if they turn out to be that.
    Equations(Equations),
    /// Any other system.
    General(Arc<dyn Dae>),
}

impl From<&LinearSystem> for Model {
    fn from(system: &LinearSystem) -> Self {
        Self::Linear(system.clone())
    }
}

impl From<&Equations> for Model {
    fn from(equations: &Equations) -> Self {
        Self::Equations(equations.clone())
    }
}

impl From<Arc<dyn Dae>> for Model {
    fn from(dae: Arc<dyn Dae>) -> Self {
        Self::General(dae)
    }
}

impl<D: Dae + 'static> From<Arc<D>> for Model {
    fn from(dae: Arc<D>) -> Self {
        Self::General(dae)
    }
}

/// Receives the results while they are computed, and can stop the computation.
pub trait Observer {
    /// Takes the outputs at one output time.
    fn row(&mut self, t: f64, values: &[f64]) -> ControlFlow<()>;

    /// Hears of the time that a step has reached.
    fn progress(&mut self, _t: f64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<F: FnMut(f64, &[f64]) -> ControlFlow<()>> Observer for F {
    fn row(&mut self, t: f64, values: &[f64]) -> ControlFlow<()> {
        self(t, values)
    }
}

/// How a run ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// Whether the observer stopped the run.
    pub stopped: bool,
    /// The work done.
    pub stats: Stats,
    /// What the results alone do not show.
    pub warnings: Vec<Warning>,
}

/// An initial value problem with its outputs, ready to run in constant memory.
pub struct Simulation {
    stepper: Box<dyn Stepper>,
    span: RangeInclusive<f64>,
    output: Output,
    names: Names,
    /// The unknowns that the outputs read, and the outputs in terms of places in that list.
    unknowns: Vec<usize>,
    probes: Vec<Probe>,
    inputs: Vec<Input>,
}

impl Simulation {
    /// Analyses the system and finds its consistent start.
    ///
    /// # Errors
    /// If the options make no sense, or the system has no consistent start.
    pub fn new(
        model: impl Into<Model>,
        span: RangeInclusive<f64>,
        options: &Options,
    ) -> Result<Self, IntegrateError> {
        match model.into() {
            Model::Linear(system) => Self::linear(&system, None, span, options),
            Model::General(dae) => Self::general(dae, span, options),
            Model::Equations(equations) => {
                let Some(system) = options
                    .allow_series_method(&span)
                    .then(|| equations.to_linear_system())
                    .flatten()
                else {
                    return Self::general(Arc::new(equations), span, options);
                };
                let (given, mut options) = (options, options.clone());
                if !options.fixed.is_empty() {
                    let mut wanted =
                        StartOptions::default().with_fixed(std::mem::take(&mut options.fixed));
                    wanted.guess = options.guess;
                    let start = consistent_point(&equations, *span.start(), &wanted)?.values;
                    // Only the general stepper holds a far smaller unknown to its stated size.
                    let least = TINY * start.iter().fold(0.0, |most, x| x.abs().max(most));
                    if given.absolute(1).is_none()
                        && given.method == Method::Automatic
                        && given.stated_sizes(start.len()).iter().any(|&size| size < 1e-2 * least)
                    {
                        return Self::general(Arc::new(equations), span, given);
                    }
                    options.guess = Some(start);
                }
                Self::linear(&system, None, span, &options)
            }
        }
    }

    /// Like [`new`](Self::new), for a system whose pencil has been analysed already.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn with_chain(
        system: &LinearSystem,
        chain: &Chain,
        span: RangeInclusive<f64>,
        options: &Options,
    ) -> Result<Self, IntegrateError> {
        Self::linear(system, Some(chain), span, options)
    }

    fn general(
        dae: Arc<dyn Dae>,
        span: RangeInclusive<f64>,
        options: &Options,
    ) -> Result<Self, IntegrateError> {
        let order = dae.order();
        let all = || Probe::each(&(0..order).map(|j| dae.unknown_name(j)).collect());
        let probes = options.probes.clone().unwrap_or_else(all);
        require(
            probes.iter().all(|probe| probe.sums_unknowns(order)),
            "a probe of this system",
            "must be a sum of its unknowns",
        )?;
        let stepper = Integrator::new(dae, span.clone(), options)?;
        Ok(Self::around(Box::new(stepper), span, options.output.clone(), probes, &[]))
    }

    fn linear(
        system: &LinearSystem,
        chain: Option<&Chain>,
        span: RangeInclusive<f64>,
        options: &Options,
    ) -> Result<Self, IntegrateError> {
        options.validate(&span, system.order())?;
        let mut probes = options.probes.clone().unwrap_or_else(|| Probe::each(system.unknowns()));
        require(
            probes.iter().all(|probe| probe.fits(system)),
            "a probe",
            "lies outside the system",
        )?;

        // As unknowns of their own, derivatives get error control and exact source terms.
        let extended = system.with_derivatives_as_unknowns(&mut probes);
        let added = extended.order() - system.order();
        let decoupling = match chain {
            Some(chain) if added == 0 => Decoupling::new(chain)?,
            Some(chain) => {
                Decoupling::new(&Chain::with_options(extended.pencil(), chain.options()))?
            }
            None => Decoupling::new(&Chain::new(extended.pencil()))?,
        };
        let guess = options.guess.as_ref().map(|guess| [guess, &vec![0.0; added][..]].concat());
        let atols = options.atols.as_ref().and_then(|_| options.absolute(extended.order()));
        let options = Options { guess, atols, probes: Some(probes), ..options.clone() };
        let stepper = LinearStepper::new(&extended, &decoupling, span.clone(), &options)?;
        let probes = options.probes.unwrap_or_default();
        Ok(Self::around(Box::new(stepper), span, options.output, probes, system.inputs()))
    }

    fn around(
        stepper: Box<dyn Stepper>,
        span: RangeInclusive<f64>,
        output: Output,
        mut probes: Vec<Probe>,
        all_inputs: &[Input],
    ) -> Self {
        let names = probes.iter_mut().map(|probe| std::mem::take(&mut probe.name)).collect();
        let (mut unknowns, mut inputs) = (Vec::new(), Vec::new());
        for probe in &mut probes {
            for (k, _) in &mut probe.unknowns {
                unknowns.push(std::mem::replace(k, unknowns.len()));
            }
            for (k, _) in &mut probe.inputs {
                inputs.push(all_inputs[std::mem::replace(k, inputs.len())].clone());
            }
        }
        Self { stepper, span, output, names, unknowns, probes, inputs }
    }

    /// The outputs' names, in the order of each row.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// The unknowns at the start, before the simulation has run.
    pub fn start(&self) -> &[f64] {
        self.stepper.state()
    }

    /// The method and the formulation that were chosen.
    pub fn choice(&self) -> Choice {
        self.stepper.choice()
    }

    /// Integrates, and hands each row to `observer`.
    ///
    /// # Errors
    /// If the integration cannot go on. The observer has then had the rows up to there.
    pub fn run(mut self, observer: &mut impl Observer) -> Result<Summary, IntegrateError> {
        let stopped = self.drive(observer)?.is_break();
        let (stats, warnings) = (self.stepper.stats(), self.stepper.warnings().to_vec());
        Ok(Summary { stopped, stats, warnings })
    }

    /// Integrates, and keeps all rows.
    ///
    /// # Errors
    /// If they would take more than 4 GB, or the integration cannot go on. The error holds the rows up to there.
    pub fn solve(mut self) -> Result<Solution, Interrupted> {
        let held = self.output.count(&self.span) * (1 + self.names.len()) as f64;
        require(
            held <= MOST_HELD,
            "the solution",
            "would take more than 4 GB: choose fewer probes or times, or stream its rows",
        )?;
        let names = std::mem::take(&mut self.names);
        let (mut times, mut curves) = (Vec::new(), vec![Vec::new(); names.len()]);
        let outcome = self.drive(&mut |t, values: &[f64]| {
            times.push(t);
            curves.iter_mut().zip(values).for_each(|(curve, &value)| curve.push(value));
            ControlFlow::Continue(())
        });
        let (stats, warnings) = (self.stepper.stats(), self.stepper.warnings().to_vec());
        let solution = Solution { times, names, curves, stats, warnings };
        match outcome {
            Ok(_) => Ok(solution),
            Err(error) => Err(Interrupted { error, solution: Box::new(solution) }),
        }
    }

    fn drive(&mut self, observer: &mut impl Observer) -> Result<ControlFlow<()>, IntegrateError> {
        let mut values = vec![0.0; self.unknowns.len()];
        let mut row = vec![0.0; self.probes.len()];
        let direction = (self.span.end() - self.span.start()).signum();
        for t in (0..).map_while(|k| self.output.time(k, &self.span)) {
            // A time that only rounding puts after a corner is that corner.
            while (t - self.stepper.time()) * direction > resolution(t) {
                self.stepper.step()?;
                if observer.progress(self.stepper.time()).is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            self.stepper.interpolate_into(t, &self.unknowns, &mut values);
            for (output, probe) in row.iter_mut().zip(&self.probes) {
                let unknowns = probe.unknowns.iter().map(|&(k, weight)| weight * values[k]);
                let input = |&(k, weight): &(usize, f64)| {
                    weight * self.inputs[k].waveform.value(t + resolution(t))
                };
                // Starting from zero keeps a negative zero out of the results.
                *output = unknowns.chain(probe.inputs.iter().map(input)).fold(0.0, |a, b| a + b);
            }
            if observer.row(t, &row).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation")
            .field("span", &self.span)
            .field("choice", &self.choice())
            .finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Model").finish_non_exhaustive()
    }
}
