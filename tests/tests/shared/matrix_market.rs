//! The variants of the Matrix Market format.

use tractable::formats::matrix_market;

use crate::data;

/// The sums are those of `a(i, j) (i + 1) (j + 2)²`, counting from 0, as SciPy reads the files.
#[test]
fn real_matrices_are_read() {
    for (name, shape, expected) in [
        ("2col_array", (3, 2), 1424.0),
        ("array_skew-symmetric", (3, 3), -374.0),
        ("array_skew-symmetric_general", (3, 3), -374.0),
        ("array_symmetric", (3, 3), 4078.0),
        ("array_symmetric_general", (3, 3), 4078.0),
        ("coordinate_hermitian_real_row", (3, 3), 2900.0),
        ("coordinate_hermitian_real_row_general", (3, 3), 2900.0),
        ("coordinate_pattern_symmetric_row", (3, 3), 87.0),
        ("coordinate_pattern_symmetric_row_general", (3, 3), 87.0),
        ("coordinate_skew_symmetric_row", (3, 3), -140.0),
        ("coordinate_skew_symmetric_row_general", (3, 3), -140.0),
        ("coordinate_symmetric_row", (3, 3), 2900.0),
        ("coordinate_symmetric_row_general", (3, 3), 2900.0),
        ("eye3", (3, 3), 70.0),
        ("eye3_array", (3, 3), 70.0),
        ("eye3_pattern", (3, 3), 70.0),
        ("kepner_gilbert_graph", (7, 7), 1459.0),
        ("matrix_array_integer_general", (3, 2), 1442.0),
        ("matrix_coordinate_integer_general", (3, 3), 70.0),
        ("nist_ex1", (5, 5), -11680.2),
        ("nist_ex1_freeformat", (5, 5), -11680.2),
        ("nist_ex1_more_freeformat", (5, 5), -11680.2),
        ("permissive_banner_leading_spaces_eye3", (3, 3), 70.0),
        ("permissive_banner_one_percent_eye3", (3, 3), 70.0),
        ("permissive_lines_indented", (1, 1), 4.0),
        ("row_3by4", (3, 4), 170.0),
        ("windows_lineendings_nist_ex1_more_freeformat", (5, 5), -11680.2),
        // A vector is a column; these two sums are by hand.
        ("vector_array", (4, 1), 8484.0),
        ("vector_coordinate", (4, 1), 8484.0),
    ] {
        let matrix = matrix_market::read(data(&format!("matrix_market/{name}.mtx"))).unwrap();
        assert_eq!((matrix.rows(), matrix.columns()), shape, "{name}");
        let sum: f64 =
            matrix.triplets().map(|(i, j, a)| a * ((i + 1) * (j + 2).pow(2)) as f64).sum();
        assert!((sum - expected).abs() < 1e-9, "{name}: {sum}");
    }
}

#[test]
fn complex_ones_are_refused() {
    for name in [
        "array_hermitian",
        "array_hermitian_general",
        "coordinate_hermitian_row",
        "coordinate_hermitian_row_general",
        "eye3_complex",
    ] {
        let path = data(&format!("matrix_market/{name}.mtx"));
        let message = matrix_market::read(&path).unwrap_err().to_string();
        assert!(message.replace(path.to_str().unwrap(), "").contains("complex"), "{message}");
    }
}
