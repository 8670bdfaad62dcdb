//! The `tractable` command.

mod analyze;
mod arguments;
mod boundary;
mod console;
mod control;
mod curves;
mod decouple;
mod failure;
mod faults;
mod init;
mod interrupt;
mod model;
mod nonlinear;
mod progress;
mod regularize;
mod report;
mod schedule;
mod simulate;
mod stability;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use clap_complete::Shell;

use arguments::{Arguments, Command};
use console::Console;
use failure::Failure;

/// As much as a main thread has.
const STACK: usize = 8 << 20;

fn main() -> ExitCode {
    // A call that cannot be parsed is answered in JSON too.
    let mut flags = std::env::args_os().take_while(|word| word != "--");
    let console = Console { json: flags.any(|word| word == "--json") };
    let outcome = match Arguments::try_parse() {
        Ok(arguments) => start(&arguments, Console { json: arguments.json }),
        Err(error) if error.use_stderr() => Err(error.into()),
        Err(help) => console::printed(help.print()),
    };
    outcome.map_or_else(|failure| failure.report(console), |()| ExitCode::SUCCESS)
}

/// Starts the threads. The command runs on one of them, since only then do large solves share their work.
fn start(arguments: &Arguments, console: Console) -> Result<(), Failure> {
    interrupt::watch();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(arguments.threads.unwrap_or(0));
    let started = pool.stack_size(STACK).build_global();
    started.map_err(|error| Failure::computation(format!("cannot start the threads: {error}")))?;
    rayon::scope(|_| run(&arguments.command, console))
}

fn run(command: &Command, console: Console) -> Result<(), Failure> {
    match command {
        Command::Analyze(arguments) => analyze::run(arguments, console),
        Command::Init(arguments) => init::run(arguments, console),
        Command::Simulate(arguments) => simulate::run(arguments, console),
        Command::Decouple(arguments) => decouple::run(arguments, console),
        Command::Bvp(arguments) => boundary::run(arguments, console),
        Command::Control(arguments) => control::run(arguments, console),
        Command::Regularize(arguments) => regularize::run(arguments, console),
        Command::Stability(arguments) => stability::run(arguments, console),
        Command::Completions { shell } => completions(*shell, console),
    }
}

fn completions(shell: Shell, console: Console) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "tractable", &mut script);
    let script = String::from_utf8_lossy(&script).trim_end().to_owned();
    console.answer(&serde_json::json!({ "script": script }), &[script])
}
