use std::f64::consts::PI;

use tractable_circuit::Circuit;

use crate::{assert_at_rest, circuit, notices};

#[test]
fn the_equations_are_classical_and_symmetric() {
    let rlc =
        circuit("V1 In 0 1 | L1 in a 4 | R1 a b 2 | C1 b 0 3 | L2 b 0 9 | K1 L1 L2 0.5 | I1 a b 1");
    let system = rlc.linear_system().unwrap();
    assert!(system.unknowns().iter().eq(["v(in)", "v(a)", "v(b)", "i(v1)", "i(l1)", "i(l2)"]));
    let (leading, trailing) = (system.pencil().leading(), system.pencil().trailing());
    assert!(leading.triplets().eq([
        (2, 2, 3.0),
        (4, 4, -4.0),
        (5, 4, -3.0),
        (4, 5, -3.0),
        (5, 5, -9.0)
    ]));
    assert_eq!(trailing, &trailing.transpose());
    assert!(system.input_matrix().triplets().eq([(3, 0, 1.0), (1, 1, -1.0), (2, 1, 1.0)]));
    assert_eq!(rlc.probe("i(c1)").unwrap().derivatives, [(2, 3.0)]);
}

#[test]
fn controlled_sources_have_spices_signs() {
    let cards = "V1 a 0 2 | R1 a 0 4 | E1 e 0 a 0 3 | RE e 0 1 | G1 g 0 (a,0) 5 | RG g 0 1 | \
        F1 f 0 V1 7 | RF f 0 1 | H1 h 0 V1 9 | RH h 0 1 | I1 0 i 2m | RI i 0 1k";
    let expected = [("i(v1)", -0.5), ("e", 6.0), ("g", -10.0), ("f", 3.5), ("h", -4.5), ("i", 2.0)];
    assert_at_rest(&circuit(cards), &expected);
    let currents =
        [("i(e1)", -6.0), ("i(g1)", 10.0), ("i(f1)", -3.5), ("i(r1)", 0.5), ("i(i1)", 2e-3)];
    assert_at_rest(&circuit(cards), &currents);
    assert_at_rest(&circuit(cards), &[("V(e, a)", 4.0), ("{2*(v(e) - v(a))/4}", 2.0)]);
}

#[test]
fn every_spelling_of_a_resistor_is_the_same() {
    for cards in [
        "R1 a 0 2k2",
        "r1 A GND 2.2KOhm ; a comment",
        "R1 a 0 2200 $ a comment",
        "R1 a 0 2200\u{3a9} // a comment",
        "R1 a\n* between\n\n  + 0\n+2.2e3",
        "R1 a 0 \\\\\n 2200",
        "\tR1\ta,0,R = 2200",
        "R1 (a 0) 4.4k m=2",
        "R1 a\u{a0}0 2.2 scale=1k ac=5 tc=0,0",
        "R1 a 0 {2 * half} | .param half = 1k + 100",
        "R1 a 0 'f(1k, 2)' | .func f(x, y) {x*y + z} | .param z=1 z=200",
        "R1 a 0 r | .PARAM g(x)=2*x, r = g(1100) > 0 ? g(1100) : 1",
        "R1 a 0 2k tc1=0.01 | .temp 37",
        "R1 a 0 2k tc=0,1m temp=40 | .options tnom=30",
        "R1 a 0 film l=13u w=7u | .model film r (rsh=1k narrow=1u short=1u)",
        "R1 a 0 twice 1.1k | .model twice res(r=2)",
        "R1 a $N_1 1k | R2 $N_1 Net-(R2-Pad2) 1k | R3 Net-(R2-Pad2) 0 200",
        "R1 a b 2200 | R2 b 0 0",
        "V1 a 0 SINE() AC 1 Rser=2.2k",
        "V1 a b \"\" | R1 b 0 2200",
        "R1 a 0 4.4k | .options rshunt=1 rshunt=4.4k",
        "R1 a 0 4.4k | .options gshunt={1/4.4k} cshunt=0",
        "X1 a 0 part r=1100 | .subckt part p n params: r=1 twice={2*r} | R1 p n {twice} | .ends",
        "X1 (a) part m=2 | .subckt part p | R1 p 0 4400 | .ends part",
    ] {
        assert_at_rest(&circuit(&format!("I1 0 a DC 1m | {cards}")), &[("v(a)", 2.2)]);
    }
}

