//! Standard output and standard error.

use crate::Error;
use std::io::{self, BufWriter, Write};

pub fn warn(message: &str) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Writes to standard output. A reader that has gone away, like `head`, is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<u8, Error> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::Unfinished(format!(
            "cannot write the results: {error}"
        ))),
        _ => Ok(0),
    }
}
