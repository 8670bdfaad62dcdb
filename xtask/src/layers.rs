//! The rules of the architecture page on who may depend on what.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::tools::dependencies;

/// What build scripts compile or find C with.
const C_TOOLS: [&str; 5] = ["bindgen", "cc", "cmake", "pkg-config", "vcpkg"];

/// Declarations of the operating system's own interface, which bring no library.
const SYSTEM_INTERFACES: [&str; 2] = ["linux-raw-sys", "windows-sys"];

/// Checks that each crate of the workspace at `root` depends only on those above it in the page's
/// table, and that the product needs no C and no GPL or LGPL code.
pub fn check(root: &Path) -> Result<()> {
    let layers = layers(&fs::read_to_string(root.join("docs/architecture.md"))?);
    ensure!(layers.last().is_some_and(|last| last == "tractable-cli"), "the layers are {layers:?}");
    for (level, package) in layers.iter().enumerate() {
        for (name, licence) in dependencies(root, package)? {
            ensure!(
                !name.starts_with("tractable") || layers[..=level].contains(&name),
                "{package} depends on {name}, which is not above it in docs/architecture.md"
            );
            let is_binding = name.ends_with("-sys") && !SYSTEM_INTERFACES.contains(&&*name);
            ensure!(!is_binding && !C_TOOLS.contains(&&*name), "{package} needs C, by {name}");
            ensure!(avoids_gpl(&licence), "{package} depends on {name}, under `{licence}`");
        }
    }
    Ok(())
}

/// The packages in the first column of the page's table of crates.
fn layers(page: &str) -> Vec<String> {
    let table = page.lines().skip_while(|line| !line.starts_with("| Crate"));
    let cells = table.skip(2).map_while(|row| row.split('|').nth(1));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2));
    names
        .map(|name| if name == "tractable" { name.into() } else { format!("tractable-{name}") })
        .collect()
}

/// Whether a licence is stated, and each part of it offers a choice that is no kind of GPL.
fn avoids_gpl(licence: &str) -> bool {
    let is_other = |choice: &str| !choice.is_empty() && !choice.contains("GPL");
    licence.split(" AND ").all(|part| part.split(" OR ").any(is_other))
}

#[test]
fn a_licence_needs_a_way_round_the_gpl() {
    assert!(avoids_gpl("MIT OR LGPL-2.1-or-later") && avoids_gpl("(MIT OR Zlib) AND ISC"));
    assert!(!["", "LGPL-3.0", "(MIT OR Zlib) AND GPL-2.0"].into_iter().any(avoids_gpl));
}
