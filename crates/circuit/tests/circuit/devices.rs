//! Each device against its equations in Massobrio and Antognetti (1993), with its voltages forced.

use std::f64::consts::PI;

use tractable_model::{Point, Scratch};

use crate::{THERMAL, assert_close, at_rest, circuit, notices, root};

/// The current that the source `name` drives into the device, with no conductance across junctions.
#[track_caller]
fn drawn(cards: &str, name: &str) -> f64 {
    -at_rest(&format!("{cards} | .options gmin=0"), &format!("i({name})"))
}

/// The derivative of the charge on one node by the voltage of another, at the operating point.
#[track_caller]
fn capacitance(cards: &str, on: &str, by: &str) -> f64 {
    let circuit = circuit(cards);
    let (dae, x) = (circuit.dae(), circuit.operating_point().unwrap());
    let mut jacobians = dae.jacobian_patterns();
    let rates = vec![0.0; jacobians.of_charges.rows()];
    dae.jacobians_into(Point::new(0.0, &x, &rates), &mut jacobians, &mut Scratch::default());
    let [i, j] = [on, by].map(|node| circuit.unknowns().position(&format!("v({node})")).unwrap());
    let leading = jacobians.by_rates.multiply(&jacobians.of_charges);
    leading.column(j).filter(|entry| entry.0 == i).map(|entry| entry.1).sum()
}

fn shockley(saturation: f64, v: f64, emission: f64) -> f64 {
    saturation * (v / (emission * THERMAL)).exp_m1()
}

#[test]
fn a_diode_follows_shockley() {
    let current = |v: f64, rest: &str| drawn(&format!("V1 a 0 {v} | D1 a 0 d {rest}"), "v1");
    assert_close(current(0.6, "| .model d D"), shockley(1e-14, 0.6, 1.0), 1e-8);
    assert_close(current(-3.0, "| .model d D"), -1e-14, 1e-8);
    assert_close(current(0.6, "2 m=3 | .model d D(Is=1n N=2)"), shockley(6e-9, 0.6, 2.0), 1e-8);
    let ideal = shockley(1e-14, 0.75, 1.0);
    assert_close(
        current(0.75, "| .model d D(ikf=1m)"),
        ideal / (1.0 + (ideal / 1e-3).sqrt()),
        1e-8,
    );
    let recombination = shockley(1e-9, 0.2, 2.0) * (0.8_f64.powi(2) + 0.005).powf(0.25);
    assert_close(
        current(0.2, "| .model d D(isr=1n)"),
        recombination + shockley(1e-14, 0.2, 1.0),
        1e-8,
    );
    assert_close(at_rest("V1 a 0 -3 | D1 a 0 d | .model d D", "i(v1)"), 3e-12 + 1e-14, 1e-8);
}

#[test]
fn a_diode_has_series_resistance_and_breaks_down() {
    let forward = at_rest("I1 0 a 10m | D1 a 0 d area=2 | .model d D(rs=8)", "a");
    assert_close(forward, THERMAL * (0.01 / 2e-14_f64).ln() + 0.04, 1e-8);
    let zener =
        |current| at_rest(&format!("I1 0 a {current} | D1 0 a d | .model d D(bv=5.1 ibv=2m)"), "a");
    assert_close(zener("2m"), 5.1, 1e-8);
    assert_close(zener("20m"), 5.1 + THERMAL * 10_f64.ln(), 1e-8);
}

#[test]
fn a_junction_warms() {
    let ratio = 350.15 / 300.15;
    let saturation = 1e-14 * f64::powi(ratio, 3) * ((ratio - 1.0) * 1.11 / (THERMAL * ratio)).exp();
    for warm in ["| .temp 77 0 -20", "| .options temp=77", "temp=77", "dtemp=50"] {
        let current = drawn(&format!("V1 a 0 0.5 | .model d D | D1 a 0 d {warm}"), "v1");
        assert_close(current, shockley(saturation, 0.5, ratio), 1e-8);
    }
    let measured_warm = "V1 a 0 0.5 | .model d D(tnom=77) | D1 a 0 d | .temp 77 0";
    assert_close(drawn(measured_warm, "v1"), shockley(1e-14, 0.5, ratio), 1e-8);
    assert_eq!(
        notices(&circuit(measured_warm)),
        ["line 5: passed over: every temperature but the first"]
    );
}

