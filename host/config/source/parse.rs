//! Reads a source from its inline table.

use anyhow::{Result, ensure};

use super::{CommandSource, Source};
use crate::config::keys::{self, Key};
use crate::config::{Content, Hostname, Node, Paths};
use crate::secrets::Secret;

/// A source's table has exactly one of these options.
pub const KINDS: [&str; 9] = ["env", "file", "command", "secret", "host", "setting", "given", "first", "join"];
const COMMAND_KEYS: [&str; 6] = ["arguments", "variables", "more_variables", "hint", "cache", "expires"];

impl Source {
    /// Reads a source of the config.
    pub fn parse(node: &Node, paths: &Paths) -> Result<Self> {
        Self::parse_with(node, paths, &keys::SOURCE)
    }

    /// Reads a source that has only these options, at any depth.
    pub fn parse_with(node: &Node, paths: &Paths, keys: &[Key]) -> Result<Self> {
        let forms = || {
            let kinds: Vec<_> = keys::names(keys).filter(|key| KINDS.contains(key)).collect();
            node.must_be(&format!("text or one source: a table with one of {}", kinds.join(", ")))
        };
        let entries = match &node.content {
            Content::Text(text) => return Ok(Self::Plain(Secret::new(text))),
            Content::Table(entries) => entries,
            _ => return Err(forms()),
        };
        if let Some(stray) = entries.iter().find(|entry| keys::names(keys).all(|key| key != entry.name)) {
            return Err(stray.unknown("option", keys::names(keys)));
        }
        let mut kinds = entries.iter().filter(|entry| KINDS.contains(&entry.name.as_str()));
        let (Some(kind), None) = (kinds.next(), kinds.next()) else { return Err(forms()) };
        if kind.name != "command"
            && let Some(stray) = COMMAND_KEYS.iter().find_map(|key| node.get(key))
        {
            return Err(stray.error(format_args!("`{}` goes only with `command`", stray.name)));
        }
        let source = match (kind.name.as_str(), &kind.content) {
            ("env", _) => Self::Variable(variable_name(kind, kind.text()?)?),
            ("file", Content::Table(_)) => {
                let (directory, beside) =
                    (kind.directory(paths).to_owned(), optional(node, "beside", paths)?.map(Box::new));
                Self::FileAt { path: Self::parse(kind, paths)?.into(), directory, beside }
            }
            ("file", _) => Self::File(kind.path(paths)?),
            ("command", _) => Self::Command(parse_command(node, kind, paths)?.into()),
            ("secret", _) => match kind.text()?.split_once(':') {
                Some((store, key)) if crate::config::is_name(store) && !key.is_empty() => {
                    Self::Secret { store: store.to_owned(), key: key.to_owned() }
                }
                _ => return Err(kind.must_be("a store and a key, as in \"local:vault-token\"")),
            },
            ("host", _) => Self::Host(kind.locate(Hostname::typed(kind.text()?))?),
            ("setting", _) => Self::Setting(kind.text()?.to_owned()),
            ("given", _) => Self::Given(kind.text()?.to_owned()),
            ("first", _) => Self::First(parse_list(kind, paths, keys)?),
            _ => Self::Join(parse_list(kind, paths, keys)?),
        };
        if let Some(stray) = node.get("beside").filter(|_| !matches!(source, Self::FileAt { .. } | Self::Command(_))) {
            return Err(stray.error("`beside` goes only with `command`, or with a `file` whose path is a source"));
        }
        source.with_modifiers(node, paths)
    }

