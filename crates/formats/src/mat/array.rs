//! One variable of a MAT file.

use tractable_linalg::SparseMatrix;

use super::element::{Element, Elements};
use crate::size::check_shape;

const SPARSE: u32 = 5;
/// The class of objects such as strings and tables, which alone have no dimensions.
const OPAQUE: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

const MOST_DIMENSIONS: usize = 1000;
/// A megabyte of compressed bytes can stand for a thousand million entries.
const MOST_ENTRIES: usize = 100_000_000;

/// A variable's head, and the elements after it.
pub(super) struct Array<'a> {
    pub name: String,
    flags: u32,
    dimensions: Vec<usize>,
    data: Elements<'a>,
}

impl<'a> Array<'a> {
    pub fn parse(mut data: Elements<'a>) -> Option<Self> {
        let flags = data.take()?.content.word(0)?;
        let dimensions = if flags & 0xff == OPAQUE {
            Vec::new()
        } else {
            data.take()?.numbers().filter(|lengths| lengths.len() <= MOST_DIMENSIONS)?.counts()?
        };
        let name = String::from_utf8_lossy(data.take()?.content.bytes).into_owned();
        Some(Self { name, flags, dimensions, data })
    }

    /// What the variable is, if its class is not numeric.
    pub fn other_class(&self) -> Option<&'static str> {
        match self.flags & 0xff {
            SPARSE..=15 => None,
            1 => Some("a cell array"),
            2 => Some("a struct"),
            4 => Some("text"),
            _ => Some("an object"),
        }
    }

    /// The non-zero entries. An error continues a sentence that begins with the variable's name.
    pub fn matrix(&self) -> Result<SparseMatrix, String> {
        const DAMAGED: &str = "is damaged: its data do not fit its size";
        if let Some(class) = self.other_class() {
            return Err(format!("is {class}, not a numeric matrix"));
        }
        if self.flags & COMPLEX_FLAG != 0 {
            return Err("is complex, and only real matrices are supported".into());
        }
        let [rows, columns, ref further @ ..] = self.dimensions[..] else {
            return Err(DAMAGED.into());
        };
        if further.iter().any(|&length| length != 1) {
            return Err(format!("has {} dimensions, but a matrix has two", self.dimensions.len()));
        }
        check_shape(rows, columns, self.data.bytes.len())
            .map_err(|cause| format!("is refused: {cause}"))?;
        let sparse = self.flags & 0xff == SPARSE;
        let count = if sparse { self.sparse_count(columns) } else { self.dense_count() };
        if let Some(count) = count.filter(|&count| count > MOST_ENTRIES) {
            return Err(format!("has {count} entries, and at most {MOST_ENTRIES} are read"));
        }
        let matrix = if sparse { self.sparse(rows, columns) } else { self.dense(rows, columns) };
        let matrix = matrix.ok_or(DAMAGED)?;
        if let Some((i, j, value)) = matrix.triplets().find(|entry| !entry.2.is_finite()) {
            return Err(format!("holds {value} at ({}, {}), which is not finite", i + 1, j + 1));
        }
        Ok(matrix.filter_map(|value| (value != 0.0).then_some(value)))
    }

    fn dense_count(&self) -> Option<usize> {
        Some({ self.data }.take()?.numbers()?.len())
    }

    fn sparse_count(&self, columns: usize) -> Option<usize> {
        let mut data = self.data;
        data.take().and(data.take())?.numbers()?.count(columns)
    }

    fn dense(&self, rows: usize, columns: usize) -> Option<SparseMatrix> {
        let values = { self.data }.take()?.numbers()?;
        let column =
            |j| (0..rows).map(move |i| (i, values.at(j * rows + i))).filter(|e| e.1 != 0.0);
        (values.len() == rows.checked_mul(columns)?)
            .then(|| SparseMatrix::from_columns(rows, (0..columns).map(column)))
    }

    fn sparse(&self, rows: usize, columns: usize) -> Option<SparseMatrix> {
        let mut data = self.data;
        let (indices, starts) = (data.take()?.numbers()?, data.take()?.numbers()?);
        let starts = (starts.len() == columns + 1).then(|| starts.counts())??;
        if starts[0] != 0 || !starts.is_sorted() {
            return None;
        }
        let (count, mut values) = (starts[columns], data.take()?);
        // MATLAB stores logical values as bytes, even where the tag says doubles.
        if self.flags & LOGICAL_FLAG != 0
            && values.content.bytes.len() / 8 < count
            && values.kind == 9
        {
            values = Element { kind: 2, ..values };
        }
        let values = values.numbers()?;
        if values.len() < count || (0..count).any(|p| indices.count(p).is_none_or(|i| i >= rows)) {
            return None;
        }
        Some(SparseMatrix::assemble(rows, columns, |add| {
            for j in 0..columns {
                (starts[j]..starts[j + 1])
                    .for_each(|p| add(indices.at(p) as usize, j, values.at(p)));
            }
        }))
    }
}
