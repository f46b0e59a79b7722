//! Telling the formats apart by their content.
//!
//! This looks for telltale words and parses nothing, so that a damaged file is still recognised,
//! and gets its own format's error.

use std::fmt;

use config::Error;

/// A format that can be imported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// The XML of the Topology Zoo, yEd, Gephi and NetworkX.
    GraphMl,
    /// The Graph Modelling Language.
    Gml,
    /// The JSON of NetworkX, D3 and TopoHub.
    NodeLink,
    /// Quditto's `config.yaml`.
    Quditto,
    /// SeQUeNCe's network configuration.
    Sequence,
}

impl Format {
    pub(crate) fn of(text: &str) -> Option<Self> {
        let has_key = |key| has_word_before(text, key, ':');
        match text.trim_start().chars().next()? {
            '<' => text.contains("graphml").then_some(Self::GraphMl),
            '{' if has_key("qchannels") || has_key("qconnections") => Some(Self::Sequence),
            '{' if has_key("target") || has_key("multigraph") => Some(Self::NodeLink),
            _ if has_key("endpoints") => None,
            _ if has_key("node_name") => Some(Self::Quditto),
            _ => has_word_before(text, "graph", '[').then_some(Self::Gml),
        }
    }

    /// Like [`Format::of`], with an error that says what the file seems to be instead.
    pub(crate) fn require(text: &str) -> Result<Self, Error> {
        Self::of(text).ok_or_else(|| {
            if has_word_before(text, "endpoints", ':') {
                Error::new("this is a qkdlab topology already").help("give it to `qkdlab check`")
            } else if has_word_before(text, "ansible_host", ':') {
                Error::new("this is an inventory of machines, with no links")
                    .help("import Quditto's config.yaml instead")
            } else {
                Error::new("the file holds no network in a format that qkdlab knows")
                    .help("use GraphML, GML, node-link JSON, Quditto's YAML or SeQUeNCe's JSON")
            }
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::GraphMl => "GraphML",
            Self::Gml => "GML",
            Self::NodeLink => "node-link JSON",
            Self::Quditto => "Quditto's YAML",
            Self::Sequence => "SeQUeNCe's JSON",
        })
    }
}

/// Whether `word` stands whole before `mark`, with at most quotes and spaces between them.
fn has_word_before(text: &str, word: &str, mark: char) -> bool {
    text.match_indices(word).any(|(at, _)| {
        let (before, after) = (&text[..at], &text[at + word.len()..]);
        !before.ends_with(|c: char| c.is_alphanumeric() || c == '_')
            && after.trim_start_matches(['"', '\'']).trim_start().starts_with(mark)
    })
}
