//! Names that a topology accepts: printable, short, and distinct in more than letter case.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use crate::graph::Graph;
use crate::notes::{Notes, is_address, shown};

const MAX_CHARS: usize = 64;
/// What a number adds to a name, as in `-10000`.
const NUMBER_CHARS: usize = 6;

/// The names that are in use.
#[derive(Debug, Default)]
pub(crate) struct Names {
    taken: HashSet<String>,
    /// The last number given to each stem, so that the search for a free one never starts over.
    last_number: HashMap<String, usize>,
}

/// Gives the graph and each of its nodes a valid name, as close to its own as can be.
pub(crate) fn mend(graph: &mut Graph, origin: &str, notes: &mut Notes) -> Names {
    let file_stem = Path::new(origin).file_stem().unwrap_or_default().to_string_lossy();
    graph.name = tidy(&graph.name).or_else(|| tidy(&file_stem)).unwrap_or("imported".to_owned());

    // Sound names are claimed first, so that no mended name takes the place of one.
    let mut names = Names::default();
    let mut unsound = Vec::new();
    for node in &mut graph.nodes {
        if tidy(&node.name).as_ref() != Some(&node.name) || !names.claim(&node.name) {
            unsound.push(node);
        }
    }
    let mut changes = Vec::new();
    for node in unsound {
        let name = match tidy(&node.name) {
            Some(name) if names.claim(&name) => name,
            Some(repeated) => names.numbered(&repeated, 2),
            None => names.numbered("node", 1),
        };
        changes.push(format!("`{}` to `{}`", shown(&node.name), shown(&name)));
        node.name = name;
    }
    notes.add_list("changed names that were repeated or untidy", &changes);
    names
}

impl Names {
    /// A new name for a relay between the nodes called `ends`, such as `Bonn-Ulm-3`.
    pub(crate) fn relay(&mut self, ends: [&str; 2]) -> String {
        let half = (MAX_CHARS - NUMBER_CHARS - 1) / 2;
        self.numbered(&ends.map(|end| shortened(end, half)).join("-"), 1)
    }

    /// Takes `name`, if it is free.
    fn claim(&mut self, name: &str) -> bool {
        self.taken.insert(folded(name))
    }

    /// Takes `stem` with the next free number, counting from `first`.
    fn numbered(&mut self, stem: &str, first: usize) -> String {
        let stem = shortened(stem, MAX_CHARS - NUMBER_CHARS);
        let number = self.last_number.entry(folded(&stem)).or_insert(first - 1);
        loop {
            *number += 1;
            let name = format!("{stem}-{number}");
            if self.taken.insert(folded(&name)) {
                return name;
            }
        }
    }
}

/// `name` with single spaces and nothing unprintable, or `None` if it cannot serve at all.
fn tidy(name: &str) -> Option<String> {
    let printable = name.replace(is_invisible, "").replace(char::is_control, " ");
    let spaced = Vec::from_iter(printable.split_whitespace()).join(" ");
    let name = shortened(&spaced, MAX_CHARS);
    // Dots cannot be part of a URL, and `<<` is YAML's merge key.
    let is_usable = !["", ".", "..", "<<"].contains(&name.as_str()) && !is_address(&name);
    is_usable.then_some(name)
}

/// Marks that show nothing or reorder the text, and what is not a character. The joiners U+200C
/// and U+200D stay, since some scripts spell with them.
fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{fffd}'..='\u{ffff}'
    )
}

fn shortened(name: &str, most_chars: usize) -> String {
    String::from_iter(name.chars().take(most_chars)).trim_end().to_owned()
}

/// The form in which a topology compares names.
fn folded(name: &str) -> String {
    name.to_lowercase().nfc().collect()
}
