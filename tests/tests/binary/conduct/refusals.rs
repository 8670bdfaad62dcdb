//! Wrong values of flags, under caps on memory and processor time.

use serde_json::Value;

use super::{CALLS, with_examples};

const CAPS: &str = "ulimit -v 2000000; ulimit -t 10; export RAYON_NUM_THREADS=2";

#[test]
fn a_wrong_value_is_refused_by_its_flag() {
    let folder = with_examples();
    let [analyze, _, simulate, _, bvp, control, regularize, stability] = CALLS;
    let curves = &[simulate, bvp, control, regularize][..];
    let unset = &[regularize.trim_end_matches(" --eps 0.02")][..];
    for (calls, flag, values) in [
        (curves, "--rtol", "0 1 1e-20"),
        (curves, "--atol", "0 1e20"),
        (curves, "--until", "0"),
        (curves, "--points", "0 1 2.5 10000001"),
        (&CALLS, "--threads", "0 1025"),
        (&[analyze], "--points", "0 1 10000001"),
        (&[simulate], "--max-step", "0 1e-30"),
        (unset, "--eps", "0"),
        (unset, "--noise", "0"),
        (unset, "--tolerance", "0"),
        (&[regularize], "--order", "21"),
        (&[regularize], "--extrapolate", "0 9"),
        (&[stability], "--period", "0"),
        (&[stability], "--count", "0 101"),
        (&[stability], "--rtol", "0 1"),
    ] {
        for call in calls {
            let runs_backwards = flag == "--until" && *call == regularize;
            let negative = (!runs_backwards).then_some("-1");
            for value in values.split(' ').chain(["nan", "inf", "1e300", "1e-320"]).chain(negative)
            {
                let run = folder.run_after(CAPS, &format!("{call} {flag} {value} --json"));
                run.assert_fails(2, &[flag]);
                let object: Value = serde_json::from_str(&run.out).unwrap();
                assert!(object["error"].as_str().unwrap().contains(flag), "{run:?}");
            }
        }
    }
}

#[test]
fn what_memory_cannot_hold_is_refused_before_the_work() {
    let folder = with_examples();
    for call in [
        "simulate examples/decoupled_supply.cir --until 5m --json",
        "simulate examples/decoupled_supply.cir --until 1",
        "regularize examples/decoupled_supply.cir --eps 1p --until 5m --plot a.svg",
        "regularize examples/decoupled_supply.cir --eps 1p --until 1m --order 1",
    ] {
        folder.run_after(CAPS, call).assert_fails(2, &["--points"]);
    }
}
