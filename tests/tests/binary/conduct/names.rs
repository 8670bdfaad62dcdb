//! Names, titles and paths stay text wherever they are shown.

use std::fs;

use tractable_tests::{Folder, Run};

/// Escape, bell, delete, a C1 control, a right-to-left override, and what XML forbids.
const ODD: &str = "\x1b\x07\x7f\u{9b}\u{202e}\u{ffff}";

/// Those of them that do not end a word of a netlist.
const IN_NAMES: &str = ODD.split_at(2).1;

#[track_caller]
fn assert_plain(text: &str) {
    assert!(!text.contains(|c| ODD.contains(c)), "{text:?}");
}

#[track_caller]
fn plain_run(folder: &Folder, line: &str) -> Run {
    let run = folder.run(line);
    assert_plain(&format!("{}{}", run.out, run.err));
    run
}

fn circuit() -> Folder {
    let node = format!("<a&{IN_NAMES}>");
    let text = format!(
        "</text>&{ODD}\nV{IN_NAMES} {node} 0 1\nC{IN_NAMES} {node} 0 1u IC=3\nR1 {node} b 1k\nC2 b 0 1u\n.tran 1m 1m UIC\n.end\n"
    );
    Folder::with(&[("m.cir", &text)])
}

#[test]
fn reports_and_warnings_hold_no_control_character() {
    let folder = circuit();
    for call in ["analyze", "init", "simulate", "decouple -o d", "regularize --eps 1u", "stability"]
    {
        assert_eq!(plain_run(&folder, &format!("{call} m.cir")).status, 0, "{call}");
        plain_run(&folder, &format!("{call} m.cir --json")).json();
    }
    let run = plain_run(&folder, "init m.cir --json");
    assert!(run.err.contains("warning: c\u{fffd}"), "{run:?}");
    assert_eq!(run.json()["values"][format!("v(<a&{IN_NAMES}>)")], 1.0);
}

#[test]
fn files_hold_none_either() {
    let folder = circuit();
    for call in [
        "simulate m.cir -o a.csv -o a.raw --plot simulate.svg",
        "regularize m.cir --eps 1u --plot regularize.svg",
        "stability m.cir --plot stability.svg",
        "decouple m.cir -o d",
    ] {
        assert_eq!(folder.run(call).status, 0, "{call}");
    }
    let read =
        |name: &str| String::from_utf8_lossy(&fs::read(folder.path(name)).unwrap()).into_owned();
    for name in ["a.csv", "d/index.txt", "d/unknowns.txt", "d/inputs.txt"] {
        assert_plain(&read(name));
    }
    assert_plain(read("a.raw").split_once("Binary:\n").unwrap().0);
    for name in ["simulate.svg", "regularize.svg", "stability.svg"] {
        let svg = read(name);
        assert_plain(&svg);
        let document = roxmltree::Document::parse(&svg).unwrap();
        let mut texts = document.descendants().filter_map(|node| node.text());
        assert!(texts.any(|text| text.trim().starts_with("</text>&")), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn nor_do_errors_that_quote_a_file_or_the_call() {
    let [equations, netlist] = ["dae", "cir"].map(|extension| format!("m{ODD}.{extension}"));
    let folder = Folder::with(&[
        (&equations, &format!("var x\nx' = y # {ODD}\nx{ODD} = 1\n")),
        (&netlist, &format!("Title\nR1 a 0 {ODD}\n")),
        ("m/E.mtx", &format!("%%MatrixMarket matrix array real general\n1 1\n{ODD}\n")),
        ("m/A.mtx", ""),
        ("fine.dae", "var x\ntime 0, 1\nx' = x"),
    ]);
    for call in [
        format!("analyze {equations}"),
        format!("analyze {netlist}"),
        format!("analyze missing{ODD}"),
        "analyze m".into(),
        format!("analyze fine.dae {equations}"),
        format!("simulate fine.dae --probe {ODD}"),
        format!("simulate fine.dae --rtol {ODD}"),
        format!("simulate fine.dae -o {ODD}/a.csv"),
    ] {
        assert_eq!(plain_run(&folder, &format!("{call} --json")).status, 2, "{call:?}");
    }
}
