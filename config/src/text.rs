//! Reading a file as people really save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::Error;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark.
///
/// Bytes of a legacy code page become U+FFFD. That is harmless in a comment, and no name or
/// value accepts it, so nothing is guessed.
pub(crate) fn read(path: &Path, max_bytes: usize) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(max_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::new(format!("cannot read {}: {error}", path.display())))?;
    if bytes.len() > max_bytes {
        let limit = max_bytes >> 20;
        return Err(Error::new(format!("{} is larger than {limit} MiB", path.display()))
            .help("move the settings that links share into `defaults`"));
    }
    let unmarked = match bytes[..] {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    // DOS ends a file with Ctrl-Z.
    Ok(unmarked.decode(&bytes).0.trim_end_matches('\x1a').to_owned())
}
