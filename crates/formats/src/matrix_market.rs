//! Matrix Market files (Boisvert, Pozo and Remington 1996).
//!
//! ```
//! use tractable_formats::matrix_market;
//! use tractable_linalg::SparseMatrix;
//!
//! # let folder = tempfile::tempdir()?;
//! let path = folder.path().join("A.mtx");
//! let matrix = SparseMatrix::from_rows(&[[0.1, 0.0], [1e-300, 3.0]]);
//! matrix_market::write(&path, &matrix)?;
//! assert_eq!(matrix_market::read(&path)?, matrix);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use tractable_linalg::SparseMatrix;

use crate::size::check_shape;
use crate::text::{self, MINUS_SIGNS, quote};
use crate::{FileError, OutputFile};

/// Reads a real, integer or pattern matrix in coordinate or array form, with any symmetry.
///
/// Repeated entries are summed, zeros are not stored, and a `vector` becomes a column.
///
/// # Errors
/// If the file cannot be read, is complex, breaks the format, or holds a number that is not finite.
pub fn read(path: impl AsRef<Path>) -> Result<SparseMatrix, FileError> {
    let path = path.as_ref();
    let text = text::read(path)?;
    let mut lines = Lines { rest: text.lines(), number: 0 };
    parse(&mut lines, text.len()).map_err(|cause| FileError::at(path, lines.number.max(1), cause))
}

/// Writes a matrix in coordinate form, with numbers that read back exactly.
///
/// # Errors
/// If an entry is not finite, or the file cannot be written. An existing file then stays as it was.
pub fn write(path: impl AsRef<Path>, matrix: &SparseMatrix) -> Result<(), FileError> {
    if let Some((i, j, _)) = matrix.triplets().find(|entry| !entry.2.is_finite()) {
        let cause = format!("entry ({}, {}) is not finite", i + 1, j + 1);
        return Err(FileError::new(path.as_ref(), cause));
    }
    let mut file = OutputFile::create(&path)?;
    let mut digits = ryu::Buffer::new();
    let (rows, columns, count) = (matrix.rows(), matrix.columns(), matrix.entry_count());
    writeln!(file, "%%MatrixMarket matrix coordinate real general\n{rows} {columns} {count}")
        .and_then(|()| {
            let line =
                |(i, j, value)| writeln!(file, "{} {} {}", i + 1, j + 1, digits.format(value));
            matrix.triplets().try_for_each(line)
        })
        .map_err(|error| FileError::writing(path.as_ref(), error))?;
    file.finish()
}

/// The lines of a file, with the number of the last one that was handed out.
struct Lines<'a> {
    rest: std::str::Lines<'a>,
    number: usize,
}

impl<'a> Lines<'a> {
    /// The next line of which `content` leaves something.
    fn next_with(&mut self, content: impl Fn(&'a str) -> &'a str) -> Option<&'a str> {
        let mut lines = self.rest.by_ref().map(|line| content(line).trim()).zip(self.number + 1..);
        let (line, number) = lines.find(|(line, _)| !line.is_empty())?;
        self.number = number;
        Some(line)
    }

    fn next_data(&mut self) -> Option<&'a str> {
        self.next_with(|line| line.split_once('%').map_or(line, |parts| parts.0))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// What the first line says.
struct Banner {
    vector: bool,
    coordinate: bool,
    pattern: bool,
    symmetry: Symmetry,
}

impl Banner {
    fn parse(line: &str) -> Result<Self, String> {
        let lower = line.to_lowercase();
        let words: Vec<&str> = lower.trim_start_matches('%').split_whitespace().collect();
        let (object, layout, field, symmetry) = match words[..] {
            ["matrixmarket", object, layout, field] => (object, layout, field, "general"),
            ["matrixmarket", object, layout, field, symmetry] => (object, layout, field, symmetry),
            _ => {
                return Err(format!(
                    "a Matrix Market file starts with a line like `%%MatrixMarket matrix coordinate \
                     real general`, but this one starts with {}",
                    quote(line)
                ));
            }
        };
        if field == "complex" {
            return Err("the matrix is complex, and only real ones are supported".into());
        }
        let choice = |word: &str, known: &[&str]| {
            let unknown = || format!("{} is not one of: {}", quote(word), known.join(", "));
            known.iter().position(|&name| name == word).ok_or_else(unknown)
        };
        let fields = ["pattern", "real", "double", "integer", "unsigned-integer"];
        let symmetries = ["general", "symmetric", "hermitian", "skew-symmetric"];
        let banner = Self {
            vector: choice(object, &["matrix", "vector"])? == 1,
            coordinate: choice(layout, &["coordinate", "array"])? == 0,
            pattern: choice(field, &fields)? == 0,
            symmetry: match choice(symmetry, &symmetries)? {
                0 => Symmetry::General,
                3 => Symmetry::Skew,
                _ => Symmetry::Symmetric,
            },
        };
        if banner.pattern && !banner.coordinate {
            return Err("a pattern must be in coordinate form, not an array".into());
        }
        Ok(banner)
    }
}

fn parse(lines: &mut Lines, bytes: usize) -> Result<SparseMatrix, String> {
    let banner = Banner::parse(lines.next_with(|line| line).ok_or("the file is empty")?)?;
    let line = lines.next_data().ok_or("the file ends before the line with the size")?;
    let sizes = line.split_whitespace().map(whole_number).collect::<Result<Vec<_>, _>>()?;
    let (rows, columns, count) = match (banner.vector, banner.coordinate, &sizes[..]) {
        (false, true, &[rows, columns, count]) => (rows, columns, Some(count)),
        (false, false, &[rows, columns]) => (rows, columns, None),
        (true, true, &[rows, count]) => (rows, 1, Some(count)),
        (true, false, &[rows]) => (rows, 1, None),
        _ => {
            let shape = if banner.vector { "length" } else { "rows columns" };
            let count = if banner.coordinate { " entries" } else { "" };
            return Err(format!(
                "expected the size as `{shape}{count}`, but found {}",
                quote(line)
            ));
        }
    };
    check_shape(rows, columns, bytes)?;
    if banner.symmetry != Symmetry::General && rows != columns {
        return Err(format!("a matrix of {rows} by {columns} cannot have a symmetry"));
    }
    let mut entries = Entries { banner, rows, columns, triplets: Vec::new() };
    match count {
        Some(count) => entries.read_coordinates(lines, count)?,
        None => entries.read_array(lines)?,
    }
    if lines.next_data().is_some() {
        return Err(TOO_MANY.into());
    }
    let matrix = SparseMatrix::summed(rows, columns, &entries.triplets);
    if let Some((i, j, _)) = matrix.triplets().find(|entry| !entry.2.is_finite()) {
        return Err(format!("the values given for entry ({}, {}) sum to infinity", i + 1, j + 1));
    }
    Ok(matrix.filter_map(|value| (value != 0.0).then_some(value)))
}

const TOO_MANY: &str = "there are more entries than the line with the size declares";

/// The entries read so far, with their mirror images.
struct Entries {
    banner: Banner,
    rows: usize,
    columns: usize,
    triplets: Vec<(usize, usize, f64)>,
}

impl Entries {
    fn add(&mut self, i: usize, j: usize, value: f64) -> Result<(), String> {
        if value == 0.0 {
            return Ok(());
        }
        self.triplets.push((i, j, value));
        match self.banner.symmetry {
            Symmetry::Skew if i == j => {
                return Err("a skew-symmetric matrix has a zero diagonal".into());
            }
            Symmetry::Skew => self.triplets.push((j, i, -value)),
            Symmetry::Symmetric if i != j => self.triplets.push((j, i, value)),
            _ => {}
        }
        Ok(())
    }

