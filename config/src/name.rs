//! The names of nodes and applications.

use std::collections::HashMap;

use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::Error;
use crate::error::excerpt;

/// The longest name, which is also the limit for a certificate's common name.
const MAX_NAME_CHARS: usize = 64;

/// Names that differ in more than letter case, which some file systems ignore.
///
/// Unicode can write `á` as one character or as two, and editors differ. Both are the same name.
#[derive(Debug)]
pub(crate) struct Names {
    kind: &'static str,
    list: Vec<String>,
    by_folded: HashMap<String, usize>,
}

impl Names {
    /// An empty list of the names of this `kind` of thing.
    pub(crate) fn new(kind: &'static str) -> Self {
        Self { kind, list: Vec::new(), by_folded: HashMap::new() }
    }

    pub(crate) fn add(&mut self, name: &str) -> Result<(), Error> {
        check(name)?;
        let kind = self.kind;
        let Some(other) = self.by_folded.get(&folded(name)).map(|&index| &self.list[index]) else {
            self.by_folded.insert(folded(name), self.list.len());
            self.list.push(name.to_owned());
            return Ok(());
        };
        let problem = if is_same(name, other) {
            format!("{kind} `{name}` appears twice")
        } else {
            format!("{kind} `{name}` differs from `{other}` only in letter case")
        };
        Err(Error::new(problem).help("remove or rename one of them"))
    }

    /// In the order of adding.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(String::as_str)
    }

    /// The place of `name` in the order of adding.
    pub(crate) fn find(&self, name: &str) -> Result<usize, Error> {
        let found = self.by_folded.get(&folded(name)).copied();
        found
            .filter(|&index| is_same(name, &self.list[index]))
            .ok_or_else(|| Error::unknown(self.kind, name, self.iter()))
    }
}

fn folded(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}

fn is_same(a: &str, b: &str) -> bool {
    a.nfc().eq(b.nfc())
}

/// Checks a name from a file. Any printable text will do.
pub(crate) fn check(name: &str) -> Result<(), Error> {
    let (problem, help) = if name.trim().is_empty() || name.trim() != name {
        ("is empty, or starts or ends with a space", "remove the spaces")
    } else if name.contains(char::REPLACEMENT_CHARACTER) {
        ("is not valid UTF-8", "save the file as UTF-8")
    } else if name.chars().any(char::is_control) {
        ("holds a control character", "use printable characters")
    } else if name.chars().count() > MAX_NAME_CHARS {
        ("is longer than 64 characters", "shorten it")
    } else if name == "." || name == ".." {
        ("cannot be part of a URL", "choose another name")
    } else {
        return Ok(());
    };
    Err(Error::new(format!("the name `{}` {problem}", excerpt(name))).help(help))
}

/// A form of `name` that is safe as a file, host, container or Kubernetes name.
///
/// A plain lower-case name is its own slug. Any other keeps what it can and gains a hash, so that
/// different names have different slugs.
pub fn slug(name: &str) -> String {
    const MOST_CHARS: usize = 32;
    /// Taken by something else, or not text to a YAML 1.1 reader.
    const RESERVED: [&str; 11] =
        ["controller", "localhost", "y", "n", "yes", "no", "on", "off", "true", "false", "null"];
    let lower = name.to_lowercase();
    let words = lower.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let mut slug = words.collect::<Vec<_>>().join("-");
    if !slug.starts_with(|c: char| c.is_ascii_lowercase()) {
        slug.insert(0, 'n');
    }
    slug.truncate(MOST_CHARS);
    if slug == name && !RESERVED.contains(&name) {
        return slug;
    }
    // No plain name holds a double hyphen.
    format!("{}--{}", slug.trim_end_matches('-'), hex::encode(&Sha256::digest(name)[..4]))
}
