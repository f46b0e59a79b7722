//! Writes figures as files.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{Figure, svg};
use crate::report::csv_line;

/// A folder for figures.
pub(crate) struct Folder(PathBuf);

impl Folder {
    /// Comes before the work, so that a bad path wastes none.
    pub(crate) fn create(path: &Path) -> Result<Self, config::Error> {
        crate::files::create_folder(path, "--out").map(|()| Self(path.to_owned()))
    }

    /// Writes each figure's SVG and CSV, and a page that holds them all. Returns their paths.
    pub(crate) fn write(
        &self,
        figures: &[Figure],
        title: &str,
        command: &str,
    ) -> Result<Vec<String>> {
        let mut paths = Vec::new();
        let mut sections = String::new();
        for figure in figures {
            let picture = svg::draw(figure)?;
            let table = figure.table().into_iter().map(csv_line).collect::<Result<Vec<_>>>()?;
            paths.push(self.file(&format!("{}.svg", figure.name), picture.as_bytes())?);
            paths.push(self.file(&format!("{}.csv", figure.name), &table.concat())?);
            let name = figure.name;
            let caption = escape(&figure.caption);
            sections += &format!(
                "<figure>\n{picture}<figcaption>{caption} \
                 <a href=\"{name}.csv\">Data</a></figcaption>\n</figure>\n"
            );
        }
        let page = format!(
            include_str!("page.html"),
            title = escape(title),
            command = escape(command),
            sections = sections
        );
        paths.push(self.file("index.html", page.as_bytes())?);
        Ok(paths)
    }

    fn file(&self, name: &str, content: &[u8]) -> Result<String> {
        let path = self.0.join(name);
        fs::write(&path, content).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path.display().to_string())
    }
}

/// Makes text safe between HTML tags.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