    fn read_coordinates(&mut self, lines: &mut Lines, count: usize) -> Result<(), String> {
        let Banner { vector, pattern, symmetry, .. } = self.banner;
        let mut given = HashSet::new();
        for k in 0..count {
            let line = lines.next_data().ok_or_else(|| too_few(k, count))?;
            let misshapen = || {
                let place = if vector { "index" } else { "row column" };
                let value = if pattern { "" } else { " value" };
                format!("expected an entry as `{place}{value}`, but found {}", quote(line))
            };
            let mut words = line.split_whitespace();
            let mut word = || words.next().ok_or_else(misshapen);
            let i = index(word()?, "row", self.rows)?;
            let j = if vector { 0 } else { index(word()?, "column", self.columns)? };
            let value = if pattern { 1.0 } else { number(word()?)? };
            if words.next().is_some() {
                return Err(misshapen());
            }
            if symmetry != Symmetry::General
                && i != j
                && given.insert((i, j))
                && given.contains(&(j, i))
            {
                return Err(format!(
                    "entry ({}, {}) and its mirror image are both given, but a file that declares a \
                     symmetry holds one triangle; declare it `general`",
                    i + 1,
                    j + 1
                ));
            }
            self.add(i, j, value)?;
        }
        Ok(())
    }

    fn read_array(&mut self, lines: &mut Lines) -> Result<(), String> {
        let (rows, columns, symmetry) = (self.rows, self.columns, self.banner.symmetry);
        let rows_of = move |j: usize| match symmetry {
            Symmetry::General => 0..rows,
            Symmetry::Symmetric => j..rows,
            Symmetry::Skew => j + 1..rows,
        };
        let count = (0..columns).map(|j| rows_of(j).len()).sum();
        let mut places = (0..columns).flat_map(|j| rows_of(j).map(move |i| (i, j)));
        let mut done = 0;
        while done < count {
            let line = lines.next_data().ok_or_else(|| too_few(done, count))?;
            for (k, word) in line.split_whitespace().enumerate() {
                // A matrix that was typed row by row would silently come out transposed.
                if k > 0 && rows.min(columns) > 1 {
                    return Err("an array has one value a line, column after column".into());
                }
                let (i, j) = places.next().ok_or(TOO_MANY)?;
                self.add(i, j, number(word)?)?;
                done += 1;
            }
        }
        Ok(())
    }
}

fn too_few(found: usize, count: usize) -> String {
    format!("the file ends after {found} of the {count} entries that it declares")
}

/// A finite number, perhaps with Fortran's exponent letter or a typeset minus.
fn number(word: &str) -> Result<f64, String> {
    let respelled = |_| word.replace(['d', 'D'], "e").replace(MINUS_SIGNS, "-").parse::<f64>();
    match word.parse().or_else(respelled) {
        Ok(value) if value.is_finite() => Ok(value),
        Ok(_) => Err(format!("{} is not a finite number", quote(word))),
        Err(_) if word.contains(',') => Err(format!(
            "{} is not a number; use a decimal point, and blanks between numbers",
            quote(word)
        )),
        Err(_) => Err(format!("{} is not a number", quote(word))),
    }
}

/// A count, which programs that know only floating point write as `1e+05`.
fn whole_number(word: &str) -> Result<usize, String> {
    word.parse().or_else(|_| match number(word)? {
        value if value >= 0.0 && value.fract() == 0.0 => Ok(value as usize),
        _ => Err(format!("{} is not a whole number from 0 up", quote(word))),
    })
}

fn index(word: &str, what: &str, count: usize) -> Result<usize, String> {
    match whole_number(word)? {
        index if (1..=count).contains(&index) => Ok(index - 1),
        index => {
            Err(format!("{what} {index} is outside the matrix, whose {what}s are 1 to {count}"))
        }
    }
}
