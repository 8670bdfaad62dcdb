//! The stability of a power system and of an oscillator.

use tractable_tests::numbers;

use crate::run;

/// By LAPACK's `dgeev` on the Schur complement of the 606 states, without the conjugates.
const RIGHTMOST: [[f64; 2]; 6] = [
    [0.002944659312, 0.0],
    [-0.019464512281, 0.003677917715],
    [-0.030972465077, 0.375875274859],
    [-0.076166686381, 0.0],
    [-0.078055369283, 3.024729790784],
    [-0.094844010820, 3.797071958753],
];

#[test]
fn the_rightmost_eigenvalues_of_a_power_system_are_found_both_ways() {
    for (flags, count) in [(&["--count", "10"][..], 10), (&[], 606)] {
        let spectrum = run("stability", "descriptor/bips98_606.mat", flags);
        let found: Vec<_> =
            spectrum["eigenvalues"].as_array().unwrap().iter().map(numbers).collect();
        let upper: Vec<_> = found[..10].iter().filter(|pair| pair[1] >= 0.0).collect();
        let is_near = |(a, b): (&&Vec<f64>, [f64; 2])| (a[0] - b[0]).hypot(a[1] - b[1]) < 1e-10;
        assert!(upper.len() == 6 && upper.iter().zip(RIGHTMOST).all(is_near), "{upper:?}");
        assert!(found.len() == count && spectrum["stable"] == false);
    }
}

#[test]
fn the_colpitts_oscillator_leaves_its_operating_point_for_a_stable_cycle() {
    let netlist = "spice/ngspice/examples/pss/colpitt_osc_pss_ctrl.cir";
    assert_eq!(run("stability", netlist, &[])["stable"], false);
    let cycle = run("stability", netlist, &["--period", "300n"]);
    // The period between zero crossings in ngspice 39, with steps of 0.1 ns.
    assert!(
        (cycle["period"].as_f64().unwrap() / 2.99078e-07 - 1.0).abs() < 1e-4
            && cycle["stable"] == true
    );
}
