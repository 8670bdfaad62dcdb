//! Writing curves, and putting files in place.

use std::fs;
use std::io::Write;

use tractable_formats::{
    Border, CurveFormat, CurveWriter, OutputFile, matrix_market, plot_spectrum,
};
use tractable_linalg::{Complex64, SparseMatrix};

fn written(
    format: CurveFormat,
    names: &[&str],
    rows: impl Iterator<Item = (f64, Vec<f64>)>,
) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("curves");
    let mut writer = CurveWriter::create(&path, format, "R < 1\nohm", names).unwrap();
    rows.for_each(|(t, values)| writer.write_row(t, &values).unwrap());
    assert!(writer.write_row(0.0, &vec![0.0; names.len() + 1]).is_err());
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

fn plot(names: &[&str], rows: impl Iterator<Item = (f64, Vec<f64>)>) -> String {
    String::from_utf8(written(CurveFormat::Svg, names, rows)).unwrap()
}

#[test]
fn csv_numbers_read_back_exactly() {
    let values = [0.1 + 0.2, -5e-324, f64::MAX, 1.0 / 3.0];
    let bytes = written(CurveFormat::Csv, &["x"], values.into_iter().map(|v| (v, vec![-v])));
    let text = String::from_utf8(bytes).unwrap();
    let numbers = text.lines().skip(1).flat_map(|line| line.split(','));
    let numbers: Vec<f64> = numbers.map(|word| word.parse().unwrap()).collect();
    assert_eq!(numbers, values.map(|v| [v, -v]).concat());
}

#[test]
fn a_name_is_one_field_and_no_formula() {
    let names = ["=1+2", " @a", "\t-b", "c;=d", "e\"\n", "x'", ""];
    let [csv, raw] = [CurveFormat::Csv, CurveFormat::Raw]
        .map(|format| String::from_utf8(written(format, &names, std::iter::empty())).unwrap());
    assert_eq!(csv.trim_end(), r#"t,"'=1+2","' @a","' -b","c;=d","e"" ",x',"#);
    let variables = raw.lines().filter(|line| line.split_whitespace().nth(2) == Some("notype"));
    assert_eq!(variables.count(), names.len());
}

#[test]
fn any_spectrum_can_be_plotted() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plane.svg");
    let sizes = [0.0, 5e-324, -1e-299, 1.0, 1e300, f64::MAX, -f64::MAX, f64::NAN];
    for (a, b) in sizes.into_iter().flat_map(|a| sizes.map(|b| (a, b))) {
        for border in [Border::ImaginaryAxis, Border::UnitCircle] {
            plot_spectrum(&path, "", &[Complex64::new(a, a), Complex64::new(b, a)], border)
                .unwrap();
            assert!(fs::read_to_string(&path).unwrap().contains("</svg>"));
        }
    }
}

#[test]
fn a_matrix_that_could_not_be_read_back_is_not_written() {
    let folder = tempfile::tempdir().unwrap();
    let matrix = SparseMatrix::from_rows(&[[1.0, f64::INFINITY]]);
    let error = matrix_market::write(folder.path().join("A.mtx"), &matrix).unwrap_err();
    assert_eq!(error.cause(), "entry (1, 2) is not finite");
}

#[test]
fn a_raw_file_counts_its_points() {
    let rows = (0..3).map(|k| (k.into(), vec![0.5, -2.0]));
    let bytes = written(CurveFormat::Raw, &["v(a)", "i(v1)"], rows);
    let (header, data) = bytes.split_at(bytes.len() - 9 * 8);
    let lines: Vec<_> = std::str::from_utf8(header).unwrap().lines().map(str::trim).collect();
    assert_eq!(lines[0], "Title: R < 1 ohm");
    assert_eq!(lines[4..6], ["No. Variables: 3", "No. Points: 3"]);
    assert_eq!(lines[7..], ["0\ttime\ttime", "1\tv(a)\tvoltage", "2\ti(v1)\tcurrent", "Binary:"]);
    assert_eq!(data[48..], [2.0, 0.5, -2.0].map(f64::to_le_bytes).concat());
}

#[test]
fn a_long_plot_stays_small_and_keeps_a_spike() {
    let value = |k| if k == 12_345 { 0.05 } else { 1e-3 * f64::from(k).sin() };
    let svg = plot(&["i(v1)"], (0..300_000).map(|k| (f64::from(k) * 1e-13, vec![value(k)])));
    assert!(svg.len() < 100_000);
    for text in ["t (ns)", "(mA)", "\n50\n", "i(v1)", "R &lt; 1"] {
        assert!(svg.contains(text), "{text}");
    }
}

#[test]
fn any_curves_can_be_plotted() {
    for (a, b) in
        [(0.0, 0.0), (1.8, 1.8 + 2e-16), (-f64::MAX, f64::MAX), (0.0, 5e-324), (f64::NAN, 1.0)]
    {
        assert!(plot(&["x"], [(a, vec![a]), (b, vec![b])].into_iter()).contains("</svg>"));
    }
    assert!(plot(&[], std::iter::empty()).contains("</svg>"));
    let many = plot(&["x"; 500], [(0.0, vec![1.0; 500])].into_iter());
    assert!(many.contains("the first 20 of 500 curves"));
}

#[test]
fn an_unfinished_output_leaves_no_trace() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    fs::write(&path, "old").unwrap();
    OutputFile::create(&path).unwrap().write_all(&[b'x'; 200_000]).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    assert!(OutputFile::create(&folder).unwrap_err().cause().contains("folder"));
    assert!(OutputFile::create(folder.path().join("missing/out")).is_err());
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [plain, real, link] = ["plain", "real", "link"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let write = |text: &str| {
        let mut file = OutputFile::create(&link).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        file.finish().unwrap();
        assert!(link.is_symlink() && fs::read_to_string(&real).unwrap() == text);
    };
    symlink("real", &link).unwrap();
    write("first");
    fs::write(&plain, "").unwrap();
    assert_eq!(mode(&real), mode(&plain));
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    write("second");
    assert_eq!(mode(&real), 0o640);
}
