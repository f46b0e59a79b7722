//! Text as trees of values, within limits on size and nesting.
//!
//! A file may hold passwords, so an error gives the number of a line and never its text.

pub(crate) mod gml;
pub(crate) mod json;
pub(crate) mod xml;

use config::Error;

pub(crate) const MAX_FILE_BYTES: usize = 16 << 20;
pub(crate) const SIZE_CURE: &str =
    "remove the attributes that qkdlab drops, or part of the network";
/// The deepest nesting of GML and XML. The JSON parser has a limit of its own.
const MAX_DEPTH: usize = 64;

/// Bounds the memory that a tree takes, which can be many times the size of its file.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    values: usize,
    text_bytes: usize,
}

impl Budget {
    const MAX_VALUES: usize = 1_000_000;

    /// Accounts for one value with this much text.
    pub(crate) fn spend(&mut self, text_bytes: usize) -> Result<(), Error> {
        self.values += 1;
        self.text_bytes += text_bytes;
        if self.values > Self::MAX_VALUES || self.text_bytes > 2 * MAX_FILE_BYTES {
            let problem = "the file holds over 1,000,000 values, or over 32 MiB with its defaults";
            return Err(Error::new(problem).help(SIZE_CURE));
        }
        Ok(())
    }
}

/// The error for a slip on this `line` of a file in this `language`.
fn malformed(language: &str, line: usize, slip: &str) -> Error {
    Error::new(format!("cannot read the {language} at line {line}: {slip}"))
        .help("correct it, or export the file again")
}

/// The number of the line that holds this byte of `text`.
fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn too_deep() -> String {
    format!("it is nested more than {MAX_DEPTH} deep")
}
