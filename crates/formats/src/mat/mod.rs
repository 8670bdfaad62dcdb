//! MATLAB's files of versions 5 to 7 (MathWorks, "MAT-File Format").

mod array;
mod element;

use std::borrow::Cow;
use std::io::{ErrorKind, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::bufread::ZlibDecoder;
use tractable_linalg::SparseMatrix;

use self::array::Array;
use self::element::{COMPRESSED, Elements, MATRIX};
use crate::FileError;
use crate::text::quote;

const HEADER_LENGTH: usize = 128;
/// So much of a compressed variable holds its name.
const HEAD_LENGTH: u64 = 4096;
const MOST_INFLATED: usize = 1 << 30;

/// A MAT file of version 5, 6 or 7. A variable is decoded only when it is asked for.
///
/// ```no_run
/// let file = tractable_formats::MatFile::from_file("model.mat")?;
/// let projector = file.matrix("Pl")?;
/// # Ok::<(), tractable_formats::FileError>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatFile {
    path: PathBuf,
    bytes: Vec<u8>,
    big_endian: bool,
    variables: Vec<Variable>,
}

#[derive(Clone, Debug)]
struct Variable {
    name: String,
    numeric: bool,
    compressed: bool,
    content: Range<usize>,
}

impl MatFile {
    /// Reads a file and finds its variables.
    ///
    /// # Errors
    /// If the file cannot be read, is of another version, or is damaged.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let bytes = tractable_text::read(path).map_err(|error| FileError::reading(path, error))?;
        let big_endian = is_big_endian(&bytes).map_err(|cause| FileError::new(path, cause))?;
        let mut file = Self { path: path.into(), bytes, big_endian, variables: Vec::new() };
        let mut offset = HEADER_LENGTH;
        while file.bytes[offset..].iter().any(|&byte| byte != 0) {
            offset = file.note_variable(offset).ok_or_else(|| {
                FileError::new(
                    path,
                    format!("the variable at byte {offset} is damaged or cut short"),
                )
            })?;
        }
        Ok(file)
    }

    /// The names of the variables, of all classes.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// The non-zero entries of a real matrix, sparse or dense, of any numeric class.
    ///
    /// # Errors
    /// If there is no variable of exactly this name, it is no real and finite matrix, or it
    /// unpacks to more than 1 GiB.
    pub fn matrix(&self, name: &str) -> Result<SparseMatrix, FileError> {
        // As in MATLAB, a later variable replaces an earlier one of its name.
        let Some(variable) = self.variables.iter().rfind(|variable| variable.name == name) else {
            let cause = format!("there is no variable {}; {}", quote(name), self.inventory());
            return Err(FileError::new(&self.path, cause));
        };
        if let Some((_, length)) = self.stream(variable).filter(|head| head.1 > MOST_INFLATED) {
            let cause =
                format!("{} unpacks to {length} bytes, which is more than 1 GiB", quote(name));
            return Err(FileError::new(&self.path, cause));
        }
        let matrix = match self.content(variable, u64::MAX) {
            Err(ErrorKind::OutOfMemory) => Err("does not fit in memory".into()),
            content => (content.ok().as_deref())
                .and_then(|content| Array::parse(self.elements(content)))
                .map_or_else(|| Err("is damaged".into()), |array| array.matrix()),
        };
        matrix.map_err(|cause| FileError::new(&self.path, format!("{} {cause}", quote(name))))
    }

    pub(crate) fn numeric_names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().filter(|variable| variable.numeric).map(|variable| &*variable.name)
    }

    /// A clause that lists the variables.
    pub(crate) fn inventory(&self) -> String {
        let names: Vec<String> = self.names().take(12).map(quote).collect();
        match self.variables.len() - names.len() {
            0 if names.is_empty() => "the file holds no variables".into(),
            0 => format!("the file holds {}", names.join(", ")),
            more => format!("the file holds {} and {more} more", names.join(", ")),
        }
    }

    fn elements<'a>(&self, bytes: &'a [u8]) -> Elements<'a> {
        Elements { bytes, big_endian: self.big_endian }
    }

    /// Lists the variable at `offset`, and returns where the next one starts.
    fn note_variable(&mut self, offset: usize) -> Option<usize> {
        let mut rest = self.elements(&self.bytes[offset..]);
        let length = rest.word(4)? as usize;
        let kind = rest.word(0).filter(|kind| [MATRIX, COMPRESSED].contains(kind))?;
        rest.take()?;
        let next = self.bytes.len() - rest.bytes.len();
        let mut variable = Variable {
            name: String::new(),
            numeric: false,
            compressed: kind == COMPRESSED,
            content: offset + 8..offset + 8 + length,
        };
        let head = self.content(&variable, HEAD_LENGTH).ok()?;
        if !head.is_empty() {
            let array = Array::parse(self.elements(&head))?;
            (variable.numeric, variable.name) = (array.other_class().is_none(), array.name);
        }
        // The data behind objects are stored as a variable without a name.
        self.variables.extend((!variable.name.is_empty()).then_some(variable));
        Some(next)
    }

    /// The elements of a variable, of which at most `limit` bytes are inflated.
    fn content(&self, variable: &Variable, limit: u64) -> Result<Cow<'_, [u8]>, ErrorKind> {
        if !variable.compressed {
            return Ok(self.bytes[variable.content.clone()].into());
        }
        let (stream, length) = self.stream(variable).ok_or(ErrorKind::InvalidData)?;
        // Asking for more than there is takes the decoder to the checksum.
        let (beyond, mut content) = (length as u64 + 8, Vec::new());
        stream.take(limit.min(beyond)).read_to_end(&mut content).map_err(|error| error.kind())?;
        ((content.len() as u64) < beyond).then_some(content.into()).ok_or(ErrorKind::InvalidData)
    }

    /// A compressed variable's elements, and the number of bytes that it declares for them.
    fn stream(&self, variable: &Variable) -> Option<(impl Read, usize)> {
        let stored = variable.compressed.then(|| &self.bytes[variable.content.clone()])?;
        let (mut stream, mut tag) = (ZlibDecoder::new(stored), [0; 8]);
        stream.read_exact(&mut tag).ok()?;
        let tag = self.elements(&tag);
        Some((stream, tag.word(4).filter(|_| tag.word(0) == Some(MATRIX))? as usize))
    }
}

