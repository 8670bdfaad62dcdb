//! Descriptor systems.

use std::path::{Path, PathBuf};

use tractable_linalg::SparseMatrix;
use tractable_model::{Input, LinearSystem, ModelError, Pencil, Probe, Waveform};

use crate::size::check_filling;
use crate::{FileError, MatFile, matrix_market};

/// The system `E x' = A x + B u`, `y = C x + D u`.
///
/// ```
/// use tractable_formats::{Descriptor, matrix_market};
/// use tractable_linalg::SparseMatrix;
/// use tractable_model::Waveform;
///
/// # let folder = tempfile::tempdir()?;
/// # let folder = folder.path();
/// // 2 x' = -3 x + u
/// for (name, value) in [("E.mtx", 2.0), ("A.mtx", -3.0), ("B.mtx", 1.0)] {
///     matrix_market::write(folder.join(name), &SparseMatrix::from_rows(&[[value]]))?;
/// }
/// let system = Descriptor::from_file(folder)?.system(vec![Waveform::constant(1.0)])?;
/// assert_eq!(system.pencil().trailing().get(0, 0), 3.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Descriptor {
    e: SparseMatrix,
    a: SparseMatrix,
    b: SparseMatrix,
    c: SparseMatrix,
    d: SparseMatrix,
    notices: Vec<String>,
}

impl Descriptor {
    /// Reads a MAT file with the variables `A` and optionally `E`, `B`, `C`, `D`, or a folder with
    /// `E.mtx`, `A.mtx` and optionally `B.mtx`, `C.mtx`, `D.mtx`. Names may be in either case.
    ///
    /// In a MAT file, a missing `E` is the identity, and a `D` of another shape than `C B` (often
    /// a damping matrix) is passed over. Both leave a [notice](Self::notices).
    ///
    /// # Errors
    /// If a file cannot be read, a needed matrix is missing, the shapes do not fit, or they are far
    /// too large for the entries.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let mut source = Source::open(path.as_ref())?;
        let a = source.find("A")?.ok_or_else(|| source.missing("A"))?;
        let n = a.matrix.rows();
        if n == 0 {
            return Err(FileError::new(&a.path, "A has no rows, so there is no system"));
        }
        let a = a.shaped(Some(n), Some(n), "square")?;
        let filled = |count, what, entries| {
            check_filling(count, what, entries)
                .map_err(|cause| FileError::new(path.as_ref(), cause))
        };
        let e = source.find("E")?.filter(Part::has_size);
        filled(n, "unknowns", a.entry_count() + e.as_ref().map_or(0, |e| e.matrix.entry_count()))?;
        let e = match e {
            Some(e) => e.shaped(Some(n), Some(n), &format!("{n} by {n} like A"))?,
            None if source.mat.is_some() => {
                let held = source.mat.as_ref().map(MatFile::inventory).unwrap_or_default();
                source.notices.push(format!("there is no matrix E, so E is the identity ({held})"));
                SparseMatrix::identity(n)
            }
            None => return Err(source.missing("E")),
        };
        let b = match source.find("B")?.filter(Part::has_size) {
            Some(b) => b.shaped(
                Some(n),
                None,
                &format!("of {n} rows like A, with a column for each input"),
            )?,
            None => SparseMatrix::zeros(n, 0),
        };
        let c = match source.find("C")?.filter(Part::has_size) {
            Some(c) => c.shaped(
                None,
                Some(n),
                &format!("of {n} columns like A, with a row for each output"),
            )?,
            None => SparseMatrix::zeros(0, n),
        };
        filled(b.columns(), "inputs", b.entry_count())?;
        filled(c.rows(), "outputs", c.entry_count())?;
        let d = source.feedthrough(c.rows(), b.columns())?;
        Ok(Self { e, a, b, c, d, notices: source.notices })
    }

    /// The matrix `E`.
    pub fn e(&self) -> &SparseMatrix {
        &self.e
    }

    /// The matrix `A`.
    pub fn a(&self) -> &SparseMatrix {
        &self.a
    }

    /// The matrix `B`, with a column for each input. It has none if it was not given.
    pub fn b(&self) -> &SparseMatrix {
        &self.b
    }

    /// The matrix `C`, with a row for each output. It has none if it was not given.
    pub fn c(&self) -> &SparseMatrix {
        &self.c
    }

    /// The matrix `D`, which is zero if it was not given.
    pub fn d(&self) -> &SparseMatrix {
        &self.d
    }

    /// What the reader assumed or passed over, for the user to see.
    pub fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The system `E x' + (-A) x = B u`, whose inputs `u1`, `u2`, ... follow `waveforms`.
    /// Inputs without a waveform are zero.
    ///
    /// # Errors
    /// If there are more waveforms than `B` has columns.
    pub fn system(&self, mut waveforms: Vec<Waveform>) -> Result<LinearSystem, ModelError> {
        let (found, expected) = (waveforms.len(), self.b.columns());
        if found > expected {
            return Err(ModelError::Count { items: "inputs", found, expected });
        }
        waveforms.resize(expected, Waveform::constant(0.0));
        let inputs = waveforms.into_iter().zip(1..).map(|(u, k)| Input::new(format!("u{k}"), u));
        let pencil = Pencil::new(self.e.clone(), self.a.map(|value| -value))?;
        LinearSystem::new(pencil).with_inputs(self.b.clone(), inputs.collect())
    }

    /// The outputs `y1`, `y2`, ...: a probe for each row of `C x + D u`.
    pub fn outputs(&self) -> Vec<Probe> {
        let (c, d) = (self.c.transpose(), self.d.transpose());
        let output = |k: usize| {
            let mut probe = Probe::new(format!("y{}", k + 1), c.column(k));
            probe.inputs.extend(d.column(k));
            probe
        };
        (0..self.c.rows()).map(output).collect()
    }
}