#[test]
fn subcircuits_scope_their_names() {
    let nested = circuit(
        ".param r=2 | .global rail | V1 rail 0 12 | X1 a outer r={3*r} | X2 b outer | \
         .subckt outer out r=1 | .subckt leaf p n | R1 p n {r} | .ends | \
         X1 rail mid leaf | VS mid out 0 | R1 out 0 2 | F1 0 copy VS 1 | R2 copy 0 1 | .ends | \
         .subckt leaf p n | R1 p n 1meg | .ends",
    );
    let expected =
        [("a", 3.0), ("b", 8.0), ("v(x1.copy)", 1.5), ("v(X2:copy)", 4.0), ("i(x1.x1.r1)", 1.5)];
    assert_at_rest(&nested, &expected);
    assert_at_rest(&nested, &[("i(v.x2.vs)", 4.0)]);
}

#[test]
fn a_multiplier_means_copies_in_parallel() {
    let part = ".subckt part a b | I1 0 a 1 | R1 a m 2 | VS m 0 0.5 | F1 0 b VS 3 | G1 0 b a 0 2 | \
        H1 h 0 VS 5 | R2 h b 7 | .ends | RA a 0 1 | RB b 0 1";
    let copies = circuit(&format!("X1 a b part | X2 a b part | X3 a b part | {part}"));
    let point = copies.operating_point().unwrap();
    let expected = ["a", "b"].map(|name| (name, crate::read(&copies, &point, name)));
    assert_at_rest(&circuit(&format!("X1 a b part m=3 | {part}")), &expected);
    let reactive = circuit("C1 a 0 2 m=3 | L1 a 0 6 m=3");
    assert_eq!(reactive.linear_system().unwrap().pencil().leading().values(), [6.0, -2.0]);
}

/// The values are those that ngspice 39 prints.
#[test]
fn waveforms_have_ngspices_defaults() {
    for (source, time, value) in [
        ("DC 3 PULSE(1 2 0 0 0 0 0)", 0.25, 1.5),
        ("pulse (0 1)", 10.0, 1.0),
        ("PULSE(0 1 0 1 1 1 4 1)", 5.0, 0.0),
        ("PULSE 0, 1, 0, 1, 1, 1, 4", 6.5, 0.5),
        ("SIN(1 1 0 2 0 90)", 1.0, 2.0),
        ("AC 1 SINE(1 1 0 2 0 90)", 2.5, 1.0 + (PI / 10.0).cos()),
        ("EXP(0 1)", 1.5, 0.232_544_2),
        ("SFFM(0 1 0.1 2 0.05 30 40)", 1.0, 0.289_380_1),
        ("PWL(0 0 1 1 2 0) r=0 td=0.5", 3.0, 0.5),
        ("0V PWL (0,0) (2,{2*2})", 1.0, 2.0),
        ("dc=4 ac=1", 1.0, 4.0),
    ] {
        let source = circuit(&format!("V1 a 0 {source} | R1 a 0 1 | .tran 0.5 10"));
        let found = source.linear_system().unwrap().inputs()[0].waveform.value(time);
        assert!((found - value).abs() < 1e-5, "{found} != {value}");
    }
}

