//! Files that ask for too much or never end, read under a cap on memory and processor time.

use std::fs;

use tractable::circuit::Circuit;
use tractable::formats::EquationFile;
use tractable_tests::Folder;

/// The lines that `line` gives for 1 to `count`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|k| line(k) + "\n").collect()
}

fn joined(count: usize, between: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(between)
}

fn netlist(cards: &str) -> String {
    format!("Title\nV0 a 0 1\nR0 a 0 1\n{cards}\n.end\n")
}

fn bracketed(depth: usize, inside: &str) -> String {
    format!("{}{inside}{}", "(".repeat(depth), ")".repeat(depth))
}

/// Subcircuits `s1` to `s{depth}`, each with `width` instances of the one before, and one of the last.
fn hierarchy(depth: usize, width: usize, innermost: &str) -> String {
    let instances = |k: usize| lines(width, |j| format!("X{j} p s{}", k - 1));
    let levels = lines(depth, |k| format!(".subckt s{k} p\n{}.ends", instances(k)));
    format!(".subckt s0 p\n{innermost}\n.ends\n{levels}X1 a s{depth}")
}

#[track_caller]
fn assert_refused(name: &str, cases: &[(String, &str)]) {
    for (text, cause) in cases {
        Folder::with(&[(name, text)])
            .run_capped(&format!("simulate {name}"))
            .assert_fails(2, &[cause]);
    }
}

#[test]
fn netlists_past_a_limit_are_refused() {
    let doubling = ".func f0(x) {x+1}\n".to_owned()
        + &lines(60, |k| format!(".func f{k}(x) {{f{0}(x)*f{0}(x+1)}}", k - 1));
    let star = lines(7000, |k| format!("L{k} a 0 1\nK{k} L0 L{k} 0.01"));
    let cases = [
        (format!("R1 a 0 {{{}}}", bracketed(100_000, "1")), "nested more than 100 deep"),
        (format!("B1 a 0 I={}v(a)", "-".repeat(100_000)), "nested more than 100 deep"),
        (format!("B1 a 0 I={{{}1}}", "1?1:".repeat(100_000)), "nested more than 100 deep"),
        (lines(200, |k| format!(".param p{k}={{p{}}}", k + 1)) + ".param p201=1", "100 deep"),
        (".param p={q} q={p}".into(), "in terms of itself"),
        (".func f(x) {f(x)+f(x)}\nB1 a 0 I=f(v(a))".into(), "in a circle"),
        (format!("{doubling}.param p={{f60(1)}}"), "longer than 1 MiB"),
        (format!("{doubling}R1 a 0 {{f60(1)}}"), "longer than 1 MiB"),
        (format!("{doubling}B1 a 0 I=f60(v(a))"), "longer than 1 MiB"),
        (format!("{doubling}.print tran {{f60(v(a))}}"), "longer than 1 MiB"),
        (format!("B1 a 0 I={}", joined(20_000, "+", |k| format!("v(n{k})"))), "split it"),
        (format!("G1 a 0 POLY(1) a 0 {}", "1 ".repeat(100_000)), "more than 1000000 operations"),
        (hierarchy(101, 1, "R1 p 0 1"), "nested more than 100 deep"),
        (hierarchy(60, 2, "R1 p 0 1"), "more than 50000000 cards"),
        (hierarchy(20, 2, &".ic v(p)=1\n".repeat(100)), "more than 50000000 cards"),
        (hierarchy(20, 2, &format!("R1 p {} 1", "n".repeat(10_000))), "4 GiB of text"),
        (hierarchy(20, 2, "D1 p 0 missing"), "no model `missing`"),
        (".subckt s p\nX1 p s\n.ends\nX1 a s".into(), "contains itself"),
        (".subckt s p\nR1 p 0 1".into(), "has no `.ends`"),
        (".model d ako:d d\nD1 a 0 d".into(), "a kind of itself"),
        (format!("{} {}", hierarchy(0, 0, ""), "p=1 ".repeat(1001)), "more than 1000 parameters"),
        (format!(".func f({}) {{1}}", "x,".repeat(1001)), "more than 1000 arguments"),
        (format!("K1 {} 1", "L1 ".repeat(1001)), "more than 1000 inductors"),
        (format!("L0 a 0 1\n{star}"), "more than 20000000 entries"),
        ("?\n".repeat(100_000), "and 980 more errors"),
        (".tran 1f 1".into(), "more than 1e9 outputs"),
        ("I1 a 0 PULSE(0 1 0 1f 1f 1f 4f)\n.tran 1m 1".into(), "repeats more than 1e8 times"),
        ("I1 a 0 PWL(0 0 1f 1 2f 0) r=0\n.tran 1m 1".into(), "repeats more than 1e8 times"),
        ("R1 a 0 1e999".into(), "too large"),
        ("R1 a 0 nan".into(), "unknown name `nan`"),
        ("I1 a 0 {0/0}".into(), "no finite value"),
        (".options reltol=0".into(), "`reltol` must be positive"),
        (".options abstol=-1p".into(), "`abstol` must be positive"),
    ];
    assert_refused("m.cir", &cases.map(|(cards, cause)| (netlist(&cards), cause)));
    assert_refused("m.cir", &[(String::new(), "no elements"), ("T\nR1 a".into(), "two nodes")]);
}

