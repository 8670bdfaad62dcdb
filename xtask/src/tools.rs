//! Running cargo and other programs.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// The cargo that runs this program, to be run in `folder`.
pub fn cargo(folder: impl AsRef<Path>) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    command.current_dir(folder);
    command
}

/// The standard output of a command that must succeed.
pub fn output(command: &mut Command) -> Result<String> {
    let ended = command.stderr(Stdio::inherit()).output();
    let ended = ended.with_context(|| format!("{command:?} cannot be run"))?;
    ensure!(ended.status.success(), "{command:?} ended with {}", ended.status);
    Ok(String::from_utf8(ended.stdout)?)
}

/// Each crate that this platform builds for `package`, itself included, with its licence.
pub fn dependencies(folder: &Path, package: &str) -> Result<BTreeMap<String, String>> {
    let flags =
        ["--edges=normal,build", "--prefix=none", "--format={p}|{l}|", "--package", package];
    let tree = output(cargo(folder).arg("tree").args(flags))?;
    let entry =
        |line: &str| Some((line.split(' ').next()?.into(), line.rsplit('|').nth(1)?.into()));
    tree.lines()
        .map(|line| entry(line).with_context(|| format!("cargo tree gave {line}")))
        .collect()
}
