//! TOML values that know their line. Messages name an option and never quote a value, which may be a secret.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Error, Result, anyhow};

use super::tree::{self, Tree, shortened};
use super::{Paths, paths};
use crate::text;

pub struct Document {
    /// The file's path, or what else the text came from.
    pub origin: String,
    pub text: String,
    /// Where its relative paths start. `None` stands for the directory of the user's config.
    pub directory: Option<PathBuf>,
}

impl Document {
    pub fn parse(self: &Arc<Self>) -> Result<Node> {
        let tree = Tree::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let cause =
                pasted_character(&self.text, offset).or(windows_path(&self.text, offset)).unwrap_or(error.message());
            self.error(offset, format_args!("this is not valid TOML: {cause}"))
        })?;
        Ok(Node::new(self, tree))
    }

    fn error(&self, offset: usize, message: impl Display) -> Error {
        anyhow!("{}: {}", self.place(offset), text::printable(&message.to_string()))
    }

    fn place(&self, offset: usize) -> String {
        format!("{}:{}", self.origin, 1 + self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count())
    }
}

#[derive(Clone)]
pub struct Node {
    /// Its name in its table. An item of a list has the list's name.
    pub name: String,
    pub content: Content,
    document: Arc<Document>,
    offset: usize,
}

pub type Content = tree::Content<Node>;

impl Node {
    /// The tree must be that of the document's text.
    pub(super) fn new(document: &Arc<Document>, Tree { name, offset, content }: Tree) -> Self {
        let nodes = |trees: Vec<Tree>| trees.into_iter().map(|tree| Self::new(document, tree)).collect();
        let content = match content {
            tree::Content::Text(text) => Content::Text(text),
            tree::Content::Boolean(flag) => Content::Boolean(flag),
            tree::Content::Integer(number) => Content::Integer(number),
            tree::Content::List(items) => Content::List(nodes(items)),
            tree::Content::Table(entries) => Content::Table(nodes(entries)),
            tree::Content::Other => Content::Other,
        };
        Self { name, content, document: Arc::clone(document), offset }
    }

    fn shown_name(&self) -> String {
        text::printable(shortened(&self.name))
    }

    pub fn error(&self, message: impl Display) -> Error {
        self.document.error(self.offset, message)
    }

    /// Its file and line.
    pub fn place(&self) -> String {
        self.document.place(self.offset)
    }