#[test]
fn includes_without_end_are_refused() {
    let folder = Folder::with(&[("folder/x", ""), ("loop", ".include loop"), ("wide0", "")]);
    let write = |name: String, text: String| fs::write(folder.path(&name), text).unwrap();
    for k in 1..=70 {
        write(format!("deep{k}"), format!(".include deep{}", k + 1));
        write(format!("wide{k}"), format!(".include wide{}\n", k - 1).repeat(2));
    }
    write("large".into(), format!("*{}", " ".repeat(1 << 22)));
    write("again".into(), ".include large\n".repeat(100));
    for (name, cause) in [
        ("folder", "it is not a file"),
        ("loop", "it includes itself"),
        ("deep1", "more than 64 deep"),
        ("wide60", "more than 10000 times"),
        ("again", "more than 256 MiB"),
    ] {
        write("m.cir".into(), netlist(&format!(".include {name}")));
        folder.run_capped("analyze m.cir").assert_fails(2, &[cause]);
    }
}

#[cfg(unix)]
#[test]
fn pipes_and_huge_files_are_refused() {
    use std::io::Write;

    let folder = Folder::with(&[("m.cir", &netlist(".include pipe")), ("m/E.mtx", "")]);
    let pipes = ["pipe", "pipe.dae", "pipe.mat", "m/A.mtx"].map(|name| folder.path(name));
    assert!(std::process::Command::new("mkfifo").args(&pipes).status().unwrap().success());
    folder.run_capped("analyze m.cir").assert_fails(2, &["it is not a file"]);
    folder.run_capped("analyze m").assert_fails(2, &["A.mtx", "it is not a file"]);
    for pipe in &pipes[..3] {
        let (line, pipe) =
            (format!("analyze {}", pipe.file_name().unwrap().display()), pipe.clone());
        std::thread::spawn(move || {
            let mut pipe = fs::File::options().write(true).open(pipe).unwrap();
            while pipe.write_all(&[b'\n'; 1 << 16]).is_ok() {}
        });
        folder.run_capped(&line).assert_fails(2, &["more than 256 MiB"]);
    }
    // These take no room on the disk.
    for (length, cause) in [(5 << 30, "larger than 4 GiB"), (3 << 30, "out of memory")] {
        fs::File::create(folder.path("m.dae")).unwrap().set_len(length).unwrap();
        if length > 4 << 30 || cfg!(target_os = "linux") {
            folder.run_capped("analyze m.dae").assert_fails(2, &[cause]);
        }
    }
}

#[test]
fn equation_files_past_a_limit_are_refused() {
    let scalar = |right: &str| format!("var x\nx' = {right}");
    let chain = |step: &str, count| {
        scalar(&format!("a{count}\nlet a0 = x\n"))
            + &lines(count, |k| format!("let a{k} = a{}{step}", k - 1))
    };
    let many = |count, between, right: &str| {
        let names = |between| joined(count, between, |k| format!("x{k}"));
        let equations = lines(count, |k| format!("x{k}' = {}", if k == 1 { "s" } else { right }));
        format!("var {}\nlet s = {}\n{equations}", names(","), names(between))
    };
    assert_refused(
        "m.dae",
        &[
            (scalar(&bracketed(100_000, "x")), "nested more than 100 deep"),
            (scalar(&("-".repeat(100_000) + "x")), "nested more than 100 deep"),
            (scalar(&("x^".repeat(100_000) + "x")), "nested more than 100 deep"),
            (scalar(&format!("x{}", "'".repeat(100_000))), "order above 100"),
            (chain("'", 1000), "order above 100"),
            (scalar(&format!("(tan(t)/(1 + exp(t))){}", "'".repeat(90))), "10000000 operations"),
            (many(5000, "+", "s"), "10000000 operations"),
            (many(5000, "*", "1"), "10000000 terms"),
            (scalar("a\nlet a = b\nlet b = a"), "defined by itself"),
            (scalar("1e999"), "too large"),
            (scalar("0/0"), "not finite"),
            (scalar("nan"), "unknown name `nan`"),
            (scalar("x\ntime 0, 0"), "must lie a finite time after"),
            (scalar("sin(x"), "found the end"),
            (format!("var {}", "1 ".repeat(100_000)), "and 950 more errors"),
            (String::new(), "no unknowns"),
        ],
    );
}

