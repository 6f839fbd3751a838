//! A table of numbers, read row by row in constant memory.

use super::cells::ColumnReader;
use super::damage::{check_cells, swallows_rows};
use super::dialect::Dialect;
use super::encoding::{detect, unreadable};
use super::footer::Footer;
use super::lines::{BoundedRows, PlainLines};
use super::table::{Table, column_among, gap_fault};
use super::vectors::Vectors;
use crate::InputError;
use crate::error::printable;
use encoding_rs_io::DecodeReaderBytesBuilder;
use regenq_engine::internal::is_interrupted;
use regenq_models::Fault;
use std::borrow::Cow;
use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

/// The layout is read off this many bytes.
const SAMPLE_BYTES: usize = 1 << 16;

/// A CSV file in any of the usual encodings and layouts.
pub struct CsvFile {
    name: String,
    dialect: Dialect,
    reader: csv::Reader<BoundedRows<Box<dyn Read>>>,
    record: csv::StringRecord,
    columns: Vec<ColumnReader>,
    vectors: Option<Vectors>,
    footer: Option<Footer>,
    empty_rows: u64,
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
        let mut text = PlainLines::new(BufReader::new(
            decoder.build(Cursor::new(start).chain(input)),
        ));
        let start = read_sample(&mut text)?;
        let last_line_end = start.iter().rposition(|&byte| byte == b'\n');
        let whole_lines = last_line_end
            .filter(|_| start.len() == SAMPLE_BYTES)
            .unwrap_or(start.len());
        let dialect = Dialect::of(&String::from_utf8_lossy(&start[..whole_lines]))?;
        let input: Box<dyn Read> = Box::new(Cursor::new(start).chain(text));
        let mut reader = dialect.separator.reader(BoundedRows {
            input,
            lines_in_row: 0,
        });
        reader.byte_records().take(dialect.skipped).for_each(drop);
        Ok(Self {
            name,
            columns: vec![ColumnReader::default(); dialect.header.len()],
            dialect,
            reader,
            record: csv::StringRecord::new(),
            vectors: None,
            footer: None,
            empty_rows: 0,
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
        if wanted.is_none() {
            self.check_unambiguous(0)?;
        }
        // What was taken for units may be names, below a title.
        let among_units = |fault| {
            column_among(&self.dialect.units, wanted)
                .ok()
                .filter(|&place| wanted.is_some() && place < self.header().len())
                .ok_or(fault)
        };
        let place = column_among(self.header(), wanted).or_else(among_units);
        place.map_err(|fault| InputError::new(&self.name, fault))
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
            match self
                .vectors
                .as_mut()
                .map(|vectors| vectors.advance(&self.record))
            {
                None => return self.next_record(),
                Some(Some(true)) => return Ok(true),
                Some(Some(false)) => {}
                Some(None) => {
                    return Err(self.fault(
                        "this vector has not as many times as values",
                        "export it again",
                    ));
                }
            }
            if !self.next_record()? {
                return Ok(false);
            }
            self.vectors.iter_mut().for_each(Vectors::rewind);
        }
    }

    fn next_record(&mut self) -> Result<bool, InputError> {
        if is_interrupted() {
            return Err(self.fault("interrupted", "run it again"));
        }
        let first_line = self.reader.position().line();
        loop {
            self.reader.get_mut().lines_in_row = 0;
            let has_row = self.reader.read_record(&mut self.record).map_err(|error| {
                let line = self.reader.position().line() as usize;
                InputError::new(
                    &self.name,
                    Fault::new(error.to_string(), "mend the file there").at(line),
                )
            })?;
            if !has_row {
                return self.check_footer().map(|()| false);
            }
            let lines = self.reader.position().line() - first_line;
            if lines != 1 {
                self.check_quotes()?;
            }
            let (line, cells) = (self.line(), self.dialect.separator.cells(&self.record));
            let first_filled = cells.enumerate().find(|(_, cell)| !cell.is_empty());
            if let Some((column, cell)) = first_filled {
                self.footer
                    .iter_mut()
                    .for_each(|footer| footer.look(column, cell, line));
                if self.header().len() == 1 {
                    self.empty_rows += lines.saturating_sub(1);
                }
                let checked = check_cells(&self.dialect, &self.record);
                return checked
                    .map(|()| true)
                    .map_err(|fault| InputError::new(&self.name, fault.at(line)));
            }
        }
    }

