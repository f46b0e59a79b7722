//! The Graph Modelling Language: `key value` pairs, where a value may be `[ more pairs ]`.

use config::Error;
use serde_json::{Map, Value};
use unicode_normalization::char::compose;

use super::{Budget, MAX_DEPTH, line_at, malformed, too_deep};

/// Every scalar becomes text, and the values of a repeated key become a list.
pub(crate) fn parse(text: &str) -> Result<Value, Error> {
    Parser { text, rest: text, budget: Budget::default() }.pairs(0)
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    budget: Budget,
}

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
    End,
}

impl<'a> Parser<'a> {
    /// Reads to the end of the list that is `depth` brackets deep.
    fn pairs(&mut self, depth: usize) -> Result<Value, Error> {
        let mut pairs = Map::new();
        loop {
            let key = match self.token()? {
                Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
                Token::Close if depth > 0 => return Ok(pairs.into()),
                Token::End if depth == 0 => return Ok(pairs.into()),
                Token::End => return Err(self.error("the file ends before its last `]`")),
                _ => return Err(self.error("expected a key")),
            };
            self.budget.spend(0)?;
            let value = match self.token()? {
                Token::Open if depth == MAX_DEPTH => return Err(self.error(&too_deep())),
                Token::Open => self.pairs(depth + 1)?,
                Token::Word(word) => word.into(),
                Token::Quoted(text) => unescaped(text).into(),
                Token::Close | Token::End => return Err(self.error("a key has no value")),
            };
            match pairs.get_mut(key) {
                None => _ = pairs.insert(key.to_owned(), value),
                Some(Value::Array(earlier)) => earlier.push(value),
                Some(first) => *first = vec![first.take(), value].into(),
            }
        }
    }

    fn token(&mut self) -> Result<Token<'a>, Error> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.trim_start_matches(|c| c != '\n' && c != '\r').trim_start();
        }
        let (token, rest) = match self.rest.chars().next() {
            None => (Token::End, ""),
            Some('[') => (Token::Open, &self.rest[1..]),
            Some(']') => (Token::Close, &self.rest[1..]),
            Some('"') => {
                let closed = self.rest[1..].split_once('"');
                let (text, rest) = closed.ok_or_else(|| self.error("a quote is not closed"))?;
                (Token::Quoted(text), rest)
            }
            Some(_) => {
                let end = self.rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c));
                let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
                (Token::Word(word), rest)
            }
        };
        self.rest = rest;
        Ok(token)
    }

    fn error(&self, slip: &str) -> Error {
        malformed("GML", line_at(self.text, self.text.len() - self.rest.len()), slip)
    }
}

/// Replaces `&amp;`, `&#252;` and `&uuml;`. Real files also hold bare ampersands, which stay.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest)));
        let (first, rest) = entity.unwrap_or(('&', piece));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}

fn character(entity: &str) -> Option<char> {
    if let Ok(text) = quick_xml::escape::unescape(&format!("&{entity};")) {
        return text.chars().next();
    }
    let (letter, accent) = entity.split_at_checked(1)?;
    let accent = match accent {
        "grave" => '\u{300}',
        "acute" => '\u{301}',
        "circ" => '\u{302}',
        "tilde" => '\u{303}',
        "uml" => '\u{308}',
        "ring" => '\u{30a}',
        "cedil" => '\u{327}',
        _ => return None,
    };
    compose(letter.chars().next()?, accent)
}
