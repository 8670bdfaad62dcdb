//! Tests on public data, which fail if it is missing.

mod descriptors;
mod matrix_market;
mod netlists;
mod power_grids;
mod stability;

use std::path::PathBuf;

/// A file or folder of the data.
fn data(name: &str) -> PathBuf {
    let folder = std::env::var_os("TRACTABLE_DATA")
        .map_or_else(|| tractable_tests::root().join("../shared/data"), PathBuf::from);
    let path = folder.join(name);
    assert!(
        path.exists(),
        "{} is missing; set TRACTABLE_DATA to the data's folder",
        path.display()
    );
    path
}

/// Runs the binary's `command` on a model of the data, and returns the JSON object.
fn run(command: &str, model: &str, flags: &[&str]) -> serde_json::Value {
    let path = data(model);
    let arguments =
        [command, path.to_str().unwrap(), "--json"].into_iter().chain(flags.iter().copied());
    tractable_tests::Folder::with(&[]).run_with(arguments).json()
}