    fn with_modifiers(mut self, node: &Node, paths: &Paths) -> Result<Self> {
        let is_on = |key| node.get(key).map_or(Ok(false), Node::boolean);
        self = match (node.get("field"), node.get("pointer")) {
            (Some(_), Some(pointer)) => {
                return Err(pointer.error("`pointer` is the older name of `field`; give only one"));
            }
            (Some(field), None) => Self::Pointer(self.into(), crate::text::pointer_to(field.text()?), "field"),
            (None, Some(pointer)) => Self::Pointer(self.into(), parse_pointer(pointer)?, "pointer"),
            (None, None) => self,
        };
        if is_on("base64")? {
            self = Self::Base64(self.into());
        }
        if let Some(texts) = node.get("contains") {
            self = Self::Contains(self.into(), texts.texts()?);
        }
        let is_list = node.get("absolute").is_some_and(|absolute| absolute.text().is_ok_and(|text| text == "list"));
        if is_list || is_on("absolute")? {
            self = Self::Absolute { path: self.into(), is_list };
        }
        if is_on("optional")? {
            self = Self::Optional(self.into());
        }
        let (set, unset) = (sources_under(node, "if", paths)?, sources_under(node, "unless", paths)?);
        if !set.is_empty() || !unset.is_empty() {
            self = Self::Conditional { source: self.into(), set, unset };
        }
        Ok(self)
    }

    /// The sources anywhere in a value, whatever kind of setting it turns out to be. Malformed ones are left out.
    pub fn all_in(node: &Node, paths: &Paths) -> Vec<Self> {
        let (Content::List(children) | Content::Table(children)) = &node.content else { return Vec::new() };
        if KINDS.iter().any(|kind| node.get(kind).is_some())
            && let Ok(source) = Self::parse(node, paths)
        {
            return vec![source];
        }
        children.iter().flat_map(|child| Self::all_in(child, paths)).collect()
    }
}

fn parse_list(node: &Node, paths: &Paths, keys: &[Key]) -> Result<Vec<Source>> {
    node.list()?.iter().map(|item| Source::parse_with(item, paths, keys)).collect()
}

fn sources_under(node: &Node, key: &str, paths: &Paths) -> Result<Vec<Source>> {
    node.get(key).map_or(Ok(Vec::new()), |list| parse_list(list, paths, &keys::SOURCE))
}

fn optional(node: &Node, key: &str, paths: &Paths) -> Result<Option<Source>> {
    node.get(key).map(|source| Source::parse(source, paths)).transpose()
}

fn parse_command(node: &Node, command: &Node, paths: &Paths) -> Result<CommandSource> {
    let words = command.list()?;
    let (program, arguments) = words.split_first().ok_or_else(|| command.must_be("a program and its arguments"))?;
    let argument = |word: &Node| match &word.content {
        Content::Table(_) => Err(word.error(
            "a command's argument can't be a source, since other users can see it; pass it in `variables` instead",
        )),
        _ => word.text().map(str::to_owned),
    };
    let variable = |entry: &Node| Ok((variable_name(entry, &entry.name)?, Source::parse(entry, paths)?));
    let variables = node.get("variables").map_or(Ok(&[][..]), Node::table)?;
    Ok(CommandSource {
        program: Source::parse(program, paths)?,
        arguments: arguments.iter().map(argument).collect::<Result<_>>()?,
        directory: command.directory(paths).to_owned(),
        variables: variables.iter().map(variable).collect::<Result<_>>()?,
        more_arguments: sources_under(node, "arguments", paths)?,
        more_variables: optional(node, "more_variables", paths)?,
        beside: optional(node, "beside", paths)?,
        hint: node.get("hint").map(|hint| hint.text().map(crate::text::printable)).transpose()?,
        cache: node.get("cache").map(Node::duration).transpose()?,
        expires: node.get("expires").map(parse_pointer).transpose()?,
    })
}

fn variable_name(node: &Node, name: &str) -> Result<String> {
    ensure!(!name.is_empty() && !name.contains(['=', '\0']), node.must_be("a variable's name"));
    Ok(name.to_owned())
}

fn parse_pointer(node: &Node) -> Result<String> {
    node.text_if(|text| text.starts_with('/'), "a JSON Pointer, which starts with a slash, such as \"/data/token\"")
}
