//! Strict reading of mappings, with every error pointing at its line.

use std::path::{Path, PathBuf};

use super::slips;
use crate::format::{MAX_COORDINATE, Section, Shape};
use crate::value::parse_choice;
use crate::yaml::{Document, Entry, Item, Value};
use crate::{Address, Error, Override, Settings, parse_number, parse_whole};

/// A mapping that holds only the keys of its section, and all that it requires.
pub(super) struct Fields<'a> {
    document: &'a Document,
    item: &'a Item,
    section: &'static Section,
    entries: Vec<Entry<'a>>,
}

/// One key and its value.
#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) document: &'a Document,
    pub(super) entry: Entry<'a>,
    /// What its section says of it, if it is in one.
    pub(super) shape: Option<Shape>,
}

impl<'a> Fields<'a> {
    pub(super) fn of(
        document: &'a Document,
        item: &'a Item,
        section: &'static Section,
    ) -> Result<Self, Error> {
        Self::among(document.entries(item, section.what)?, document, item, section)
    }

    /// Like [`Fields::of`], for only these of the item's `entries`.
    pub(super) fn among(
        entries: Vec<Entry<'a>>,
        document: &'a Document,
        item: &'a Item,
        section: &'static Section,
    ) -> Result<Self, Error> {
        let mut known: Vec<_> = section.keys.iter().map(|key| key.name).collect();
        if section.has_settings {
            known.extend(Settings::outer_names());
        }
        if let Some(entry) = entries.iter().find(|entry| !known.contains(&entry.name)) {
            let misplaced =
                slips::outside_its_group(entry, &entries).filter(|_| section.has_settings);
            let error = misplaced
                .or_else(|| slips::cut_in_two(entry))
                .unwrap_or_else(|| Error::unknown("setting", entry.name, known));
            return Err(document.blame(entry.key, error));
        }
        let fields = Self { document, item, section, entries };
        for key in section.keys.iter().filter(|key| key.is_required) {
            fields.require(key.name)?;
        }
        Ok(fields)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Field<'a>> {
        self.entries.iter().map(|&entry| {
            let key = self.section.keys.iter().find(|key| key.name == entry.name);
            Field { document: self.document, entry, shape: key.map(|key| key.shape) }
        })
    }

    pub(super) fn get(&self, name: &str) -> Option<Field<'a>> {
        self.iter().find(|field| field.entry.name == name)
    }

    /// What `read` makes of the key `name`, if that is there.
    pub(super) fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(Field<'a>) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(name).map(read).transpose()
    }

    pub(super) fn require(&self, name: &str) -> Result<Field<'a>, Error> {
        self.get(name).ok_or_else(|| {
            let help = format!("add `{name}`; `qkdlab init` prints an example");
            self.blame(Error::new(format!("{} has no `{name}`", self.section.what)).help(help))
        })
    }

    pub(super) fn blame(&self, error: Error) -> Error {
        self.document.blame(self.item, error)
    }
}

impl<'a> Field<'a> {
    pub(super) fn blame(self, error: Error) -> Error {
        self.document.blame(self.entry.key, error)
    }

    pub(super) fn parse<T>(
        self,
        parse: impl FnOnce(&'a str) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let text = self.document.text(self.entry.value, self.entry.name)?;
        parse(text).map_err(|error| self.blame(error))
    }

    /// A whole number, in the range that its section gives.
    pub(super) fn whole(self) -> Result<u64, Error> {
        let (min, max) = match self.shape {
            Some(Shape::Whole(min, max)) => (min, max),
            _ => (0, u32::MAX.into()),
        };
        self.parse(|text| parse_whole(self.entry.name, text, min, max))
    }

    /// A number, in the range that its section gives.
    pub(super) fn number(self) -> Result<f64, Error> {
        let (min, max) = match self.shape {
            Some(Shape::Number(min, max)) => (min, max),
            _ => (f64::MIN, f64::MAX),
        };
        self.parse(|text| parse_number(self.entry.name, text, min, max))
    }

    /// One of the words that its section gives, in lower case.
    pub(super) fn word(self) -> Result<&'static str, Error> {
        let words = if let Some(Shape::Word(words)) = self.shape { words } else { &[] };
        let choices: Vec<_> = words.iter().map(|&word| (word, word)).collect();
        self.parse(|text| parse_choice(self.entry.name, text, &choices))
    }

