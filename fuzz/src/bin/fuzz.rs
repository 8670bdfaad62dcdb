//! `fuzz TARGET [libFuzzer's flags]` builds the engine with coverage, and runs it on one reader.

use std::env;
use std::fs;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use tractable_fuzz::{TARGETS, Target};

/// The crates whose coverage guides the search. The dependencies' builds stay as they are.
const GUIDING: [&str; 5] = [
    "tractable_text",
    "tractable_model",
    "tractable_circuit",
    "tractable_formats",
    "tractable_fuzz",
];

const COVERAGE: [&str; 5] = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=3",
    "-Cllvm-args=-sanitizer-coverage-inline-8bit-counters",
    "-Cllvm-args=-sanitizer-coverage-pc-table",
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
];

const DEFAULTS: [&str; 6] = [
    "-max_total_time=600",
    "-max_len=2000",
    "-timeout=60",
    "-entropic_scale_per_exec_time=1",
    "-print_final_stats=1",
    "-dict=words",
];

fn main() -> Result<ExitCode> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let is_wrapping = env::var_os("FUZZ_WRAPS_RUSTC").is_some();
    let mut command = if is_wrapping { compiler(&arguments)? } else { engine(&arguments)? };
    Ok(if command.status()?.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The compiler's call that cargo passes through this program.
fn compiler(arguments: &[String]) -> Result<Command> {
    let mut command = Command::new(arguments.first().context("cargo names the compiler")?);
    command.args(&arguments[1..]);
    if arguments.windows(2).any(|pair| pair[0] == "--crate-name" && GUIDING.contains(&&*pair[1])) {
        command.args(COVERAGE);
    }
    Ok(command)
}

/// Builds the engine and fills its folder, and returns its call.
fn engine(arguments: &[String]) -> Result<Command> {
    let target = arguments.first().and_then(|name| Target::named(name));
    let target = target.with_context(|| format!("name one of {:?}", TARGETS.map(|t| t.name)))?;
    let own = env::current_exe()?;
    let built = Command::new(env!("CARGO"))
        .args(["build", "--workspace", "--bin", "fuzz-engine", "--features"])
        .arg("tractable-fuzz/engine,libfuzzer-sys/link_libfuzzer")
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env("RUSTC_WORKSPACE_WRAPPER", &own)
        .env("FUZZ_WRAPS_RUSTC", "")
        .status()?;
    ensure!(built.success(), "the engine cannot be built");

    let builds = own.ancestors().nth(2).context("the program lies in cargo's folder")?;
    let folder = builds.join("fuzz").join(target.name);
    for part in ["corpus", "scratch"] {
        fs::create_dir_all(folder.join(part))?;
    }
    for (k, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("corpus/seed-{k}")), seed)?;
    }
    let escaped =
        |word: &str| word.bytes().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
    let words = target.words.split(' ').map(|word| format!("\"{}\"\n", escaped(word)));
    fs::write(folder.join("words"), words.collect::<String>())?;

    let mut command = Command::new(builds.join("debug/fuzz-engine"));
    command.current_dir(folder).env("FUZZ_TARGET", target.name);
    command.args(DEFAULTS).args(&arguments[1..]).arg("corpus");
    Ok(command)
}
