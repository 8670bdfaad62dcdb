//! How the command behaves towards its user, whatever the mathematics.

#[cfg(unix)]
mod endings;
mod help;
mod names;
#[cfg(unix)]
mod refusals;

use std::fs;

use tractable_tests::{Folder, root};

/// A call of each command.
const CALLS: [&str; 8] = [
    "analyze examples/critical_point.dae",
    "init examples/pendulum.dae",
    "simulate examples/decoupled_supply.cir",
    "decouple examples/decoupled_supply.cir -o parts",
    "bvp examples/boundary_layers.dae",
    "control examples/regulator.dae",
    "regularize examples/index_three_layer.dae --eps 0.02",
    "stability examples/van_der_pol.dae",
];

/// A folder with a copy of the examples.
fn with_examples() -> Folder {
    let folder = Folder::with(&[]);
    fs::create_dir(folder.path("examples")).unwrap();
    for entry in fs::read_dir(root().join("examples")).unwrap().map(Result::unwrap) {
        if entry.path().is_file() {
            fs::copy(entry.path(), folder.path("examples").join(entry.file_name())).unwrap();
        }
    }
    folder
}
