//! Packaging the last commit, and trying the result outside the checkout as a user would.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use xtask::tools::{cargo, dependencies, output};

/// Undoes the workspace's profile, which packages lack, so that all builds share their work.
const PROFILE: [&str; 5] = [
    "--config=profile.dev.debug=false",
    "--config=profile.dev.opt-level=0",
    "--config=profile.dev.package.'*'.opt-level=0",
    "--config=profile.dev.package.'*'.debug-assertions=true",
    "--config=profile.dev.package.'*'.overflow-checks=true",
];

/// A ramp across a capacitor and an RC pair. After one time constant, v(out) is 1/e.
const NETLIST: &str =
    "Ramp\nV1 in 0 PWL(0 0 2m 2)\nC1 in 0 1u\nR1 in out 1k\nC2 out 0 1u\n.tran 1m 1m\n";

const CIRCUIT_USER: &str = r#"
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let circuit = tractable::circuit::Circuit::from_file("../ramp.cir")?;
    assert_eq!(circuit.analyze().index(), Some(2));
    print!("{}", circuit.simulate()?.curve("v(out)").ok_or("no curve")?[1]);
    Ok(())
}"#;

const CHAIN_USER: &str = r#"
use tractable_chain::Chain;

fn main() {
    let leading = tractable_linalg::SparseMatrix::from_rows(&[[0.0, 1.0], [0.0, 0.0]]);
    let pencil = tractable_model::Pencil::new(leading, tractable_linalg::SparseMatrix::identity(2)).unwrap();
    print!("{:?}", Chain::new(&pencil).ranks());
}"#;

/// A sample of what only the command, the circuits and the files need.
const NOT_FOR_CHAINS: [&str; 8] = [
    "clap",
    "encoding_rs",
    "flate2",
    "petgraph",
    "plotters",
    "serde",
    "tractable-circuit",
    "tractable-formats",
];

/// The folder in which everything is built.
struct Site {
    folder: PathBuf,
    clone: PathBuf,
    /// The workspace's packages, as `cargo metadata` describes them.
    members: Vec<Value>,
}

type Step = fn(&Site) -> Result<()>;

pub fn run(kept: Option<PathBuf>) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let site = Site::new(std::path::absolute(kept.as_deref().unwrap_or(scratch.path()))?)?;
    let steps: [(_, Step); 6] = [
        ("The layers hold", |site| xtask::layers::check(&site.clone)),
        ("The dependencies allow the stated Rust version", Site::check_rust_version),
        ("The packages build and are complete", Site::package),
        ("The command installs from git and simulates", Site::install),
        ("A project on the packages simulates", Site::use_all),
        ("A project on tractable-chain builds nothing more", Site::use_chain),
    ];
    for (claim, step) in steps {
        step(&site).with_context(|| format!("failed: {claim}"))?;
        println!("ok: {claim}");
    }
    Ok(())
}

impl Site {
    fn new(folder: PathBuf) -> Result<Self> {
        let root = output(Command::new("git").args(["rev-parse", "--show-toplevel"]))?;
        let clone = folder.join("clone");
        output(Command::new("git").args(["clone", "--quiet", root.trim_end()]).arg(&clone))?;
        fs::write(folder.join("ramp.cir"), NETLIST)?;
        Ok(Self { members: packages(&clone, &["--no-deps"])?, folder, clone })
    }

    fn build(&self, folder: &Path, command: &str) -> Command {
        let mut build = cargo(folder);
        build.arg(command).args(PROFILE).env("CARGO_INCREMENTAL", "0");
        build.env("CARGO_TARGET_DIR", self.folder.join("target"));
        build
    }

    /// Where cargo has unpacked a member to verify it.
    fn unpacked(&self, member: &Value) -> PathBuf {
        let name = format!("{}-{}", text(member, "name"), text(member, "version"));
        self.folder.join("target/package").join(name)
    }