    /// Puts this node's place and name before the error of something made from it.
    pub fn locate<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.error(format_args!("`{}`: {error:#}", self.shown_name())))
    }

    pub fn must_be(&self, what: &str) -> Error {
        self.error(format_args!("`{}` must be {what}", self.shown_name()))
    }

    /// The error for an option that isn't among `known`.
    pub fn unknown<'a>(&self, what: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        let (name, suggestion) = (self.shown_name(), text::suggestion(&self.name, known));
        self.error(format_args!("unknown {what} `{name}`; {suggestion}"))
    }

    pub fn text(&self) -> Result<&str> {
        match &self.content {
            Content::Text(text) => Ok(text),
            _ => Err(self.must_be("text, in quotes")),
        }
    }

    /// Its text, which must be as `what` says and `is_valid` checks.
    pub fn text_if(&self, is_valid: impl Fn(&str) -> bool, what: &str) -> Result<String> {
        Some(self.text()?).filter(|text| is_valid(text)).map(str::to_owned).ok_or_else(|| self.must_be(what))
    }

    pub fn texts(&self) -> Result<Vec<String>> {
        self.list_of(|text| Ok(text.to_owned()))
    }

    /// Where a relative path in this node starts: at the file that holds it.
    pub fn directory<'a>(&'a self, paths: &'a Paths) -> &'a Path {
        self.document.directory.as_deref().unwrap_or(paths.config_directory())
    }

    pub fn path(&self, paths: &Paths) -> Result<PathBuf> {
        self.locate(paths::expand(paths.env, self.text()?, self.directory(paths)))
    }

    /// The file that holds it, or what else its text came from.
    pub fn file(&self) -> &str {
        &self.document.origin
    }

    /// Whether it is in the user's own file, the only one that credbay edits.
    pub fn is_in_users_file(&self) -> bool {
        self.document.directory.is_none()
    }

    /// A node with the same name and place, and other content.
    pub fn with(&self, content: Content) -> Self {
        Self { name: self.name.clone(), content, document: Arc::clone(&self.document), offset: self.offset }
    }

    /// The same node under another name.
    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }

    /// The entry with this name, if this is a table and has one.
    pub fn get(&self, key: &str) -> Option<&Node> {
        let Content::Table(entries) = &self.content else { return None };
        entries.iter().find(|entry| entry.name == key)
    }

    /// Fails for the kinds of value that no option takes.
    pub fn to_toml(&self) -> Result<toml_edit::Value> {
        Ok(match &self.content {
            Content::Text(text) => text.into(),
            Content::Boolean(flag) => (*flag).into(),
            Content::Integer(number) => (*number).into(),
            Content::List(items) => items.iter().map(Self::to_toml).collect::<Result<toml_edit::Array>>()?.into(),
            Content::Table(entries) => {
                let entries = entries.iter().map(|entry| Ok((&entry.name, entry.to_toml()?)));
                entries.collect::<Result<toml_edit::InlineTable>>()?.into()
            }
            Content::Other => return Err(self.must_be("text, a whole number, true, false, a list or a table")),
        })
    }

    pub fn boolean(&self) -> Result<bool> {
        match self.content {
            Content::Boolean(flag) => Ok(flag),
            _ => Err(self.must_be("true or false")),
        }
    }

    pub fn duration(&self) -> Result<Duration> {
        let duration = self.text().ok().and_then(text::duration);
        duration.ok_or_else(|| self.must_be("a duration, such as \"10s\" or \"1m 30s\""))
    }

    pub fn list(&self) -> Result<&[Node]> {
        match &self.content {
            Content::List(items) => Ok(items),
            _ => Err(self.must_be("a list, in square brackets")),
        }
    }

    /// A list of texts, each read by `parse`.
    pub fn list_of<T>(&self, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.list()?.iter().map(|item| item.locate(parse(item.text()?))).collect()
    }

    /// The entries of a table whose names are the user's to choose.
    pub fn table(&self) -> Result<&[Node]> {
        match &self.content {
            Content::Table(entries) => Ok(entries),
            _ => Err(self.must_be("a table")),
        }
    }

    /// The entries of a table that has only these options, in their order.
    pub fn fields<const N: usize>(&self, keys: [impl AsRef<str>; N]) -> Result<[Option<&Node>; N]> {
        let mut fields = [None; N];
        for entry in self.table()? {
            let index = keys.iter().position(|key| key.as_ref() == entry.name);
            fields[index.ok_or_else(|| entry.unknown("option", keys.iter().map(AsRef::as_ref)))?] = Some(entry);
        }
        Ok(fields)
    }

    pub fn into_table(self) -> Result<Vec<Node>> {
        match self.content {
            Content::Table(entries) => Ok(entries),
            _ => Err(self.must_be("a table")),
        }
    }

    /// As `fields`, without a copy.
    pub fn into_fields<const N: usize>(self, keys: [&str; N]) -> Result<[Option<Node>; N]> {
        self.fields(keys)?;
        let mut entries = self.into_table()?;
        Ok(keys.map(|key| entries.extract_if(.., |entry| entry.name == key).next()))
    }
}

/// Web pages and word processors swap in look-alikes, which the parser's message doesn't point out.
fn pasted_character(text: &str, offset: usize) -> Option<&'static str> {
    let (before, after) = text.split_at_checked(offset)?;
    let line = [before.rsplit('\n').next()?, after.split('\n').next()?].concat();
    // In a string or a comment they are harmless, so only what stands before those counts.
    line.chars().take_while(|character| !"\"'#".contains(*character)).find_map(|character| match character {
        '\u{a0}' | '\u{202f}' => Some("the line has a no-break space; type a plain one"),
        '“' | '”' | '„' | '‘' | '’' => Some("the line has curly quotes; type straight ones"),
        _ => None,
    })
}

/// Explains an error that is inside a string in double quotes, after a drive letter and a backslash.
fn windows_path(text: &str, offset: usize) -> Option<&'static str> {
    let (_, start) = text.get(..offset)?.rsplit('\n').next()?.rsplit_once('"')?;
    matches!(start.as_bytes(), [drive, b':', b'\\', ..] if drive.is_ascii_alphabetic())
        .then_some(paths::BACKSLASH_ADVICE)
}
