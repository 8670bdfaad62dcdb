//! Comma-separated values.

use std::io::{self, Write};

use super::Encoder;
use crate::OutputFile;

pub(super) struct Table;

impl Table {
    pub fn start(file: &mut OutputFile, names: &[&str]) -> io::Result<Self> {
        let mut header = csv::Writer::from_writer(file);
        header.write_record(["t"].iter().chain(names))?;
        header.flush()?;
        Ok(Self)
    }
}

impl Encoder for Table {
    fn row(&mut self, file: &mut OutputFile, t: f64, values: &[f64]) -> io::Result<()> {
        let mut digits = ryu::Buffer::new();
        file.write_all(digits.format(t).as_bytes())?;
        for &value in values {
            file.write_all(b",")?;
            file.write_all(digits.format(value).as_bytes())?;
        }
        file.write_all(b"\n")
    }
}