    fn check_rust_version(&self) -> Result<()> {
        let version = |package: &Value| -> Vec<u32> {
            text(package, "rust_version").split('.').take(2).flat_map(str::parse).collect()
        };
        let stated = self.members.iter().map(version).min().unwrap_or_default();
        let product = dependencies(&self.clone, "tractable-cli")?;
        for package in packages(&self.clone, &[])? {
            let (name, needed) = (text(&package, "name"), version(&package));
            ensure!(!product.contains_key(name) || needed <= stated, "{name} needs {needed:?}");
        }
        Ok(())
    }

    fn package(&self) -> Result<()> {
        output(self.build(&self.clone, "package").arg("--workspace"))?;
        for member in &self.members {
            let name = text(member, "name");
            for key in ["description", "license", "rust_version", "keywords", "categories"] {
                ensure!(
                    member[key].is_string() || member[key][0].is_string(),
                    "{name} has no {key}"
                );
            }
            for file in ["README.md", "LICENSE-MIT", "LICENSE-APACHE"] {
                let held = fs::read(self.unpacked(member).join(file)).ok();
                ensure!(held == Some(fs::read(self.clone.join(file))?), "{name} lacks {file}");
            }
        }
        Ok(())
    }

    fn install(&self) -> Result<()> {
        let url = format!("file://{}", self.clone.display());
        let flags = ["--debug", "--locked", "--root", "installed", "--git", &url, "tractable-cli"];
        output(self.build(&self.folder, "install").args(flags))?;
        let mut command = Command::new(self.folder.join("installed/bin/tractable"));
        let printed =
            output(command.current_dir(&self.folder).args(["simulate", "ramp.cir", "--json"]))?;
        let solution: Value = serde_json::from_str(&printed)?;
        check_voltage(solution["values"]["v(out)"][1].as_f64().context("there is no v(out)")?)
    }

    fn use_all(&self) -> Result<()> {
        check_voltage(self.run_project("circuit-user", &["tractable"], CIRCUIT_USER)?.parse()?)
    }

    fn use_chain(&self) -> Result<()> {
        let crates = ["tractable-chain", "tractable-linalg", "tractable-model"];
        let ranks = self.run_project("chain-user", &crates, CHAIN_USER)?;
        ensure!(ranks == "[1, 1, 2]", "a nilpotent block of order 2 has the ranks {ranks}");
        let built = dependencies(&self.folder.join("chain-user"), "chain-user")?;
        NOT_FOR_CHAINS.iter().try_for_each(|&name| {
            ensure!(!built.contains_key(name), "it builds {name}");
            Ok(())
        })
    }

    /// What a new project prints that uses the first of `crates`, and others that this depends on.
    fn run_project(&self, name: &str, crates: &[&str], main: &str) -> Result<String> {
        let mut manifest =
            format!("[package]\nname = '{name}'\nedition = '2024'\n[dependencies]\n");
        for used in crates {
            manifest += &format!("{used} = '{}'\n", text(&self.members[0], "version"));
        }
        // The packages stand in for the registry's.
        manifest += "[workspace]\n[patch.crates-io]\n";
        let needed = dependencies(&self.clone, crates[0])?;
        for member in self.members.iter().filter(|member| needed.contains_key(text(member, "name")))
        {
            let path = self.unpacked(member);
            manifest += &format!("{}.path = '{}'\n", text(member, "name"), path.display());
        }
        let project = self.folder.join(name);
        fs::create_dir_all(project.join("src"))?;
        fs::write(project.join("Cargo.toml"), manifest)?;
        fs::write(project.join("src/main.rs"), main)?;
        output(&mut self.build(&project, "run"))
    }
}

fn packages(folder: &Path, flags: &[&str]) -> Result<Vec<Value>> {
    let printed = output(cargo(folder).args(["metadata", "--format-version=1"]).args(flags))?;
    Ok(serde_json::from_value(serde_json::from_str::<Value>(&printed)?["packages"].take())?)
}

fn text<'a>(package: &'a Value, key: &str) -> &'a str {
    package[key].as_str().unwrap_or_default()
}

fn check_voltage(found: f64) -> Result<()> {
    ensure!((found - (-1f64).exp()).abs() < 1e-5, "v(out) ends at {found}, not at 1/e");
    Ok(())
}