/// A MAT file or a folder.
struct Source<'a> {
    path: &'a Path,
    mat: Option<MatFile>,
    /// The names of its variables or files, capitals first.
    names: Vec<String>,
    notices: Vec<String>,
}

/// A matrix, and where it came from.
struct Part {
    letter: &'static str,
    path: PathBuf,
    matrix: SparseMatrix,
}

impl<'a> Source<'a> {
    fn open(path: &'a Path) -> Result<Self, FileError> {
        let mat = (!path.is_dir()).then(|| MatFile::from_file(path)).transpose()?;
        let mut names: Vec<String> = match &mat {
            Some(file) => file.names().map(String::from).collect(),
            None => std::fs::read_dir(path)
                .and_then(|files| {
                    files.map(|file| Ok(file?.file_name().to_string_lossy().into())).collect()
                })
                .map_err(|error| FileError::reading(path, error))?,
        };
        names.sort();
        names.dedup();
        Ok(Self { path, mat, names, notices: Vec::new() })
    }

    fn find(&mut self, letter: &'static str) -> Result<Option<Part>, FileError> {
        let wanted = if self.mat.is_some() { letter.into() } else { format!("{letter}.mtx") };
        let mut found = self.names.iter().filter(|name| name.eq_ignore_ascii_case(&wanted));
        let Some(name) = found.next() else { return Ok(None) };
        self.notices
            .extend(found.map(|other| format!("{letter} is read from `{name}`, not `{other}`")));
        let (path, matrix) = match &self.mat {
            Some(file) => (self.path.into(), file.matrix(name)?),
            None => {
                let path = self.path.join(name);
                // Opening a pipe that nobody named might wait for ever.
                if path.exists() && !path.is_file() {
                    return Err(FileError::new(&path, "cannot be read: it is not a file"));
                }
                (path.clone(), matrix_market::read(path)?)
            }
        };
        Ok(Some(Part { letter, path, matrix }))
    }

    fn missing(&self, letter: &str) -> FileError {
        let cause = match &self.mat {
            Some(file) => {
                format!("there is no matrix {letter} of E x' = A x + B u; {}", file.inventory())
            }
            None => format!(
                "the folder has no {letter}.mtx with a matrix; E x' = A x + B u needs E.mtx and A.mtx"
            ),
        };
        FileError::new(self.path, cause)
    }

    fn feedthrough(&mut self, outputs: usize, inputs: usize) -> Result<SparseMatrix, FileError> {
        let zero = SparseMatrix::zeros(outputs, inputs);
        if self.mat.is_some() && (outputs == 0 || inputs == 0) {
            return Ok(zero);
        }
        // MATLAB lets a plain 0 stand for a zero matrix of any size.
        let Some(d) = self.find("D")?.filter(|d| d.matrix.entry_count() > 0) else {
            return Ok(zero);
        };
        let need = format!("{outputs} by {inputs}, with the rows of C and the columns of B");
        match d.shaped(Some(outputs), Some(inputs), &need) {
            Err(error) if self.mat.is_some() => {
                self.notices.push(format!("D is left out of y = C x + D u: {}", error.cause()));
                Ok(zero)
            }
            result => result,
        }
    }
}

impl Part {
    /// MATLAB writes `[]` for a matrix that is left out.
    fn has_size(&self) -> bool {
        self.matrix.rows() > 0 || self.matrix.columns() > 0
    }

    fn shaped(
        self,
        rows: Option<usize>,
        columns: Option<usize>,
        need: &str,
    ) -> Result<SparseMatrix, FileError> {
        let (m, n) = (self.matrix.rows(), self.matrix.columns());
        let fits =
            |m, n| rows.is_none_or(|rows| rows == m) && columns.is_none_or(|columns| columns == n);
        if fits(m, n) {
            return Ok(self.matrix);
        }
        let hint = if fits(n, m) { "; is it transposed?" } else { "" };
        Err(FileError::new(
            &self.path,
            format!("{} is {m} by {n}, but must be {need}{hint}", self.letter),
        ))
    }
}
