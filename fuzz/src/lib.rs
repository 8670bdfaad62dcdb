//! Fuzz targets: each gives bytes to one reader, and goes on to build the system.
//!
//! `docs/testing.md` says how to run them.

mod equations;
mod mat;
mod matrix_market;
mod netlist;

use std::path::{Path, PathBuf};

/// A reader, and what a search for its faults starts from.
#[derive(Clone, Copy)]
pub struct Target {
    /// What the command line calls it.
    pub name: &'static str,
    /// Reads the bytes through files in a scratch folder, and says whether they were accepted.
    /// A fault is a panic.
    pub read: fn(&[u8], &Path) -> bool,
    /// Inputs that are accepted.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Words to insert, with blanks between them.
    pub words: &'static str,
}

/// All targets.
pub const TARGETS: [Target; 4] =
    [netlist::TARGET, equations::TARGET, matrix_market::TARGET, mat::TARGET];

impl Target {
    /// The target with this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        TARGETS.iter().find(|target| target.name == name)
    }
}

fn save(folder: &Path, name: &str, bytes: &[u8]) -> PathBuf {
    let path = folder.join(name);
    // Some file systems write a file through at once if it replaces another's content.
    let _ = std::fs::remove_file(&path);
    std::fs::write(&path, bytes).expect("the scratch folder can be written");
    path
}

/// The parts of `text` between lines of dashes, and the first also as Windows saves it.
fn text_seeds(text: &str) -> Vec<Vec<u8>> {
    let parts = || text.split("-----\n");
    let wide = parts().take(1).map(|first| {
        first.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect()
    });
    parts().map(Vec::from).chain(wide).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeds_are_read_and_their_mutants_cause_no_panic() {
        let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        for target in TARGETS {
            let (seeds, words) = ((target.seeds)(), target.words.split(' ').collect::<Vec<_>>());
            for (k, seed) in seeds.iter().enumerate() {
                assert!((target.read)(seed, folder.path()), "seed {k} of {}", target.name);
            }
            let mut accepted = 0;
            for seed in seeds.iter().cycle().take(2000) {
                let (mut bytes, at) = (seed.clone(), random.usize(..seed.len()));
                match random.usize(..4) {
                    0 => bytes[at] = random.u8(..),
                    1 => bytes.truncate(at),
                    2 => drop(bytes.drain(at..seed.len().min(at + random.usize(1..9)))),
                    _ => drop(bytes.splice(at..at, words[random.usize(..words.len())].bytes())),
                }
                accepted += usize::from((target.read)(&bytes, folder.path()));
            }
            assert!((20..1900).contains(&accepted), "{accepted} of {}", target.name);
        }
    }
}
