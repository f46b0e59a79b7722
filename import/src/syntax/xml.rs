//! XML as a tree of elements.
//!
//! A document type is skipped, so no entity that it declares is ever expanded or fetched.

use config::Error;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Budget, MAX_DEPTH, line_at, malformed, too_deep};

#[derive(Debug, Default)]
pub(crate) struct Element {
    /// Without its namespace.
    pub(crate) name: String,
    pub(crate) attributes: Vec<(String, String)>,
    pub(crate) children: Vec<Self>,
    pub(crate) text: String,
}

/// Returns a nameless element, whose child is the document's root.
pub(crate) fn parse(text: &str) -> Result<Element, Error> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut budget = Budget::default();
    let mut current = Element::default();
    let mut parents = Vec::new();
    loop {
        let event = reader.read_event();
        let error =
            |slip: &str| malformed("XML", line_at(text, reader.buffer_position() as _), slip);
        match event.map_err(|_| error("a tag or an entity is malformed, or not closed"))? {
            Event::Start(_) if parents.len() == MAX_DEPTH => return Err(error(&too_deep())),
            Event::Start(tag) => {
                let child = Element::opened_by(&tag).ok_or_else(|| error("bad attribute"))?;
                (0..=child.attributes.len()).try_for_each(|_| budget.spend(0))?;
                parents.push(std::mem::replace(&mut current, child));
            }
            Event::End(_) => {
                let parent = parents.pop().ok_or_else(|| error("a tag is closed twice"))?;
                let child = std::mem::replace(&mut current, parent);
                current.children.push(child);
            }
            Event::Text(text) => current.text.push_str(&text),
            Event::CData(text) => current.text.push_str(&text),
            Event::GeneralRef(name) => {
                let entity = format!("&{};", &*name);
                let unknown = |_| error("only XML's own entities are read");
                current.text.push_str(&unescape(&entity).map_err(unknown)?);
            }
            Event::Eof if parents.is_empty() => return Ok(current),
            Event::Eof => return Err(error("the file ends before its last tag")),
            _ => {}
        }
    }
}

impl Element {
    pub(crate) fn attribute(&self, name: &str) -> Option<&str> {
        let found = self.attributes.iter().find(|attribute| attribute.0 == name);
        found.map(|attribute| attribute.1.as_str())
    }

    pub(crate) fn children_called(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first element called `name`, at any depth below this one.
    pub(crate) fn find(&self, name: &str) -> Option<&Self> {
        let mut children = self.children.iter();
        children.find_map(|child| if child.name == name { Some(child) } else { child.find(name) })
    }

    fn opened_by(tag: &BytesStart<'_>) -> Option<Self> {
        let attributes = tag.attributes().map(|attribute| {
            let attribute = attribute.ok()?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0).ok()?;
            Some((attribute.key.0.to_owned(), value.into_owned()))
        });
        let name = tag.local_name().into_inner().to_owned();
        Some(Self { name, attributes: attributes.collect::<Option<_>>()?, ..Self::default() })
    }
}
