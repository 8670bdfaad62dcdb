//! Help texts, completions, and what all JSON objects share.

use tractable_tests::Folder;

use super::{CALLS, with_examples};

#[test]
fn each_command_has_an_example_that_runs() {
    let folder = with_examples();
    let help = folder.run("--help").out;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert_eq!(commands.len(), CALLS.len() + 2, "{help}");
    for command in commands.into_iter().map(|name| if name == "help" { "" } else { name }) {
        let help = folder.run(&format!("{command} --help")).out;
        let (_, examples) = help.split_once("Examples:\n").expect(&help);
        for line in examples.lines() {
            let call = line.strip_prefix("  tractable ").unwrap().split(" > ").next().unwrap();
            let run = folder.run(call);
            assert!(call.starts_with(command) && run.status == 0, "{call}: {run:?}");
        }
    }
}

#[test]
fn completions_know_the_commands_and_flags() {
    let folder = Folder::with(&[]);
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = folder.run(&format!("completions {shell}")).out;
        assert!(["regularize", "max-step"].iter().all(|word| script.contains(word)), "{shell}");
    }
    folder.run("completions tcsh").assert_fails(2, &["bash"]);
}

#[test]
fn every_json_object_lists_the_warnings() {
    let folder = with_examples();
    for call in CALLS {
        assert!(folder.run(&format!("{call} --json")).json()["warnings"].is_array(), "{call}");
    }
    let late = folder.run("decouple examples/critical_point.dae -o late --at 3 --json").json();
    assert_eq!(late["warnings"][0], "t = 3 lies outside the model's interval");
}

#[test]
fn a_multiplier_that_overflows_stays_a_number() {
    let text = "var x, y\nx' = 1000*x - y\ny' = x + 1000*y";
    let run = Folder::with(&[("m.dae", text)]).run("stability m.dae --period 1 --json");
    let found = run.json();
    let [multiplier, exponent] =
        ["multipliers", "exponents"].map(|key| tractable_tests::numbers(&found[key][0]));
    assert!((multiplier[0] / 1e300 - 1f64.cos()).abs() < 1e-9, "{found}");
    assert!((exponent[0] - 1000.0).abs() + (exponent[1].abs() - 1.0).abs() < 1e-9, "{found}");
    assert!(found["stable"] == false && found["margin"].is_f64() && run.err.contains("1e300"));
}