#[test]
fn a_diode_stores_charge() {
    let at = |v: f64, model: &str| {
        capacitance(&format!("V1 a 0 {v} | D1 a 0 d | .model d D({model})"), "a", "a")
    };
    assert_close(at(-3.0, "cjo=4p"), 2e-12, 1e-10);
    assert_close(at(-2.0, "cjo=4p vj=0.7 m=0.3"), 4e-12 * (1.0 + 2.0 / 0.7_f64).powf(-0.3), 1e-10);
    let past_knee = 4e-12 * 0.5_f64.powf(-1.5) * (1.0 - 0.5 * 1.5 + 0.5 * 0.6);
    let diffusion = 5e-9 * 1e-14 * (0.6 / THERMAL).exp() / THERMAL;
    assert_close(at(0.6, "cjo=4p tt=5n"), past_knee + diffusion, 1e-8);
    assert_close(at(-5.0, "bv=5 tt=5n"), 5e-9 * 1e-3 / THERMAL, 1e-8);
}

#[test]
fn a_bipolar_transistor_follows_gummel_and_poon() {
    let model = "is=2f bf=150 br=3 nf=1.02 nr=1.05 vaf=60 var=12 ikf=20m ikr=5m ise=30f ne=1.6 isc=50f nc=1.9";
    for (vbe, vce) in [(0.72, 5.0), (0.75, 0.08), (-2.0, -2.7), (-1.0, 3.0)] {
        let vbc: f64 = vbe - vce;
        let (forward, reverse) = (shockley(2e-15, vbe, 1.02), shockley(2e-15, vbc, 1.05));
        let early = 1.0 / (1.0 - vbc / 60.0 - vbe / 12.0);
        let charge = 0.5 * early * (1.0 + (1.0 + 4.0 * (forward / 20e-3 + reverse / 5e-3)).sqrt());
        let to_collector = reverse / 3.0 + shockley(50e-15, vbc, 1.9);
        for (family, sign) in [("npn", 1.0), ("pnp", -1.0)] {
            let cards = format!(
                "VB b 0 {} | VC c 0 {} | Q1 c b 0 q | .model q {family}({model})",
                sign * vbe,
                sign * vce
            );
            assert_close(
                sign * drawn(&cards, "vc"),
                (forward - reverse) / charge - to_collector,
                1e-7,
            );
            assert_close(
                sign * drawn(&cards, "vb"),
                forward / 150.0 + shockley(30e-15, vbe, 1.6) + to_collector,
                1e-7,
            );
        }
    }
    let plain = "VB b 0 0.7 | VC c 0 5 | Q1 c b 0 q | .model q NPN";
    assert_close(drawn(plain, "vc"), shockley(1e-16, 0.7, 1.0), 1e-7);
    assert_close(drawn(plain, "vb"), shockley(1e-18, 0.7, 1.0), 1e-7);
}

#[test]
fn a_bipolar_transistor_has_resistances() {
    let base = |model: &str| {
        at_rest(&format!("I1 0 b 50u | VC c 0 9 | Q1 c b 0 q | .model q NPN({model})"), "b")
    };
    let junction = THERMAL * (5e-3 / 1e-16_f64).ln();
    assert_close(base("rb=200 re=4 rc=10"), junction + 200.0 * 50e-6 + 4.0 * 101.0 * 50e-6, 1e-6);
    let z = ((1.0 + 144.0 / (PI * PI) * 0.5).sqrt() - 1.0) / (24.0 / (PI * PI) * 0.5_f64.sqrt());
    let crowded = 20.0 + 3.0 * 180.0 * (z.tan() - z) / (z * z.tan().powi(2));
    assert_close(base("rb=200 rbm=20 irb=100u"), junction + crowded * 50e-6, 1e-6);
}

