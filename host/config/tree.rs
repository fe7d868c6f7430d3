//! TOML as plain data. build.rs uses this too, so that a start needn't parse a bundled plugin's manifest.

use serde::{Deserialize, Serialize};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// How much of an option's name a message shows.
const MAX_SHOWN_NAME: usize = 100;

#[derive(Serialize, Deserialize)]
pub struct Tree {
    /// Its name in its table. An item of a list has the list's name.
    pub name: String,
    /// Where it starts in the text.
    pub offset: usize,
    pub content: Content<Tree>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Content<T> {
    Text(String),
    Boolean(bool),
    Integer(i64),
    List(Vec<T>),
    Table(Vec<T>),
    /// A float, a date or too large a number. No option takes these.
    Other,
}

impl Tree {
    pub fn parse(text: &str) -> Result<Self, toml::de::Error> {
        Ok(Self::new(String::new(), 0, DeValue::Table(DeTable::parse(text)?.into_inner())))
    }

    fn new(name: String, offset: usize, value: DeValue<'_>) -> Self {
        let content = match value {
            DeValue::String(text) => Content::Text(text.into_owned()),
            DeValue::Boolean(flag) => Content::Boolean(flag),
            DeValue::Integer(number) => {
                i64::from_str_radix(number.as_str(), number.radix()).map_or(Content::Other, Content::Integer)
            }
            DeValue::Float(_) | DeValue::Datetime(_) => Content::Other,
            DeValue::Array(items) => {
                // Each item copies the name, so a long one is shortened to bound the memory used.
                let name = shortened(&name);
                let item =
                    |item: Spanned<DeValue<'_>>| Self::new(name.to_owned(), item.span().start, item.into_inner());
                Content::List(items.into_iter().map(item).collect())
            }
            DeValue::Table(table) => {
                let entries = table.into_iter().map(|(key, value)| {
                    let offset = key.span().start;
                    Self::new(key.into_inner().into_owned(), offset, value.into_inner())
                });
                Content::Table(entries.collect())
            }
        };
        Self { name, offset, content }
    }
}

pub fn shortened(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_SHOWN_NAME)]
}
