//! Text with one kind of line end, so that lines are counted right.

use std::io::{self, Read};

/// A vector of OMNeT++ is one line.
const LONGEST_LINE: usize = 1 << 30;
/// Only a quote that is never closed makes a row of more lines.
const MOST_LINES_IN_A_ROW: usize = 100_000;

pub struct PlainLines<R> {
    input: R,
    after_return: bool,
    has_line_feeds: bool,
    line_length: usize,
}

impl<R: Read> PlainLines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            after_return: false,
            has_line_feeds: false,
            line_length: 0,
        }
    }

    /// Rewrites the line ends, and returns the number of bytes that are left.
    fn mend(&mut self, bytes: &mut [u8]) -> usize {
        if !self.after_return && !bytes.contains(&b'\r') {
            return bytes.len();
        }
        self.has_line_feeds |= bytes.contains(&b'\n');
        let mut kept = 0;
        for place in 0..bytes.len() {
            let byte = bytes[place];
            // Python's csv module ends lines with `\r\r\n` on Windows.
            let continues = byte == b'\n' || (byte == b'\r' && self.has_line_feeds);
            if !(std::mem::replace(&mut self.after_return, byte == b'\r') && continues) {
                bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += 1;
            }
        }
        kept
    }
}

impl<R: Read> Read for PlainLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut kept = 0;
        while kept == 0 && !buffer.is_empty() {
            let count = self.input.read(buffer)?;
            if count == 0 {
                buffer[0] = b'\n';
                return Ok(usize::from(std::mem::take(&mut self.line_length) > 0));
            }
            kept = self.mend(&mut buffer[..count]);
        }
        let last_line = buffer[..kept].iter().rev().position(|&byte| byte == b'\n');
        self.line_length = last_line.unwrap_or(self.line_length + kept);
        if self.line_length > LONGEST_LINE {
            return Err(io::Error::other("a line is past the limit of 1 GiB"));
        }
        Ok(kept)
    }
}

/// Ends the text early if one row goes on and on, so that it is not all read into memory.
pub struct BoundedRows<R> {
    pub input: R,
    pub lines_in_row: usize,
}

impl<R> BoundedRows<R> {
    pub fn is_exhausted(&self) -> bool {
        self.lines_in_row > MOST_LINES_IN_A_ROW
    }
}

impl<R: Read> Read for BoundedRows<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_exhausted() {
            return Ok(0);
        }
        let count = self.input.read(buffer)?;
        // Empty lines are skipped, and take no memory.
        let ends = buffer[..count]
            .windows(2)
            .filter(|pair| pair[0] != b'\n' && pair[1] == b'\n');
        self.lines_in_row += ends.count();
        Ok(count)
    }
}