#[test]
fn a_bipolar_transistor_stores_charge() {
    let cards = "VB b 0 0.3 | VC c 0 4 | VE e 0 0 | VS s 0 -1 | Q1 c b e s q | .model q NPN(cje=2p cjc=1p cjs=3p mjs=0.4)";
    assert_close(capacitance(cards, "e", "b"), -2e-12 * (1.0 - 0.3 / 0.75_f64).powf(-0.33), 1e-10);
    assert_close(capacitance(cards, "c", "b"), -1e-12 * (1.0 + 3.7 / 0.75_f64).powf(-0.33), 1e-10);
    assert_close(capacitance(cards, "s", "c"), -3e-12 * (1.0 + 5.0 / 0.75_f64).powf(-0.4), 1e-10);
    let saturated = "VB b 0 0.7 | VC c 0 0.1 | VE e 0 0 | Q1 c b e q | .model q NPN(tf=1n tr=20n)";
    let conductance = |v: f64| 1e-16 * (v / THERMAL).exp() / THERMAL;
    assert_close(capacitance(saturated, "e", "e"), 1e-9 * conductance(0.7), 1e-8);
    assert_close(capacitance(saturated, "c", "c"), 20e-9 * conductance(0.6), 1e-8);
}

#[test]
fn a_mosfet_follows_shichman_and_hodges() {
    let channel = |vgs: f64, vds: f64, vbs: f64| {
        let drive = (vgs - 0.8 - 0.5 * ((0.7 - vbs).sqrt() - 0.7_f64.sqrt())).max(0.0);
        let shape = if vds < drive { vds * (drive - 0.5 * vds) } else { 0.5 * drive * drive };
        50e-6 * 20.0 / 1.8 * shape * (1.0 + 0.02 * vds)
    };
    for (vgs, vds, vbs, expected) in [
        (3.0, 5.0, 0.0, channel(3.0, 5.0, 0.0)),
        (3.0, 0.4, -2.0, channel(3.0, 0.4, -2.0)),
        (2.0, -1.0, -3.0, -channel(3.0, 1.0, -2.0)),
        (0.5, 5.0, 0.0, 1e-14),
    ] {
        for (family, sign) in [("nmos", 1.0), ("pmos", -1.0)] {
            let [g, d, b, threshold] = [vgs, vds, vbs, 0.8].map(|v| sign * v);
            let cards = format!(
                "VG g 0 {g} | VD d 0 {d} | VB b 0 {b} | M1 d g 0 b m W=20u L=2u | \
                 .model m {family} level=1 vto={threshold} kp=50u gamma=0.5 phi=0.7 lambda=0.02 ld=0.1u"
            );
            assert_close(sign * drawn(&cards, "vd"), expected, 1e-8);
        }
    }
    let current = |rest: &str| drawn(&format!("V1 d 0 2 | M1 d d 0 0 m {rest}"), "v1");
    assert_close(current("| .model m NMOS"), 4e-5, 1e-8);
    assert_close(current("| .model m NMOS | .options defw=300u"), 12e-5, 1e-8);
    assert_close(
        current("| .model m NMOS(tox=20n uo=500)"),
        2.0 * 0.05 * 3.9 * 8.854_187_8e-12 / 20e-9,
        1e-8,
    );
    let degenerated = root(0.0, 1e-4, |i| i - 1e-5 * (2.0 - 1e4 * i).powi(2));
    assert_close(current("| .model m NMOS(rs=10k)"), degenerated, 1e-7);
}

#[test]
fn a_mosfet_has_meyers_capacitances() {
    let oxide = 3.9 * 8.854_187_8e-12 / 20e-9 * 20e-12;
    let cards = |vgs: f64, vds: f64| {
        format!(
            "VG g 0 {vgs} | VD d 0 {vds} | VS s 0 0 | VB b 0 0 | M1 d g s b m W=10u L=2u AD=50p PD=30u | \
             .model m NMOS(vto=1 tox=20n cgso=1n cgdo=2n cgbo=3n cj=1m cjsw=1n mjsw=0.3)"
        )
    };
    for (vgs, vds, shares) in [
        (3.0, 4.0, [2.0 / 3.0, 0.0, 0.0]),
        (3.0, 0.0, [0.5, 0.5, 0.0]),
        (3.0, 1.0, [16.0 / 27.0, 10.0 / 27.0, 0.0]),
        (-2.0, 1.0, [0.0, 0.0, 1.0]),
    ] {
        for ((node, overlap), share) in
            [("s", 1e-14), ("d", 2e-14), ("b", 6e-15)].into_iter().zip(shares)
        {
            assert_close(-capacitance(&cards(vgs, vds), "g", node), overlap + share * oxide, 1e-8);
        }
    }
    let junction = 50e-15 / 6_f64.sqrt() + 30e-15 * 6_f64.powf(-0.3);
    assert_close(-capacitance(&cards(3.0, 4.0), "b", "d"), junction, 1e-8);
}

