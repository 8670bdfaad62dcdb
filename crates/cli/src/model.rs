//! Reading a model of any kind.

use std::ops::RangeInclusive;
use std::path::Path;

use tractable::circuit::Circuit;
use tractable::formats::{Descriptor, EquationFile, read_vector};
use tractable::model::expr::closest;
use tractable::model::{Dae, LinearSystem, Names, Probe, Waveform};

use crate::Failure;
use crate::arguments::ModelArguments;
use crate::console::Console;

pub enum Model {
    Circuit(Box<Circuit>),
    Matrices(Matrices),
    Equations(Box<Written>),
}

/// An equation file with the command line's inputs.
pub struct Written {
    pub file: EquationFile,
    /// Its matrices, if it is linear with constant coefficients.
    pub system: Option<LinearSystem>,
}

/// A descriptor system with what the command line adds to it.
pub struct Matrices {
    pub system: LinearSystem,
    pub outputs: Vec<Probe>,
    pub guess: Vec<f64>,
}

impl Model {
    pub fn read(arguments: &ModelArguments, console: Console) -> Result<Self, Failure> {
        let path = &arguments.path;
        let wrong = |cause: &str| Failure::usage(format!("{}: {cause}", path.display()));
        let metadata =
            path.metadata().map_err(|error| wrong(&format!("cannot be read: {error}")))?;
        if metadata.is_dir() || has_extension(path, "mat") {
            return Matrices::read(arguments, console).map(Self::Matrices);
        } else if has_extension(path, "mtx") {
            return Err(wrong("is one matrix; name the folder that holds E.mtx and A.mtx"));
        } else if EquationFile::recognizes(path) {
            if arguments.guess.is_some() {
                return Err(wrong("takes its guess from `guess` lines; --guess is for matrices"));
            }
            return Ok(Self::Equations(Box::new(Written::read(arguments)?)));
        } else if metadata.is_file() && !Circuit::recognizes(path) {
            return Err(wrong(
                "is not a netlist, an equation file, a MAT file, or a folder with E.mtx and A.mtx",
            ));
        } else if !arguments.inputs.is_empty() || arguments.guess.is_some() {
            return Err(wrong(
                "states its own sources and start; --input and --guess are for matrices",
            ));
        }
        let circuit = Circuit::from_file(path)?;
        circuit.notices().iter().for_each(|notice| console.tell("note", notice));
        Ok(Self::Circuit(Box::new(circuit)))
    }

    /// The system with constant matrices, for the commands that need one.
    pub fn system(&self) -> Result<&LinearSystem, Failure> {
        match self {
            Self::Circuit(circuit) => circuit
                .linear_system()
                .ok_or_else(|| Failure::computation("this command needs a linear circuit")),
            Self::Matrices(matrices) => Ok(&matrices.system),
            Self::Equations(written) => written.system.as_ref().ok_or_else(|| {
                Failure::computation(
                    "this command needs a linear system with constant coefficients",
                )
            }),
        }
    }

    /// The equation file, for the commands that need what only it can state.
    pub fn equation_file(&self, needed: &str) -> Result<&EquationFile, Failure> {
        match self {
            Self::Equations(written) => Ok(&written.file),
            _ => Err(Failure::usage(format!(
                "this command needs {needed}, which only an equation file can state"
            ))),
        }
    }

    pub fn unknowns(&self) -> &Names {
        match self {
            Self::Circuit(circuit) => circuit.unknowns(),
            Self::Matrices(matrices) => matrices.system.unknowns(),
            Self::Equations(written) => written.file.equations().unknowns(),
        }
    }

    /// The interval that the model states, if any.
    pub fn interval(&self) -> Option<RangeInclusive<f64>> {
        match self {
            Self::Circuit(circuit) => circuit.transient().map(|card| 0.0..=card.stop),
            Self::Matrices(_) => None,
            Self::Equations(written) => written.file.interval(),
        }
    }

    /// What plots and raw files are called.
    pub fn title(&self, arguments: &ModelArguments) -> String {
        match self {
            Self::Circuit(circuit) => circuit.title().into(),
            _ => arguments.path.display().to_string(),
        }
    }

