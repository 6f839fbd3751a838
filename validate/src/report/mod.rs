//! A folder of pages and plots that opens in any browser, with no server and no network.

mod axis;
mod chapter;
mod defaults;
mod draw;
mod figure;
mod layout;
mod legend;
mod marks;
mod pages;
mod pen;

use crate::{Error, Format, Results};
use chapter::Chapter;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

const LONGEST_STEM: usize = 80;

impl Results {
    /// Writes the report into a folder, and returns the path of its first page.
    ///
    /// A file is replaced only once its successor is complete. Interrupted results never replace
    /// an earlier report: they go into its subfolder `interrupted`.
    pub fn write_report(&self, folder: &Path) -> Result<PathBuf, Error> {
        let keeps_earlier = self.interrupted && folder.join("index.html").exists();
        let folder = if keeps_earlier {
            folder.join("interrupted")
        } else {
            folder.into()
        };
        fs::create_dir_all(&folder).map_err(|error| cannot_write(&folder, &error))?;
        let chapters = self.chapters();
        for chapter in &chapters {
            let mut part = Self::new(vec![chapter.scenario.clone()], self.interrupted);
            part.regenq = self.regenq.clone();
            for (format, extension) in [(Format::Csv, "csv"), (Format::Json, "json")] {
                replace(&folder, &format!("{}.{extension}", chapter.stem), |out| {
                    part.write(format, false, out)
                })?;
            }
            for picture in &chapter.pictures {
                replace(&folder, &picture.file, |out| {
                    out.write_all(picture.svg.as_bytes())
                })?;
            }
            let page = pages::chapter(self, chapter);
            replace(&folder, &format!("{}.html", chapter.stem), |out| {
                out.write_all(page.as_bytes())
            })?;
        }
        replace(&folder, "index.html", |out| {
            out.write_all(pages::index(self, &chapters).as_bytes())
        })?;
        Ok(folder.join("index.html"))
    }

    /// The plots and tables as one piece of HTML, for a notebook.
    pub fn to_html(&self) -> String {
        pages::fragment(self, &self.chapters())
    }

    /// All plots, as SVG.
    pub fn plots(&self) -> Vec<String> {
        let pictures = self
            .chapters()
            .into_iter()
            .flat_map(|chapter| chapter.pictures);
        pictures.map(|picture| picture.svg).collect()
    }

    fn chapters(&self) -> Vec<Chapter<'_>> {
        // Windows keeps some names for devices.
        let ports = (0..10).flat_map(|port| [format!("com{port}"), format!("lpt{port}")]);
        let mut taken: HashSet<String> = ["index", "con", "prn", "aux", "nul"]
            .map(String::from)
            .into_iter()
            .chain(ports)
            .collect();
        let mut chapters = Vec::new();
        for scenario in self
            .scenarios
            .iter()
            .filter(|scenario| !scenario.points.is_empty())
        {
            let stem = stem_of(&scenario.name);
            let mut candidates = [stem.clone()]
                .into_iter()
                .chain((2..).map(|number| format!("{stem}-{number}")));
            let free = candidates
                .find(|candidate| taken.insert(candidate.clone()))
                .unwrap_or_default();
            chapters.push(Chapter::new(scenario, free));
        }
        chapters
    }
}

/// Only small letters, digits and hyphens, so that no name can lead out of the folder.
fn stem_of(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let words = name
        .trim_end_matches(".toml")
        .split(|c: char| !c.is_ascii_alphanumeric());
    let stem = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    match stem[stem.len().saturating_sub(LONGEST_STEM)..].trim_start_matches('-') {
        "" => "scenario".into(),
        stem => stem.into(),
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::Unfinished(format!("cannot write {}: {error}", path.display()))
}

fn replace(
    folder: &Path,
    name: &str,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Error> {
    let (path, draft) = (
        folder.join(name),
        folder.join(format!(".{name}.{}.draft", std::process::id())),
    );
    let written = File::create(&draft).and_then(|file| {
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