#[test]
fn a_switch_is_a_resistor_that_its_control_sets() {
    let resistance = |control: f64, rest: &str| {
        at_rest(&format!("I1 0 a 1 | VC c 0 {control} | RC 0 c 1 | {rest}"), "a")
    };
    let abrupt = "| .model s SW(vt=2 vh=0.5 ron=3 roff=7k)";
    for (control, state, expected) in
        [(2.6, "", 3.0), (1.4, "on", 7e3), (2.2, "", 7e3), (1.8, "on", 3.0)]
    {
        assert_close(
            resistance(control, &format!("S1 a 0 c 0 s {state} {abrupt}")),
            expected,
            1e-9,
        );
    }
    for (control, expected) in [(2.0, 1.0), (0.5, 1e3), (-1.0, 1e6)] {
        assert_close(resistance(control, "S1 a 0 c 0 s | .model s VSWITCH"), expected, 1e-9);
    }
    assert_close(resistance(-2.0, "W1 a 0 VC w | .model w CSW(it=1 ron=5)"), 5.0, 1e-9);
    assert_close(
        resistance(-2.0, "W1 a 0 VC w | .model w ISWITCH(ion=3 ioff=1 ron=4 roff=100)"),
        20.0,
        1e-9,
    );
}

#[test]
fn every_spelling_of_a_model_is_the_same() {
    for cards in [
        "D1 a 0 1N914 | .model 1N914 D(Is=2.5n N=1.75 Iave=200m Vpk=75 mfg=OnSemi type=silicon)",
        "D1 a GND d | .MODEL D D IS = 2.5nA, N = 1.75",
        "D1 a 0 d OFF | .model d D ( | + IS=2n5 ; saturation | * a comment | + N=1.75 | + )",
        "D1 a 0 d | .model d d is 2.5n n 1.75",
        "D1 a 0 d | .model d D is=2.5n DEV 5% n=1.75 LOT=1% ibvl=0)",
        "D1 a 0 d 2.5 | .model d D(level=1 is=1n n='7/4' kf=1e-16)",
        "D1 a 0 d | .model base D(is=1 n=1.75) | .model d AKO:base D(is={i}) | .param i=2.5n",
        "X1 a part i=2.5n | X2 b part i=1 | .model d D | .subckt part p i=3 | D1 p 0 d | .model d D(is={i} n=1.75) | .ends",
        "Q1 a a 0 [0] q | .model q NPN(is=2n nf=1.75 bf=4)",
    ] {
        let cards = format!("V1 a 0 0.5 | {cards}");
        assert_close(drawn(&cards, "v1"), shockley(2.5e-9, 0.5, 1.75), 1e-8);
        assert_eq!(notices(&circuit(&cards)), [""; 0]);
    }
}

#[test]
fn a_model_that_is_defined_twice_is_pointed_out() {
    let cards = "V1 a 0 0.5 | D1 a 0 d | .model d D(is=1n) | .model d D(is=2n)";
    assert_close(drawn(cards, "v1"), shockley(1e-9, 0.5, 1.0), 1e-8);
    assert_eq!(
        notices(&circuit(cards)),
        ["line 5: defined again, and the first definition is used: d"]
    );
}

#[test]
fn a_parameter_that_is_left_out_is_named_once() {
    let cards = "V1 a 0 1 | Q1 a a 0 q | Q2 a a 0 q | .model q NPN(bf=50 ptf=30 rco=5)";
    assert_eq!(
        notices(&circuit(cards)),
        ["line 5: model `q`: not supported and left out, which may change the answer: ptf, rco"]
    );
}
