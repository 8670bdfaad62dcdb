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

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let console = Console { json: arguments.json };
    match run(&arguments, console) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(console),
    }
}

fn run(arguments: &Arguments, console: Console) -> Result<(), Failure> {
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|error| {
            Failure::computation(format!("cannot start {threads} threads: {error}"))
        })?;
    }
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
