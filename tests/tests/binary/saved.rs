//! All text files read alike, however they were saved.

use std::fs;

use tractable_tests::{Folder, largest_error};

/// The text in every encoding, with every line end.
fn variants(text: &str) -> Vec<Vec<u8>> {
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let mut ends = ["\r", "\n", "\r\n"].into_iter().cycle();
    vec![
        marked.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\r\r\n").into(),
        text.lines().flat_map(|line| [line, ends.next().unwrap()]).collect::<String>().into(),
        format!("{text}\u{1a}\0\0").into(),
        text.replace(' ', "\u{a0}").into(),
        // A Windows-1252 micro sign among UTF-8.
        text.bytes().map(|byte| if byte == b'@' { 0xb5 } else { byte }).collect(),
        wide(text, u16::to_le_bytes),
        wide(text, u16::to_be_bytes),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
    ]
}

#[test]
fn each_kind_of_model_gives_its_solution() {
    let header = "%%MatrixMarket matrix array real general\n% @ Ω\n1 1\n";
    let one = format!("{header}1\n");
    let folder = Folder::with(&[("m/E.mtx", &one), ("one.mtx", &one)]);
    for (file, text, model, name) in [
        ("n", "Ω @\nC1 θ 0 1 ic=1\nG1 0 θ θ 0 −2\n.tran 0.1 1 uic\n.end\n".into(), "n", "v(θ)"),
        ("e", "# Ω @\nvar θ\nparam λ = 20e−1\nθ’ = −1e0·λ×1e−0·θ\ninit θ = 1\n".into(), "e", "θ"),
        ("m/A.mtx", format!("{header}–20e−1\n"), "m --guess one.mtx", "x1"),
    ] {
        for (k, bytes) in variants(&text).into_iter().enumerate() {
            fs::write(folder.path(file), bytes).unwrap();
            let solution =
                folder.run(&format!("simulate {model} --until 1 --rtol 1e-8 --json")).json();
            assert!(largest_error(&solution, name, |t| (-2.0 * t).exp()) < 1e-6, "{file}, {k}");
        }
    }
}