#[test]
fn matrices_past_a_limit_are_refused() {
    let matrix = |rest: &str| format!("%%MatrixMarket matrix coordinate real general\n{rest}");
    let one = matrix("1 1 1\n1 1 1");
    for (name, rest, cause) in [
        ("m/A.mtx", "2000000000 2000000000 0", "too large for"),
        ("m/A.mtx", "1e30 1e30 0", "too large for"),
        ("m/A.mtx", "1000000 1000000 0", "1000000 unknowns are too many"),
        ("m/B.mtx", "1 1000000 0", "1000000 inputs are too many"),
        ("m/C.mtx", "1000000 1 0", "1000000 outputs are too many"),
        ("m/A.mtx", "1 1 1000000000000\n1 1 1", "ends after 1 of"),
        ("m/A.mtx", "1 1 1\n1 1 nan", "not a finite number"),
        ("m/A.mtx", "1 1 2\n1 1 1e308\n1 1 1e308", "sum to infinity"),
        ("m/A.mtx", "0 0 0", "no rows"),
    ] {
        let folder = Folder::with(&[("m/E.mtx", &one), ("m/A.mtx", &one), (name, &matrix(rest))]);
        folder.run_capped("analyze m").assert_fails(2, &[cause]);
    }

    // A compressed variable `A` that declares 4 GB, in a block that is stored as it is.
    let words =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let mut block = words(&[14, 4_000_000_000, 6, 8, 6, 0, 5, 8, 1, 1, 0x1_0001, 65]);
    block.resize(0x2000, 0);
    let stream = [&[0x78, 1, 0, 0, 0x20, 0xff, 0xdf][..], &block].concat();
    let file =
        [&[b' '; 124][..], b"\0\x01IM", &words(&[15, stream.len() as u32]), &stream].concat();
    let folder = Folder::with(&[]);
    for (length, cause) in [(file.len(), "more than 1 GiB"), (200, "cut short"), (0, "is empty")] {
        fs::write(folder.path("m.mat"), &file[..length]).unwrap();
        folder.run_capped("analyze m.mat").assert_fails(2, &[cause]);
    }
}

#[test]
fn what_is_long_or_just_within_the_limits_needs_no_large_stack() {
    // Each bracket is reached through every level of precedence.
    let deepest = format!("{}1{}", "0||1&&1==1<1+1*1^(".repeat(99), ")".repeat(99));
    let parameters = lines(98, |k| format!(".param p{k}={{p{}}}", k + 1));
    let nested = hierarchy(99, 1, &format!("{parameters}.param p99={{{deepest}}}\nR1 p 0 {{p1}}"));
    let forwards = lines(20_000, |k| format!(".param q{k}={{q{}+1}}", k - 1));
    let sum = joined(20_000, "+", |_| "v(a)".into());
    let long = format!(
        ".param q0=0\n{forwards}B1 0 b I=({sum})^2/q20000\nR1 b 0 1\n.print tran {{{sum}}}"
    );
    let chain = lines(20_000, |k| format!("let a{k} = a{} + x", k - 1));
    let read = move || {
        assert_eq!(
            Circuit::parse(&netlist(&nested)).unwrap().operating_point().unwrap(),
            [1.0, -2.0]
        );
        let rest = Circuit::parse(&netlist(&long)).unwrap().operating_point().unwrap();
        assert!((rest[1] - 20_000.0).abs() < 1e-3, "{rest:?}");
        let text = format!("var x\nlet a0 = {}\n{chain}x' = a20000", bracketed(100, "x"));
        let system = EquationFile::parse(&text).unwrap().equations().to_linear_system().unwrap();
        assert_eq!(system.pencil().trailing().get(0, 0), -20_001.0);
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(read).unwrap().join().unwrap();
}