/// The byte order of a file of a supported version.
fn is_big_endian(bytes: &[u8]) -> Result<bool, String> {
    let refused = |what: &str| Err(format!("{what} not supported; save the file with `save -v7`"));
    // Such a file starts with the digits of its machine, a zero, its precision and its class.
    let version_4 = |code: u32| code < 5000 && code % 1000 < 60 && code % 10 <= 2;
    if let Some(&code) = bytes.first_chunk()
        && (version_4(u32::from_le_bytes(code)) || version_4(u32::from_be_bytes(code)))
    {
        return refused("MAT version 4 is");
    }
    match bytes.get(HEADER_LENGTH - 4..HEADER_LENGTH) {
        Some([0, 1, b'I', b'M']) => Ok(false),
        Some([1, 0, b'M', b'I']) => Ok(true),
        Some([0, 2, b'I', b'M'] | [2, 0, b'M', b'I']) => refused("MAT version 7.3 (HDF5) is"),
        _ if bytes.starts_with(b"\x89HDF") => refused("HDF5 is"),
        _ if bytes.starts_with(b"# Created by Octave") || bytes.starts_with(b"Octave-1-") => {
            refused("Octave's own formats are")
        }
        _ if bytes.is_empty() => Err("the file is empty".into()),
        _ => Err("this is not a MAT file of version 5 to 7: it lacks their header".into()),
    }
}