#[test]
fn tran_and_print_are_read() {
    let transient = |card: &str| {
        let transient = circuit(&format!("R1 a 0 1 | .param t=4 | {card}")).transient().unwrap();
        (transient.step, transient.stop, transient.start, transient.uic)
    };
    assert_eq!(transient(".tran 1n 1u"), (Some(1e-9), 1e-6, 0.0, false));
    assert_eq!(transient(".TRAN 5m UIC"), (None, 5e-3, 0.0, true));
    assert_eq!(transient(".tran 0 {2*t} {t} 1m"), (None, 8.0, 4.0, false));

    let names =
        |circuit: &Circuit| circuit.printed().names().iter().map(String::from).collect::<Vec<_>>();
    assert_eq!(names(&circuit("V1 a 0 1 | R1 a 0 1 | .print ac vdb(a)")), ["v(a)", "i(v1)"]);
    let printed = circuit(
        "V1 a 0 1 | R1 a b 1 | R2 b 0 1 | .print tran format=csv V(a, b), I(V1) {v(b) + 2} p(r1)",
    );
    assert_eq!(names(&printed), ["v(a,b)", "i(v1)", "{v(b)+2}"]);
    assert_eq!(notices(&printed), ["line 5: left out, as such outputs are not supported: p(r1)"]);
}

#[test]
fn an_exp_delay_of_zero_is_pointed_out() {
    let notice = |delay| {
        notices(&circuit(&format!("V1 a 0 EXP(0 1 {delay} 1 5 1) | R1 a 0 1 | .tran 1 9"))).concat()
    };
    assert!(notice(0).contains("an EXP delay of 0 means one .tran step"));
    assert_eq!(notice(1), "");
}

#[test]
fn harmless_cards_make_one_notice() {
    let cards =
        "R1 a 0 1 | .opti nopage acct | .width out=512 | .control | run | .endc | .ac dec 1 1 9";
    assert_eq!(
        notices(&circuit(cards)),
        ["line 5: passed over: .control, options for listings or another solver, .width, .ac"]
    );
    let pspice = circuit(
        "R1 a 0 1 | .lib \"nom.lib\" | .ALIASES | R_R1 R1(1=a 2=0 ) | .ENDALIASES | .PROBE/CSDF V(a) | .TRAN/OP 1 2",
    );
    assert_eq!(
        notices(&pspice),
        ["line 3: passed over: the missing library nom.lib, .aliases, .probe"]
    );
    assert_eq!(pspice.transient().unwrap().stop, 2.0);
}

#[test]
fn the_first_line_is_the_title_unless_plainly_an_element() {
    for title in
        ["RC circuit test 1", "Voltage divider example 2", "* R9 a 0 1", "R2D2 is a robot", "+"]
    {
        let titled = Circuit::parse(&format!("{title}\nI1 0 a 1\nR1 a 0 2\n.end")).unwrap();
        assert_at_rest(&titled, &[("a", 2.0)]);
    }
    let untitled = Circuit::parse("I1 0 a 1\nR1 a 0 2").unwrap();
    assert_at_rest(&untitled, &[("a", 2.0)]);
    assert_eq!(
        notices(&untitled),
        [
            "there is no `.end`; is the file complete?",
            "line 1: the first line is read as an element, though SPICE would take it for the title"
        ]
    );
}

#[test]
fn an_indefinite_inductance_matrix_is_named() {
    let windings = "L1 a 0 1m | L2 b 0 2m | L3 c 0 3m | R1 a 0 1 | R2 b 0 1 | R3 c 0 1";
    let notice = |couplings: &str| notices(&circuit(&format!("{windings} | {couplings}"))).concat();
    assert!(
        notice("K1 L1 L2 0.75 | K2 L1 L3 0.8")
            .starts_with("line 8: the inductance matrix of l1, l2, l3, k1, k2 is indefinite")
    );
    assert!(notice("K1 L1 L2 1 | K2 L1 L3 1").contains("indefinite"));
    assert!(notice("K1 L1 L2 -1.01").contains("l1, l2, k1 is indefinite"));
    assert_eq!(notice("K1 L1 L2 0.6 | K2 L1 L3 0.8") + &notice("K1 L1 L2 L3 1"), "");
}
