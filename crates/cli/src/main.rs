//! The `tractable` command.

mod analyze;
mod arguments;
mod boundary;
mod control;
mod curves;
mod decouple;
mod failure;
mod faults;
mod init;
mod margins;
mod model;
mod nonlinear;
mod regularize;
mod report;
mod simulate;
mod stability;
mod sweep;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};
use failure::Failure;
use report::Console;

/// As much as a main thread has.
const STACK: usize = 8 << 20;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let console = Console { json: arguments.json };
    match start(&arguments).and_then(|()| rayon::scope(|_| run(&arguments, console))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(console),
    }
}

/// Starts the threads. The command runs on one of them, since only then do large solves share their work.
fn start(arguments: &Arguments) -> Result<(), Failure> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.map_or(0, Into::into));
    let started = pool.stack_size(STACK).build_global();
    started.map_err(|error| Failure::computation(format!("cannot start the threads: {error}")))
}

fn run(arguments: &Arguments, console: Console) -> Result<(), Failure> {
    match &arguments.command {
        Command::Analyze(arguments) => analyze::run(arguments, console),
        Command::Decouple(arguments) => decouple::run(arguments, console),
        Command::Init(arguments) => init::run(arguments, console),
        Command::Simulate(arguments) => simulate::run(arguments, console),
        Command::Stability(arguments) => stability::run(arguments, console),
        Command::Bvp(arguments) => boundary::run(arguments, console),
        Command::Regularize(arguments) => regularize::run(arguments, console),
        Command::Control(arguments) => control::run(arguments, console),
    }
}
