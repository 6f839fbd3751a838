//! Writing a report's files, so that nothing is lost and nobody new can read them.

use crate::Error;
use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

pub const INDEX: &str = "index.html";

pub struct Folder {
    pub path: PathBuf,
    /// That of an earlier report's first page, which new files take after.
    earlier: Option<Metadata>,
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::Unfinished(format!("cannot write {}: {error}", path.display()))
}

impl Folder {
    /// A partial report goes into a subfolder if there is an earlier one.
    pub fn make(path: &Path, is_partial: bool) -> Result<Self, Error> {
        let earlier = fs::metadata(path.join(INDEX)).ok();
        let path = match is_partial && earlier.is_some() {
            true => path.join("interrupted"),
            false => path.into(),
        };
        fs::create_dir_all(&path).map_err(|error| cannot_write(&path, &error))?;
        Ok(Self { path, earlier })
    }

    /// Replaces a file once its successor is complete.
    pub fn replace(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let path = self.path.join(name);
        let draft = self
            .path
            .join(format!(".{name}.{}.draft", std::process::id()));
        let written = File::create(&draft).and_then(|file| {
            if let Some(earlier) = fs::metadata(&path)
                .ok()
                .or(self.earlier.clone())
                .filter(Metadata::is_file)
            {
                take_after(&file, &earlier)?;
            }
            let mut out = BufWriter::new(file);
            write(&mut out)?;
            out.flush()?;
            drop(out);
            fs::rename(&draft, &path)
        });
        written.map_err(|error| {
            // The draft may never have been made.
            let _ = fs::remove_file(&draft);
            cannot_write(&path, &error)
        })
    }
}

/// Gives a file the group and the permissions of another.
#[cfg(unix)]
fn take_after(file: &File, earlier: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    const OF_GROUP: u32 = 0o070;
    let own = file.metadata()?;
    let keeps_group = own.gid() == earlier.gid() || fchown(file, None, Some(earlier.gid())).is_ok();
    let mode = earlier.mode() & 0o777 & if keeps_group { !0 } else { !OF_GROUP };
    // Some file systems have one mode for all files, and refuse to set any.
    if mode != own.mode() & 0o777 {
        file.set_permissions(PermissionsExt::from_mode(mode))?;
    }
    Ok(())
}

#[cfg(not(unix))]
fn take_after(_: &File, _: &Metadata) -> io::Result<()> {
    Ok(())
}
