//! The tagged elements of which a MAT file is made.

/// The types of elements that hold other elements.
pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

/// A run of elements.
#[derive(Clone, Copy)]
pub(super) struct Elements<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub kind: u32,
    pub content: Elements<'a>,
}

impl<'a> Elements<'a> {
    /// The 32-bit word at a byte offset.
    pub fn word(&self, offset: usize) -> Option<u32> {
        let bytes = *self.bytes.get(offset..)?.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// Takes the first element off, if it is whole.
    pub fn take(&mut self) -> Option<Element<'a>> {
        let tag = self.word(0)?;
        // Up to four bytes are packed into the tag, with their count in the upper half of the type.
        let (kind, start, length) = match tag >> 16 {
            0 => (tag, 8, self.word(4)? as usize),
            length @ 1..=4 => (tag & 0xffff, 4, length as usize),
            _ => return None,
        };
        let content = Self { bytes: self.bytes.get(start..)?.get(..length)?, ..*self };
        let end =
            if kind == COMPRESSED { start + length } else { (start + length).next_multiple_of(8) };
        self.bytes = self.bytes.get(end..).unwrap_or_default();
        Some(Element { kind, content })
    }
}

impl Element<'_> {
    /// The content as numbers, in whichever type they were stored.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        Some(match self.kind {
            1 => self.decode(|bytes| i8::from_le_bytes(bytes).into())?,
            2 => self.decode(|bytes| u8::from_le_bytes(bytes).into())?,
            3 => self.decode(|bytes| i16::from_le_bytes(bytes).into())?,
            4 => self.decode(|bytes| u16::from_le_bytes(bytes).into())?,
            5 => self.decode(|bytes| i32::from_le_bytes(bytes).into())?,
            6 => self.decode(|bytes| u32::from_le_bytes(bytes).into())?,
            7 => self.decode(|bytes| f32::from_le_bytes(bytes).into())?,
            9 => self.decode(f64::from_le_bytes)?,
            12 => self.decode(|bytes| i64::from_le_bytes(bytes) as f64)?,
            13 => self.decode(|bytes| u64::from_le_bytes(bytes) as f64)?,
            _ => return None,
        })
    }

    /// The content as counts or indices.
    pub fn counts(&self) -> Option<Vec<usize>> {
        let count = |value: f64| (value >= 0.0 && value.fract() == 0.0).then_some(value as usize);
        self.numbers()?.into_iter().map(count).collect()
    }

    fn decode<const N: usize>(&self, little: impl Fn([u8; N]) -> f64) -> Option<Vec<f64>> {
        let (chunks, rest) = self.content.bytes.as_chunks::<N>();
        let number = |mut bytes: [u8; N]| {
            if self.content.big_endian {
                bytes.reverse();
            }
            little(bytes)
        };
        rest.is_empty().then(|| chunks.iter().copied().map(number).collect())
    }
}
