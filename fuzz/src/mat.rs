//! MAT files. The first byte says how the others are wrapped, since no search finds a checksum.

use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use tractable::formats::{Descriptor, MatFile};

use crate::matrix_market::check;
use crate::{Target, save};

pub const TARGET: Target =
    Target { name: "mat", read, seeds, words: "\x0e\0\0\0 \x0f\0\0\0 \x05\0\0\0 \x09\0\0\0 IM MI" };

const BIG_ENDIAN: u8 = 1;
const COMPRESS: u8 = 2;
const OWN_HEADER: u8 = 4;

fn read(bytes: &[u8], folder: &Path) -> bool {
    let Some((&mode, body)) = bytes.split_first() else { return false };
    let path = save(folder, "model.mat", &Mode(mode).file(body));
    let Ok(file) = MatFile::from_file(&path) else { return false };
    file.names().filter_map(|name| file.matrix(name).ok()).for_each(|matrix| check(&matrix));
    let Ok(descriptor) = Descriptor::from_file(&path) else { return false };
    let system = descriptor.system(Vec::new()).expect("the shapes were checked");
    assert_eq!(system.order(), descriptor.a().rows());
    assert_eq!(descriptor.outputs().len(), descriptor.c().rows());
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let seeds = |order: u8| {
        let (plain, whole) = (Mode(order).variables(), Mode(order | COMPRESS));
        let packed = whole.file(&plain);
        [(order, plain.clone()), (order | COMPRESS, plain), (OWN_HEADER, packed)]
    };
    let all = [0, BIG_ENDIAN].into_iter().flat_map(seeds);
    all.map(|(mode, body)| [vec![mode], body].concat()).collect()
}

#[derive(Clone, Copy)]
struct Mode(u8);

impl Mode {
    fn ordered<const N: usize>(self, mut little: [u8; N]) -> [u8; N] {
        if self.0 & BIG_ENDIAN != 0 {
            little.reverse();
        }
        little
    }

    fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|word| self.ordered(word.to_le_bytes())).collect()
    }

    fn file(self, mut body: &[u8]) -> Vec<u8> {
        if self.0 & OWN_HEADER != 0 {
            return body.into();
        }
        let mut file = [&[b' '; 124][..], &self.ordered([0, 1]), &self.ordered(*b"IM")].concat();
        while let (COMPRESS, Some(&[_, _, _, _, a, b, c, d])) =
            (self.0 & COMPRESS, body.first_chunk())
        {
            let length = u32::from_le_bytes(self.ordered([a, b, c, d])) as usize;
            let (element, rest) = body.split_at(body.len().min(length.saturating_add(8)));
            let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
            let packed = encoder.write_all(element).and_then(|()| encoder.finish());
            let packed = packed.expect("memory can be written");
            file.extend([self.words(&[15, packed.len() as u32]), packed].concat());
            body = rest;
        }
        [&file, body].concat()
    }

    fn element(self, kind: u32, content: &[u8]) -> Vec<u8> {
        let mut bytes = match content.len() as u32 {
            length @ 1..=4 => self.words(&[length << 16 | kind]),
            length => self.words(&[kind, length]),
        };
        bytes.extend(content);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }

    /// A system with a sparse, a logical, a dense and a narrow matrix.
    fn variables(self) -> Vec<u8> {
        let integers = |words: &[u32]| self.element(5, &self.words(words));
        let doubles =
            self.element(9, [1.5f64, -2.0].map(|x| self.ordered(x.to_le_bytes())).as_flattened());
        let variable = |name: u8, flags: u32, shape: [u32; 2], data: &[&[u8]]| {
            let head = [
                self.element(6, &self.words(&[flags, 0])),
                integers(&shape),
                self.element(1, &[name]),
            ];
            self.element(14, &[head.concat(), data.concat()].concat())
        };
        let pattern = [integers(&[1, 0]), integers(&[0, 1, 2])].concat();
        [
            variable(b'A', 5, [2, 2], &[&pattern, &doubles]),
            variable(b'E', 0x205, [2, 2], &[&pattern, &self.element(9, &[1, 1])]),
            variable(b'B', 6, [2, 1], &[&doubles]),
            variable(b'C', 6, [1, 2], &[&self.element(1, &[1, 255])]),
            variable(b'D', 6, [1, 1], &[&integers(&[3])]),
        ]
        .concat()
    }
}
