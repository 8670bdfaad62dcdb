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

/// The numbers of an element, in whichever type they were stored. They are converted one by one,
/// since a byte of the file would take eight.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a> {
    content: Elements<'a>,
    width: usize,
    convert: fn(u64) -> f64,
}

impl<'a> Element<'a> {
    pub fn numbers(&self) -> Option<Numbers<'a>> {
        let (width, convert): (_, fn(u64) -> f64) = match self.kind {
            1 => (1, |bits| (bits as i8).into()),
            2 => (1, |bits| bits as f64),
            3 => (2, |bits| (bits as i16).into()),
            4 => (2, |bits| bits as f64),
            5 => (4, |bits| (bits as i32).into()),
            6 => (4, |bits| bits as f64),
            7 => (4, |bits| f32::from_bits(bits as u32).into()),
            9 => (8, f64::from_bits),
            12 => (8, |bits| bits as i64 as f64),
            13 => (8, |bits| bits as f64),
            _ => return None,
        };
        let content = self.content;
        content.bytes.len().is_multiple_of(width).then_some(Numbers { content, width, convert })
    }
}

impl Numbers<'_> {
    pub fn len(&self) -> usize {
        self.content.bytes.len() / self.width
    }

    /// Number `k`, which must be there.
    pub fn at(&self, k: usize) -> f64 {
        let bytes = self.content.bytes[k * self.width..][..self.width].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let is_big = self.content.big_endian;
        (self.convert)(if is_big { bytes.fold(0, append) } else { bytes.rfold(0, append) })
    }

    /// Number `k` as a count or an index, if it is there and is one.
    pub fn count(&self, k: usize) -> Option<usize> {
        let value = (k < self.len()).then(|| self.at(k))?;
        (value >= 0.0 && value.fract() == 0.0).then_some(value as usize)
    }

    pub fn counts(&self) -> Option<Vec<usize>> {
        (0..self.len()).map(|k| self.count(k)).collect()
    }
}
