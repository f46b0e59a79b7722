//! One pass over a document, within limits.
//!
//! `serde_yaml` guesses the types of scalars and gives a position only with an error. So a first
//! walk finds the document's shape, a second reads each scalar as it was written, and a line is
//! found by walking again and failing at the right part.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::{Item, ItemId, Value};

/// The most values in a document, with its aliases expanded.
const MAX_ITEMS: usize = 500_000;
/// The most text in those values.
const MAX_TEXT_BYTES: usize = 16 << 20;
/// What is wrong with a document beyond those two limits.
pub(super) const TOO_LARGE: &str =
    "holds over 500,000 values or 16 MiB, or repeats its aliases too often";
/// The deepest nesting of lists and mappings.
pub(super) const MAX_DEPTH: usize = 16;

/// Reads the first document in `text`.
pub(super) fn walk(
    text: &str,
    shape: Option<&Item>,
    fail_at: Option<ItemId>,
) -> serde_yaml::Result<Item> {
    let progress = Progress { items: Cell::new(0), text_bytes: Cell::new(0), fail_at };
    let first = serde_yaml::Deserializer::from_str(text).next();
    let first =
        first.ok_or_else(|| <serde_yaml::Error as de::Error>::custom("there is no document"))?;
    Step { progress: &progress, shape, depth: 0 }.deserialize(first)
}

struct Progress {
    items: Cell<usize>,
    text_bytes: Cell<usize>,
    fail_at: Option<ItemId>,
}

/// Reads one item, guided by the same item from an earlier walk if there was one.
#[derive(Clone, Copy)]
struct Step<'a> {
    progress: &'a Progress,
    shape: Option<&'a Item>,
    depth: usize,
}

impl Step<'_> {
    fn enter<E: de::Error>(self) -> Result<ItemId, E> {
        let Progress { items, text_bytes, fail_at } = self.progress;
        let id = ItemId(items.replace(items.get() + 1));
        if Some(id) == *fail_at {
            Err(E::custom("here"))
        } else if id.0 >= MAX_ITEMS || text_bytes.get() > MAX_TEXT_BYTES {
            Err(E::custom(TOO_LARGE))
        } else if self.depth > MAX_DEPTH {
            Err(E::custom(format!("it is nested more than {MAX_DEPTH} deep")))
        } else {
            Ok(id)
        }
    }

    /// The step into child `index`. A mapping's children are its keys and values in turn.
    fn child(self, index: usize) -> Self {
        let shape = self.shape.and_then(|shape| match &shape.value {
            Value::List(items) => items.get(index),
            Value::Map(pairs) => pairs.get(index / 2).map(|(key, value)| [key, value][index % 2]),
            _ => None,
        });
        Self { shape, depth: self.depth + 1, ..self }
    }
}

impl<'de> DeserializeSeed<'de> for Step<'_> {
    type Value = Item;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Item, D::Error> {
        match self.shape {
            Some(Item { value: Value::Text(_), .. }) => deserializer.deserialize_str(self),
            _ => deserializer.deserialize_any(self),
        }
    }
}

/// A scalar of a guessed type gets its text in the second walk.
macro_rules! visit_as_text {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, _: $type) -> Result<Item, E> {
            self.visit_str("")
        }
    )*};
}

impl<'de> Visitor<'de> for Step<'_> {
    type Value = Item;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value without a `!tag`")
    }

    visit_as_text!(visit_bool: bool, visit_f64: f64, visit_i64: i64, visit_u64: u64);
    visit_as_text!(visit_i128: i128, visit_u128: u128);

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Item, E> {
        self.progress.text_bytes.update(|bytes| bytes + text.len());
        Ok(Item { id: self.enter()?, value: Value::Text(text.to_owned()) })
    }

    fn visit_unit<E: de::Error>(self) -> Result<Item, E> {
        Ok(Item { id: self.enter()?, value: Value::Null })
    }

    fn visit_none<E: de::Error>(self) -> Result<Item, E> {
        self.visit_unit()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Item, A::Error> {
        let (id, mut items) = (self.enter()?, Vec::new());
        while let Some(item) = list.next_element_seed(self.child(items.len()))? {
            items.push(item);
        }
        Ok(Item { id, value: Value::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Item, A::Error> {
        let (id, mut pairs) = (self.enter()?, Vec::new());
        while let Some(key) = map.next_key_seed(self.child(2 * pairs.len()))? {
            pairs.push((key, map.next_value_seed(self.child(2 * pairs.len() + 1))?));
        }
        Ok(Item { id, value: Value::Map(pairs) })
    }
}
