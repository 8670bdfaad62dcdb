use fastrand::Rng;
use tractable_chain::Chain;
use tractable_circuit::{Analysis, CulpritKind, Effect};

use crate::circuit;
use crate::oracle::{Decimal, Part, Structure, structure};

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Passive,
    Controlled,
    /// Small integers of either sign and perfect coupling, so that much cancels.
    Degenerate,
}

fn value(rng: &mut Rng, letter: char, family: Family) -> Decimal {
    if family == Family::Degenerate {
        let digits = [1, 1, 1, 1, 2, 2, -1, 0][rng.usize(..if letter == 'r' { 7 } else { 8 })];
        return Decimal(if letter == 'l' { i64::abs(digits) } else { digits }, 0);
    }
    let decades = match letter {
        'r' | 'h' => -2..7,
        'c' => -15..-6,
        'l' => -5..-1,
        'g' => -6..1,
        _ => -2..4,
    };
    let sign = if "efgh".contains(letter) && rng.bool() { -1 } else { 1 };
    let decade = rng.i32(decades);
    Decimal(sign * rng.i64(100..if (letter, decade) == ('l', -2) { 317 } else { 1000 }), decade - 2)
}

/// A random tree that reaches every node, and further elements between any two.
fn generate(rng: &mut Rng, family: Family) -> (Vec<Part>, usize) {
    let node_count = rng.usize(3..if family == Family::Degenerate { 7 } else { 16 });
    let letters =
        if family == Family::Passive { "rrrrcccllvi" } else { "rrrrrccccclllvviefgh" }.as_bytes();
    let pair = |rng: &mut Rng| {
        let a = rng.usize(..node_count);
        [a, (a + rng.usize(1..node_count)) % node_count]
    };
    let mut parts: Vec<Part> = Vec::new();
    for k in 1..node_count + rng.usize(1..node_count + 3) {
        let nodes = if k < node_count { [k, rng.usize(..k)] } else { pair(rng) };
        let (mut letter, mut control) =
            (char::from(letters[rng.usize(..letters.len())]), pair(rng));
        if "fh".contains(letter) {
            let sources: Vec<_> = (0..parts.len()).filter(|&k| parts[k].letter == 'v').collect();
            match rng.choice(sources) {
                Some(source) => control[0] = source,
                None => letter = 'v',
            }
        }
        parts.push(Part { letter, nodes, control, value: value(rng, letter, family) });
    }
    let inductors: Vec<_> = (0..parts.len()).filter(|&k| parts[k].letter == 'l').collect();
    for pair in inductors.chunks_exact(2) {
        let value =
            if family == Family::Degenerate { Decimal(1, 0) } else { Decimal(rng.i64(1..100), -2) };
        if rng.bool() {
            parts.push(Part { letter: 'k', nodes: [0; 2], control: [pair[0], pair[1]], value });
        }
    }
    (parts, node_count)
}

fn cards(parts: &[Part]) -> String {
    let card = |(k, part): (usize, &Part)| {
        let Part { letter, nodes: [a, b], control: [c, d], value: Decimal(digits, exponent) } =
            *part;
        match letter {
            'l' => format!("l{k} {a} {b} {}e{}", digits * digits, 2 * exponent),
            'k' => format!("k{k} l{c} l{d} {digits}e{exponent}"),
            'e' | 'g' => format!("{letter}{k} {a} {b} {c} {d} {digits}e{exponent}"),
            'f' | 'h' => format!("{letter}{k} {a} {b} v{c} {digits}e{exponent}"),
            _ => format!("{letter}{k} {a} {b} {digits}e{exponent}"),
        }
    };
    parts.iter().enumerate().map(card).collect::<Vec<_>>().join(" | ")
}

fn ranks(chain: &Chain) -> Option<Vec<usize>> {
    chain.is_regular().then(|| chain.ranks().to_vec())
}

/// Every effect that the circuit has is explained, and none that it has not.
fn check_culprits(analysis: &Analysis, truth: &Structure, text: &str) {
    let effects: Vec<_> = analysis.culprits().iter().map(|culprit| culprit.effect).collect();
    let highest =
        effects.iter().filter_map(|e| if let Effect::Index(k) = e { Some(*k) } else { None }).max();
    assert_eq!(highest, analysis.index().filter(|&index| index > 1), "{text}");
    assert_eq!(effects.contains(&Effect::Singular), truth.ranks.is_none(), "{text}");
    let is_restless = truth.ranks.is_some() && !truth.has_operating_point;
    assert_eq!(effects.contains(&Effect::NoOperatingPoint), is_restless, "{text}");
    assert!(analysis.culprits().iter().all(|culprit| !culprit.names.is_empty()), "{text}");
}

/// In a passive circuit there is one loop or cutset for each Jordan block of order 2.
fn check_graph_criteria(analysis: &Analysis, truth: &Structure, text: &str) {
    let count = |kind| analysis.culprits().iter().filter(|culprit| culprit.kind == kind).count();
    assert_eq!(count(CulpritKind::Controlled), 0, "{text}");
    if let Some(ranks) = &truth.ranks {
        let blocks = ranks.get(1).map_or(0, |rank| ranks[ranks.len() - 1] - rank);
        assert_eq!(count(CulpritKind::CvLoop) + count(CulpritKind::LiCutset), blocks, "{text}");
    }
}

/// Checks `count` circuits, and prints how floating point alone would fare on them.
fn check(family: Family, seed: u64, count: usize) {
    let mut rng = Rng::with_seed(seed);
    let (mut by_index, mut wrong, mut wrong_and_certain) = ([0; 5], 0, 0);
    for _ in 0..count {
        let (parts, node_count) = generate(&mut rng, family);
        let (text, truth) = (cards(&parts), structure(&parts, node_count));
        let circuit = circuit(&text);
        let analysis = circuit.analyze();
        assert_eq!(ranks(analysis.chain()), truth.ranks, "{text}");
        assert_eq!(analysis.has_operating_point(), truth.has_operating_point, "{text}");
        assert!(analysis.is_certain(), "{text}");
        check_culprits(&analysis, &truth, &text);
        if family == Family::Passive {
            check_graph_criteria(&analysis, &truth, &text);
            assert_eq!(circuit.operating_point().is_ok(), truth.has_operating_point, "{text}");
        }
        by_index[analysis.index().map_or(4, |index| index.min(3))] += 1;
        let rounded = Chain::new(&circuit.linear_system().unwrap().pencil().to_rounded());
        if ranks(&rounded) != truth.ranks {
            println!("wrong in floating point: {text}");
            wrong += 1;
            wrong_and_certain += usize::from(rounded.is_certain());
        }
    }
    println!("index 0, 1, 2, higher, singular: {by_index:?}");
    println!("floating point alone: {wrong} wrong, {wrong_and_certain} of them called certain");
    assert!(by_index[1] > count / 10 && by_index[2] > count / 10 && by_index[4] > count / 50);
}

#[test]
fn passive_circuits_agree_with_exact_ranks_and_graph_criteria() {
    check(Family::Passive, 1, 1000);
}

#[test]
fn controlled_circuits_agree_with_exact_ranks() {
    check(Family::Controlled, 2, 1000);
}

#[test]
fn circuits_full_of_cancellations_are_all_explained() {
    check(Family::Degenerate, 3, 3000);
}
