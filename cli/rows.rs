//! Rows of numbers as CSV, in the shortest digits that read back exactly.

use std::io::{self, Write};

const BUFFER_BYTES: usize = 1 << 15;

pub struct Rows<W> {
    out: W,
    buffer: Vec<u8>,
}

#[inline(always)]
pub fn push_number(text: &mut Vec<u8>, value: f64) {
    let mut digits = zmij::Buffer::new();
    let digits = digits.format(value);
    text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
}

/// Text that a spreadsheet would take for a formula is marked as text.
pub fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.to_owned() }
}

impl<W: Write> Rows<W> {
    pub fn new<'a>(out: W, names: impl IntoIterator<Item = &'a str>) -> io::Result<Self> {
        let mut header = csv::Writer::from_writer(Vec::with_capacity(2 * BUFFER_BYTES));
        header.write_record(names.into_iter().map(inert))?;
        Ok(Self { out, buffer: header.into_inner().map_err(csv::IntoInnerError::into_error)? })
    }

    pub fn push(&mut self, values: &[f64]) -> io::Result<()> {
        for (index, &value) in values.iter().enumerate() {
            push_number(&mut self.buffer, value);
            self.buffer.push(if index + 1 < values.len() { b',' } else { b'\n' });
        }
        if self.buffer.len() >= BUFFER_BYTES {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.out.write_all(&self.buffer).map(|()| self.out)
    }
}