    /// A path, which is taken from the folder of the topology. The file is not opened.
    pub(super) fn file(self) -> Result<PathBuf, Error> {
        let folder = Path::new(&self.document.origin).parent().unwrap_or(Path::new(""));
        self.parse(|path| Ok(folder.join(path)))
    }

    /// What `read` makes of each item of a list, or of a value that stands alone.
    pub(super) fn one_or_more<T>(
        self,
        read: impl Fn(Self) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        const MOST: usize = 256;
        let items =
            if self.is_text() { std::slice::from_ref(self.entry.value) } else { self.list()? };
        if items.len() > MOST {
            let error = Error::new(format!("{} has {} items", self.entry.name, items.len()));
            return Err(self.blame(error.help(format!("list at most {MOST}"))));
        }
        items
            .iter()
            .map(|value| read(Self { entry: Entry { value, ..self.entry }, ..self }))
            .collect()
    }

    /// Two numbers in a list.
    pub(super) fn point(self) -> Result<[f64; 2], Error> {
        let name = self.entry.name;
        let [x, y] = self.list()? else {
            let error = Error::new(format!("{name} needs exactly two numbers"));
            return Err(self.blame(error.help(format!("write `{name}: [east, north]`"))));
        };
        let number = |item| {
            let text = self.document.text(item, name)?;
            parse_number(name, text, -MAX_COORDINATE, MAX_COORDINATE)
                .map_err(|error| self.blame(error))
        };
        Ok([number(x)?, number(y)?])
    }

    pub(super) fn is_text(self) -> bool {
        matches!(self.entry.value.value, Value::Text(_))
    }

    pub(super) fn address(self) -> Result<Address, Error> {
        self.parse(str::parse)
    }

    pub(super) fn list(self) -> Result<&'a [Item], Error> {
        self.document.list(self.entry.value, self.entry.name)
    }

    pub(super) fn fields(self, section: &'static Section) -> Result<Fields<'a>, Error> {
        let entries = self.document.entries(self.entry.value, self.entry.name)?;
        Fields::among(entries, self.document, self.entry.value, section)
    }

    /// What `read` makes of each mapping in this list.
    pub(super) fn each<T>(
        self,
        section: &'static Section,
        mut read: impl FnMut(Fields<'a>) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        self.list()?.iter().map(|item| read(Fields::of(self.document, item, section)?)).collect()
    }

    /// The entries of a mapping whose keys are not known beforehand.
    pub(super) fn entries(self) -> Result<Vec<Self>, Error> {
        let entries = self.document.entries(self.entry.value, self.entry.name)?;
        Ok(entries.into_iter().map(|entry| Self { entry, shape: None, ..self }).collect())
    }

    /// This key as the link setting called `name`.
    pub(super) fn setting(self, name: &str) -> Result<Override, Error> {
        Settings::check_name(name)
            .map_err(|unknown| self.blame(slips::cut_in_two(&self.entry).unwrap_or(unknown)))?;
        if name == "fiber.loss_table" && !self.is_text() {
            return Override::new(name, &self.rows_as_text()?).map_err(|error| self.blame(error));
        }
        self.parse(|text| Override::new(name, text))
    }

    /// A list of lists, as `--set` would give it.
    fn rows_as_text(self) -> Result<String, Error> {
        let row = |row| {
            let cells = self.document.list(row, "each point, [seconds, dB],")?.iter();
            let cells = cells.map(|cell| self.document.text(cell, "each time and loss"));
            Ok(format!("[{}]", cells.collect::<Result<Vec<_>, _>>()?.join(",")))
        };
        let rows = self.list()?.iter().map(row).collect::<Result<Vec<_>, Error>>()?;
        Ok(format!("[{}]", rows.join(",")))
    }
}
