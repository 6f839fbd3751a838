//! A table of numbers, read row by row in constant memory.

use super::dialect::Dialect;
use super::encoding::{detect, unreadable};
use crate::{InputError, closest, lookup};
use encoding_rs_io::DecodeReaderBytesBuilder;
use regenq_models::Fault;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

/// The layout is read off this many bytes, and no line may be longer.
const SAMPLE_BYTES: usize = 1 << 16;

/// A CSV file in any of the usual encodings and layouts.
pub struct CsvFile {
    name: String,
    dialect: Dialect,
    reader: csv::Reader<Box<dyn Read>>,
    record: csv::StringRecord,
}

impl CsvFile {
    /// Opens a file and works out its layout.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| InputError::new(&name, unreadable(&error)))?;
        Self::new(name.clone(), file).map_err(|fault| InputError::new(name, fault))
    }

    /// Reads a table from anywhere. `name` is for messages.
    pub fn new(name: String, mut input: impl Read + 'static) -> Result<Self, Fault> {
        let start = read_sample(&mut input)?;
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder
            .encoding(Some(detect(&start)?))
            .bom_override(true)
            .strip_bom(true);
        let mut text = PlainLines {
            input: BufReader::new(decoder.build(Cursor::new(start).chain(input))),
            after_return: false,
            line_length: 0,
            in_quotes: false,
        };
        let start = read_sample(&mut text)?;
        let last_line_end = start.iter().rposition(|&byte| byte == b'\n');
        let whole_lines = last_line_end
            .filter(|_| start.len() == SAMPLE_BYTES)
            .unwrap_or(start.len());
        let dialect = Dialect::of(&String::from_utf8_lossy(&start[..whole_lines]))?;
        let all: Box<dyn Read> = Box::new(Cursor::new(start).chain(text));
        let mut reader = dialect.separator.reader(all);
        reader.byte_records().take(dialect.skipped).for_each(drop);
        Ok(Self {
            name,
            dialect,
            reader,
            record: csv::StringRecord::new(),
        })
    }

    /// The names of the columns. A column without one has the empty name.
    pub fn header(&self) -> &[String] {
        &self.dialect.header
    }

    /// Whether the file names its columns.
    pub fn has_header(&self) -> bool {
        self.dialect.has_header
    }

    /// The place of a column, given its name or its number from 1; or of the only column.
    pub fn column(&self, wanted: Option<&str>) -> Result<usize, InputError> {
        let names = self.header().iter().map(String::as_str);
        let named = || {
            names
                .clone()
                .enumerate()
                .filter(|(_, name)| !name.is_empty())
        };
        let fault =
            |cause: String, remedy: String| InputError::new(&self.name, Fault::new(cause, remedy));
        let Some(wanted) = wanted.map(str::trim) else {
            self.check_unambiguous(0)?;
            return match named().collect::<Vec<_>>()[..] {
                [(only, _)] => Ok(only),
                _ if self.header().len() == 1 => Ok(0),
                _ => Err(fault(
                    "it has several columns".into(),
                    "name one, or give its number".into(),
                )),
            };
        };
        if named().filter(|(_, name)| *name == wanted).count() > 1 {
            return Err(fault(
                format!("two columns are called `{wanted}`"),
                "give the column's number".into(),
            ));
        }
        let numbered = wanted
            .parse()
            .ok()
            .filter(|number| (1..=self.header().len()).contains(number));
        let place = lookup(wanted, names.clone()).or(numbered.map(|number: usize| number - 1));
        place.ok_or_else(|| match self.has_header() {
            true => fault(
                format!("it has no column `{wanted}`"),
                closest(wanted, named().map(|pair| pair.1)),
            ),
            false => fault(
                format!("it has no header, and so no column `{wanted}`"),
                format!(
                    "give the column's number, from 1 to {}",
                    self.header().len()
                ),
            ),
        })
    }

    /// Refuses a file of pairs like `1,5` unless the use of its second column, as
    /// `highest_column`, shows that there is one.
    pub fn check_unambiguous(&self, highest_column: usize) -> Result<(), InputError> {
        if self.dialect.may_be_one_column && highest_column == 0 {
            let cause =
                "it is ambiguous: its rows may be two whole numbers, or one with a decimal comma";
            return Err(InputError::new(
                &self.name,
                Fault::new(cause, "add a header"),
            ));
        }
        Ok(())
    }

    /// Moves to the next row that is not empty; `false` at the end.
    pub fn advance(&mut self) -> Result<bool, InputError> {
        loop {
            let has_row = self.reader.read_record(&mut self.record).map_err(|error| {
                let line = self.reader.position().line() as usize;
                InputError::new(
                    &self.name,
                    Fault::new(error.to_string(), "mend the file there").at(line),
                )
            })?;
            let cells = self.dialect.separator.cells(&self.record).enumerate();
            let last_filled = cells.filter(|(_, cell)| !cell.is_empty()).last();
            match last_filled {
                _ if !has_row => return Ok(false),
                Some((place, _)) if place >= self.header().len() => {
                    let cause = format!(
                        "this row has {} cells, but the table {}",
                        place + 1,
                        self.header().len()
                    );
                    let remedy = "if a decimal comma splits a number, use points or semicolons";
                    return Err(self.fault(cause, remedy));
                }
                Some(_) => return Ok(true),
                None => {}
            }
        }
    }

    /// A cell of the current row.
    pub fn text(&self, column: usize) -> &str {
        self.dialect
            .separator
            .cells(&self.record)
            .nth(column)
            .unwrap_or("")
    }

    /// The number in a cell of the current row.
    pub fn number(&self, column: usize) -> Result<f64, InputError> {
        let cell = self.text(column);
        self.dialect
            .decimals
            .parse(cell)
            .map_err(|(cause, remedy)| match cell {
                "" => self.fault(
                    format!("column {} is empty", column + 1),
                    "fill it in, or delete the row",
                ),
                _ => self.fault(format!("`{cell}` in column {} {cause}", column + 1), remedy),
            })
    }

    /// A fault in the current row.
    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> InputError {
        // The reader stands past the row's line end; its start would be before any blank lines.
        let line = (self.reader.position().line() as usize)
            .saturating_sub(1)
            .max(1);
        InputError::new(&self.name, Fault::new(cause, remedy).at(line))
    }
}

fn read_sample(input: &mut impl Read) -> Result<Vec<u8>, Fault> {
    let mut sample = Vec::new();
    let read = input.take(SAMPLE_BYTES as u64).read_to_end(&mut sample);
    read.map(|_| sample).map_err(|error| unreadable(&error))
}

/// Gives every line the end `\n`, so that lines are counted right, and refuses endless ones.
struct PlainLines<R> {
    input: R,
    after_return: bool,
    line_length: usize,
    in_quotes: bool,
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
            for place in 0..count {
                let byte = buffer[place];
                if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    self.in_quotes ^= byte == b'"';
                    let ends_row = buffer[kept] == b'\n' && !self.in_quotes;
                    self.line_length = if ends_row { 0 } else { self.line_length + 1 };
                    kept += 1;
                }
            }
            if self.line_length > SAMPLE_BYTES {
                let cause = format!(
                    "a row is past the limit of {SAMPLE_BYTES} bytes, or a quote is not closed"
                );
                return Err(io::Error::other(cause));
            }
        }
        Ok(kept)
    }
}
