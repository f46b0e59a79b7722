//! Text that is not sound YAML: the line where the slip really is, and its cure.

use serde::Deserialize;

use super::walk::{MAX_DEPTH, TOO_LARGE};
use super::{Document, brackets};
use crate::Error;

impl Document {
    /// Refuses what the parser would take long over, misread, or blame on the wrong line.
    pub(super) fn check_before_parsing(&self) -> Result<(), Error> {
        let has_control =
            |line: &str| line.contains(|c: char| c.is_control() && !c.is_whitespace());
        let has_odd_indent = |line: &str| !indent(line).is_ascii();
        // Brackets in plain text count too, so this leaves the exact limit to the walk.
        let too_deep = brackets::first_line_deeper_than(&self.text, 16 * MAX_DEPTH)
            .or_else(|| self.first_line(|line| list_markers(line) > 16 * MAX_DEPTH));
        let (line, problem, help) = if let Some(line) = too_deep {
            (line, format!("is nested more than {MAX_DEPTH} deep"), "close each bracket and list")
        } else if let Some(line) = self.first_line(has_control) {
            (line, "holds a control character".to_owned(), "delete it")
        } else if let Some(line) = self.first_line(has_odd_indent) {
            (line, "is indented with special spaces".to_owned(), "indent with plain spaces")
        } else {
            return Ok(());
        };
        Err(Error::new(format!("the YAML {problem}")).at(self.quote(line)).help(help))
    }

    /// A `---` may close the file, but nothing may follow it.
    pub(super) fn check_for_second_document(&self) -> Result<(), Error> {
        let mut later = serde_yaml::Deserializer::from_str(&self.text).skip(1);
        let Some(content) = later.find_map(|document| <()>::deserialize(document).err()) else {
            return Ok(());
        };
        let line = content.location().map_or(1, |location| location.line());
        Err(Error::new("the file holds a second YAML document")
            .at(self.quote(line))
            .help("remove the `---` above this, or give each topology its own file"))
    }

    pub(super) fn syntax_error(&self, cause: &serde_yaml::Error) -> Error {
        let problem = cause.to_string();
        if problem.contains(TOO_LARGE) || problem == "repetition limit exceeded" {
            return Error::new(format!("the YAML {TOO_LARGE}"))
                .at(self.origin.clone())
                .help("put shared settings under `defaults`, and keep aliases out of anchors");
        }
        let error = Error::new(format!("cannot read the YAML: {problem}"));
        let Some(line) = cause.location().map(|location| location.line()) else {
            return error.at(self.origin.clone());
        };
        // The parser may notice a slip a line early, or many lines late.
        let up_to_here =
            |slip: fn(&str) -> bool| self.first_line(slip).filter(|&at| at <= line + 1);
        let (line, help) = if problem.starts_with("unknown anchor") {
            (line, "mark the value with `&name` further up, before `*name` uses it")
        } else if let Some(line) = up_to_here(|text| indent(text).contains('\t')) {
            (line, "indent with spaces, not tabs")
        } else if let Some(line) = up_to_here(lacks_space_after_key) {
            (line, "put a plain space after the colon")
        } else if let Some(line) = up_to_here(|text| text.starts_with("```")) {
            (line, "remove the lines with ```, which are Markdown's")
        } else {
            (line, "check the indentation, brackets and quotes")
        };
        error.at(self.quote(line)).help(help)
    }

    fn first_line(&self, has_slip: impl Fn(&str) -> bool) -> Option<usize> {
        self.text.lines().position(has_slip).map(|index| index + 1)
    }
}

fn indent(line: &str) -> &str {
    &line[..line.len() - line.trim_start().len()]
}

/// How many lists and keys a line opens before its first value.
fn list_markers(line: &str) -> usize {
    line.split_ascii_whitespace().take_while(|word| matches!(*word, "-" | "?")).count()
}

fn lacks_space_after_key(line: &str) -> bool {
    line.trim_start_matches([' ', '-']).split_once(':').is_some_and(|(key, rest)| {
        key.chars().all(|c| c.is_ascii_lowercase() || c == '_')
            && rest.starts_with(|c: char| !c.is_ascii_whitespace())
    })
}
