use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;
use tractable_circuit::Circuit;

use crate::assert_at_rest;

fn write(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, content).unwrap();
    path
}

#[test]
fn every_encoding_reads_alike() {
    let folder = TempDir::new().unwrap();
    let text = "* Pr\u{fc}fung\r\nI1 0 a 3\u{b5}A\r\nR1 a 0\r\n+ 1Meg\r\n.end\r\n";
    let marked = format!("\u{feff}{text}");
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let variants: [Vec<u8>; 9] = [
        text.into(),
        marked.clone().into(),
        text.replace('\u{b5}', "\u{3bc}").into(),
        text.replace('\n', "").into(),
        text.chars().map(|c| c as u8).collect(),
        wide(text, u16::to_le_bytes),
        wide(text, u16::to_be_bytes),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
    ];
    for bytes in variants {
        let path = write(&folder, "saved.txt", bytes);
        let circuit = Circuit::from_file(&path).unwrap();
        assert_at_rest(&circuit, &[("a", 3.0)]);
        assert_eq!((circuit.title(), circuit.notices()), ("Pr\u{fc}fung", &[][..]));
        assert!(Circuit::recognizes(path));
    }
}

#[test]
fn includes_and_library_sections_are_found() {
    let folder = TempDir::new().unwrap();
    write(&folder, "My Parts/Load.inc", "R1 a 0 {r}\n.lib corners.lib SLOW\n.end");
    let corners = ".lib fast\n.param r=1\n.endl\n.lib slow\n.lib 'corners.lib' base\n.param r={2*b}\n.endl\n.lib base\n.param b=4\n.endl";
    write(&folder, "My Parts/corners.lib", corners);
    let main = write(&folder, "main.cir", "Title\n.INCLUDE \"my parts\\load.inc\"\nI1 0 a 1\n.end");
    assert_at_rest(&Circuit::from_file(main).unwrap(), &[("a", 8.0)]);
}

#[test]
fn an_error_names_the_included_file() {
    let folder = TempDir::new().unwrap();
    let inner = write(&folder, "inner.inc", "* loops\n.include main.cir");
    let main = write(&folder, "main.cir", "Title\n.include inner.inc\n.inc missing.inc\nR1 a 0 1");
    let errors = Circuit::from_file(&main).unwrap_err().errors;
    assert_eq!((&errors[0].file, errors[0].line), (&Some(main), Some(3)));
    assert_eq!(
        errors[1].to_string(),
        format!("{}:2: cannot include `main.cir`: it includes itself", inner.display())
    );
    let binary = write(&folder, "binary.cir", [0, 0, 1, 2, 0, 0, 7, 9]);
    assert!(Circuit::from_file(binary).unwrap_err().to_string().contains("it is not text"));
    assert!(Circuit::from_file(folder.path().join("absent.cir")).is_err());
}

#[test]
fn other_models_are_not_taken_for_netlists() {
    let folder = TempDir::new().unwrap();
    let equations = "param c1 = 2\nvar x1 y1 z1\nv1' = x1 - 2\ninit x1 = 0";
    for text in [equations, "%%MatrixMarket matrix array real general\n1 1\n2", "t,x\n0,1"] {
        assert!(!Circuit::recognizes(write(&folder, "model", text)), "{text}");
    }
    assert!(Circuit::recognizes(write(&folder, "model", "Title\nR1 a 0 1k")));
    assert!(Circuit::recognizes("absent.CIR"));
}