    fn check_quotes(&self) -> Result<(), InputError> {
        let is_endless = self.reader.get_ref().is_exhausted();
        if !is_endless && !swallows_rows(&self.dialect, &self.record) {
            return Ok(());
        }
        let text = self.record.as_slice();
        let is_closed = !is_endless && !text.ends_with('\n');
        let lines = text.matches('\n').count() + usize::from(is_closed);
        let line = (self.reader.position().line() as usize).saturating_sub(lines);
        let fault = Fault::new(
            "a quote opens a cell here, and takes the rows below into it",
            "close the quote, or remove it",
        );
        Err(InputError::new(&self.name, fault.at(line)))
    }

    fn check_footer(&self) -> Result<(), InputError> {
        let Some(line) = self.footer.as_ref().and_then(|footer| footer.line) else {
            return Ok(());
        };
        let fault = Fault::new(
            "the table ends in a summary of its rows",
            "delete it from here on",
        );
        Err(InputError::new(&self.name, fault.at(line)))
    }

    /// A cell of the current row.
    pub fn text(&self, column: usize) -> &str {
        let in_vector = self
            .vectors
            .as_ref()
            .and_then(|vectors| vectors.text(&self.record, column));
        in_vector.unwrap_or_else(|| self.dialect.separator.cell(&self.record, column))
    }

    /// The number in a cell of the current row. Durations and date-times are seconds, and truth is 1.
    pub fn number(&self, column: usize) -> Result<f64, InputError> {
        self.value(column)?
            .ok_or_else(|| gap_fault(self, column, "fill it in, or delete the row".into()))
    }

    /// The same for a cell that may be a word, such as `yes`.
    pub(crate) fn plain_number(&self, column: usize) -> Option<f64> {
        self.dialect.notation.number(self.text(column))
    }

    /// A fault in the current row.
    pub fn fault(&self, cause: impl Into<String>, remedy: impl Into<String>) -> InputError {
        InputError::new(&self.name, Fault::new(cause, remedy).at(self.line()))
    }

    fn line(&self) -> usize {
        // The reader stands past the row's line end; its start would be before any blank lines.
        (self.reader.position().line() as usize)
            .saturating_sub(1)
            .max(1)
    }
}

impl Table for CsvFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> &[String] {
        self.header()
    }

    fn prepare(&mut self, used: &[usize]) -> Result<(), InputError> {
        self.vectors = Vectors::of(self.header(), used);
        self.footer = Some(Footer::new(used));
        self.check_unambiguous(used.iter().copied().max().unwrap_or(0))
    }

    fn advance(&mut self) -> Result<bool, InputError> {
        self.advance()
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        self.text(column).into()
    }

    fn value(&self, column: usize) -> Result<Option<f64>, InputError> {
        let (cell, Some(reader)) = (self.text(column), self.columns.get(column)) else {
            return Ok(None);
        };
        reader
            .read(cell, self.dialect.notation)
            .map_err(|(cause, remedy)| {
                self.fault(
                    format!("`{}` in column {} {cause}", printable(cell, 60), column + 1),
                    remedy,
                )
            })
    }

    fn fault(&self, cause: String, remedy: String) -> InputError {
        self.fault(cause, remedy)
    }

    fn empty_rows(&self) -> u64 {
        self.empty_rows
    }

    fn column(&self, wanted: Option<&str>) -> Result<usize, InputError> {
        self.column(wanted)
    }
}

fn read_sample(input: &mut impl Read) -> Result<Vec<u8>, Fault> {
    let mut sample = Vec::new();
    let read = input.take(SAMPLE_BYTES as u64).read_to_end(&mut sample);
    read.map(|_| sample).map_err(|error| unreadable(&error))
}
