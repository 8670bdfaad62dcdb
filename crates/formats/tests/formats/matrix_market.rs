//! Reading Matrix Market files.

use tractable_formats::{FileError, matrix_market, read_vector};
use tractable_linalg::SparseMatrix;

fn read(bytes: impl AsRef<[u8]>) -> Result<SparseMatrix, FileError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    matrix_market::read(&file)
}

#[test]
fn reads_every_layout_and_symmetry() {
    for (text, expected) in [
        ("coordinate real general\n2 2 3\n1 2 1\n2 1 2.5D-1\n1 2 2", [[0.0, 3.0], [0.25, 0.0]]),
        ("coordinate integer symmetric\n2 2 2\n1 1 4\n2 1 -7", [[4.0, -7.0], [-7.0, 0.0]]),
        ("coordinate pattern symmetric\n2 2 1\n1 2", [[0.0, 1.0], [1.0, 0.0]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 5", [[0.0, -5.0], [5.0, 0.0]]),
        ("ARRAY Real General\n%\n\n 2\t2\n1\n2 % note\n0\n4.\n\n", [[1.0, 0.0], [2.0, 4.0]]),
        ("array real symmetric\n2 2\n1\n2\n3", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric\n2 2\n1", [[0.0, -1.0], [1.0, 0.0]]),
    ] {
        let matrix = read(format!("%%MatrixMarket matrix {text}")).unwrap();
        assert_eq!(matrix, SparseMatrix::from_rows(&expected), "{text}");
    }
}

#[test]
fn reads_every_encoding_and_line_end() {
    let text = "%%MatrixMarket matrix array real general\n% 1 µF\n1 1\n1e-6\n";
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 7] = [
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into(),
    ];
    for bytes in files {
        assert_eq!(read(bytes).unwrap(), SparseMatrix::from_rows(&[[1e-6]]));
    }
}

#[test]
fn names_the_line_and_the_cause() {
    for (text, line, cause) in [
        ("coordinate complex general\n1 1 0", 1, "complex"),
        ("coordinate real upper\n1 1 0", 1, "`upper` is not one of"),
        ("coordinate real general\n2 2", 2, "rows columns entries"),
        ("coordinate real general\n2000000000 2000000000 0", 2, "too large"),
        ("coordinate real general\n2 2 99999999999999\n1 1 1", 3, "ends after 1 of"),
        ("array real general\n1000000 1000000\n1", 3, "ends after 1 of"),
        ("coordinate real general\n2 2 1\n1 1 1\n%\n2 2 1", 5, "more entries"),
        ("coordinate real general\n2 2 1\n0 1 1", 3, "row 0 is outside"),
        ("coordinate real general\n2 2 1\n1 3 1", 3, "column 3 is outside"),
        ("coordinate real general\n2 2 1\n1 1 1 0", 3, "row column value"),
        ("coordinate real general\n2 2 1\n1 1 1,5", 3, "decimal point"),
        ("coordinate real general\n2 2 1\n1 1 nan", 3, "not a finite"),
        ("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1", 4, "mirror image"),
        ("coordinate real symmetric\n2 3 0", 2, "cannot have a symmetry"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1", 3, "zero diagonal"),
        ("array real general\n2 2\n1 2\n3 4", 3, "one value a line"),
    ] {
        let error = read(format!("%%MatrixMarket matrix {text}")).unwrap_err();
        assert!(error.line() == Some(line) && error.cause().contains(cause), "{text}: {error}");
    }
    assert!(read("").unwrap_err().cause().contains("empty"));
    assert!(read("1 1 1\n").unwrap_err().cause().contains("%%MatrixMarket"));
}

#[test]
fn a_vector_is_a_row_or_a_column_of_the_right_length() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for text in
        ["vector coordinate real general\n3 1\n2 5", "matrix array real general\n1 3\n0 5 0"]
    {
        std::fs::write(&file, format!("%%MatrixMarket {text}")).unwrap();
        assert_eq!(read_vector(&file, 3).unwrap(), [0.0, 5.0, 0.0]);
        assert!(read_vector(&file, 4).unwrap_err().cause().contains("4 entries"));
    }
}