    pub fn equation_name(&self, k: usize) -> String {
        match self {
            Self::Circuit(circuit) => format!("the equation of {}", &circuit.unknowns()[k]),
            Self::Matrices(_) => format!("equation {}", k + 1),
            Self::Equations(written) => written.file.equations().equation_name(k),
        }
    }

    pub fn start_time(&self) -> f64 {
        self.interval().map_or(0.0, |interval| *interval.start())
    }

    /// The value from which the start takes its dynamic part.
    pub fn guess(&self) -> Result<Vec<f64>, Failure> {
        match self {
            Self::Circuit(circuit) => Ok(circuit.initial_guess()?),
            Self::Matrices(matrices) => Ok(matrices.guess.clone()),
            Self::Equations(written) => Ok(written.file.guess().to_vec()),
        }
    }

    /// Warns of stated initial conditions that the consistent `start` does not meet.
    pub fn check_start(&self, start: &[f64], console: Console) {
        if let Self::Circuit(circuit) = self {
            console.warn_all(&circuit.overridden_conditions(start).unwrap_or_default());
        }
    }

    /// The outputs with the `wanted` names, or without any the model's own. None is repeated.
    pub fn probes(&self, wanted: &[String]) -> Result<Vec<Probe>, Failure> {
        match self {
            Self::Circuit(circuit) => {
                let printed = circuit.printed();
                let own = printed.names().iter().filter(|_| wanted.is_empty());
                let names = own.chain(wanted.iter().map(String::as_str));
                distinct(names.map(|name| circuit.probe(name).map_err(Failure::usage)))
            }
            Self::Matrices(matrices) => choose(&matrices.outputs, self.unknowns(), wanted),
            Self::Equations(_) => choose(&[], self.unknowns(), wanted),
        }
    }
}

fn distinct(probes: impl Iterator<Item = Result<Probe, Failure>>) -> Result<Vec<Probe>, Failure> {
    let mut probes = probes.collect::<Result<Vec<_>, _>>()?;
    let mut seen = std::collections::HashSet::new();
    probes.retain(|probe| seen.insert(probe.name.clone()));
    Ok(probes)
}

impl Written {
    fn read(arguments: &ModelArguments) -> Result<Self, Failure> {
        let mut file = EquationFile::from_file(&arguments.path)?;
        if !arguments.inputs.is_empty() {
            file = file.with_inputs(&arguments.inputs)?;
        }
        Ok(Self { system: file.equations().to_linear_system(), file })
    }
}

impl Matrices {
    fn read(arguments: &ModelArguments, console: Console) -> Result<Self, Failure> {
        let descriptor = Descriptor::from_file(&arguments.path)?;
        descriptor.notices().iter().for_each(|notice| console.tell("note", notice));
        let parse = |text: &String| {
            Waveform::parse(text).map_err(|error| {
                let column =
                    text.get(..error.span.start).map_or(0, |before| before.chars().count()) + 1;
                Failure::usage(format!("--input `{text}`, column {column}: {error}"))
            })
        };
        let waveforms = arguments.inputs.iter().map(parse).collect::<Result<_, _>>()?;
        let system = descriptor
            .system(waveforms)
            .map_err(|error| Failure::usage(format!("{}: {error}", arguments.path.display())))?;
        let guess = match &arguments.guess {
            Some(path) => read_vector(path, system.order())?,
            None => vec![0.0; system.order()],
        };
        Ok(Self { system, outputs: descriptor.outputs(), guess })
    }
}

/// The `wanted` ones among outputs and unknowns, or all.
pub fn choose(
    outputs: &[Probe],
    unknowns: &Names,
    wanted: &[String],
) -> Result<Vec<Probe>, Failure> {
    if wanted.is_empty() {
        return Ok([outputs.to_vec(), Probe::each(unknowns)].concat());
    }
    let find = |name: &String| {
        let output = outputs.iter().find(|probe| probe.name == *name).cloned();
        output.or_else(|| Some(Probe::new(name, [(unknowns.position(name)?, 1.0)]))).ok_or_else(
            || {
                let known = outputs.iter().map(|probe| probe.name.as_str()).chain(unknowns.iter());
                let hint = closest(name, known)
                    .map_or(String::new(), |near| format!("; did you mean `{near}`?"));
                Failure::usage(format!("--probe: there is no unknown or output `{name}`{hint}"))
            },
        )
    };
    distinct(wanted.iter().map(find))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}
