//! What the CLIs make of a file's items. They ignore a whole file in which one setting has the wrong type.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use super::{Blocks, Credentials, Helper, Location, OciBlock};
use crate::clients::tofu::Client;
use crate::config::Hostname;
use crate::hcl::{self, Document, Error, Item, Value};

/// Gives the blocks, and the errors that stop a client and not credbay.
pub fn decode(path: &Path, text: &str, document: &Document) -> Result<(Blocks, Vec<(Client, Error)>), Error> {
    let decoder = Decoder { path, text, items: &document.items, is_json: document.is_json };
    decoder.check_other_settings()?;
    let blocks = Blocks {
        credentials: decoder.credentials()?,
        helpers: decoder
            .members("credentials_helper")?
            .iter()
            .map(|item| decoder.helper(item))
            .collect::<Result<_, _>>()?,
        oci_defaults: named(&document.items, "oci_default_credentials").map(|block| decoder.oci(block)).collect(),
        // Terraform doesn't know these blocks, so a malformed one is no reason to distrust the file.
        oci_credentials: decoder
            .members("oci_credentials")
            .unwrap_or_default()
            .iter()
            .map(|it| decoder.oci(it))
            .collect(),
    };

    let oversized = named(&document.items, "credentials").find(|item| item.value.has_oversized_number());
    let oversized = oversized.map(|item| Error::new(item.line, "`credentials` has a number that doesn't fit 64 bits"));
    let for_both = document.unsupported_escape.clone().or(oversized);
    let mut rejections =
        Vec::from_iter(for_both.iter().flat_map(|error| Client::ALL.map(|client| (client, error.clone()))));
    for name in ["disable_checkpoint", "disable_checkpoint_signature"] {
        rejections.extend(decoder.check_bool(name).err().map(|error| (Client::Terraform, error)));
    }
    Ok((blocks, rejections))
}

struct Decoder<'a> {
    path: &'a Path,
    text: &'a str,
    items: &'a [Item],
    is_json: bool,
}

/// The names of settings are not case-sensitive, though labels and the names inside `credentials` are.
fn named<'a>(items: &'a [Item], name: &str) -> impl Iterator<Item = &'a Item> {
    items.iter().filter(move |item| item.name.eq_ignore_ascii_case(name))
}

impl<'a> Decoder<'a> {
    fn credentials(&self) -> Result<Vec<Credentials>, Error> {
        let mut by_spelling = BTreeMap::<&str, (Vec<&Item>, Vec<&Item>)>::new();
        let mut forms = HashSet::new();
        for block in self.members("credentials")? {
            let bodies = self.bodies(block).ok_or_else(|| {
                // A label with no dot is more likely `token` than a host.
                let host = block.name.parse::<Hostname>().ok().filter(|host| host.name().contains('.'));
                let entry = host.map_or_else(|| "each entry".to_owned(), |host| format!("the entry for {host}"));
                Error::new(
                    block.line,
                    format!("in `credentials`, {entry} must be a host with a block that holds `token`"),
                )
            })?;
            forms.insert((block.name.to_lowercase(), block.has_label));
            if forms.contains(&(block.name.to_lowercase(), !block.has_label)) {
                return Err(Error::new(block.line, "a host has `credentials` blocks with one label and with two"));
            }
            let (blocks, properties) = by_spelling.entry(&block.name).or_default();
            blocks.push(block);
            properties.extend(bodies.into_iter().flatten());
        }
        let merged = by_spelling.into_iter().map(|(spelling, (blocks, properties))| {
            let location = Location::of(self.path, self.text, self.is_json, &blocks);
            let has_nested_block = properties.iter().any(|property| self.holds_block(property));
            Ok(Credentials {
                spelling: spelling.to_owned(),
                object: hcl::to_json(properties)?,
                has_nested_block,
                location,
            })
        });
        let mut merged = merged.collect::<Result<Vec<_>, Error>>()?;
        merged.sort_by_key(|entry| entry.location.offset());
        Ok(merged)
    }

    /// Whether an item is a block, or is a list with one inside. An object directly in a list is no block.
    fn holds_block(&self, item: &'a Item) -> bool {
        let mut values = vec![&item.value];
        while let Some(value) = values.pop() {
            match value {
                Value::List(elements) => values.extend(elements),
                Value::Object(members) if members.iter().any(|member| self.holds_block(member)) => return true,
                _ => {}
            }
        }
        self.bodies(item).is_some()
    }

    fn helper(&self, block: &'a Item) -> Result<Helper, Error> {
        let bodies = self.bodies(block);
        let bodies = bodies.ok_or_else(|| Error::new(block.line, "a `credentials_helper` block needs a name"))?;
        let mut args = Vec::new();
        for item in named(bodies.last().copied().unwrap_or_default(), "args") {
            let wrong = || Error::new(item.line, "`args` must be a list of strings");
            let values = match &item.value {
                Value::List(values) => &values[..],
                Value::Object(members) if members.is_empty() => &[],
                _ => return Err(wrong()),
            };
            // The JSON reader drops `true` and `false` from a list.
            for value in values.iter().filter(|value| !(self.is_json && matches!(value, Value::Bool(_)))) {
                args.push(value.as_text().ok_or_else(wrong)?.to_owned());
            }
        }
        Ok(Helper {
            name: block.name.clone(),
            args,
            location: Location::of(self.path, self.text, self.is_json, &[block]),
        })
    }

    fn oci(&self, block: &'a Item) -> OciBlock {
        let body = self.bodies(block).and_then(|bodies| bodies.last().copied()).unwrap_or_default();
        let value = |name| named(body, name).last().map(|item| &item.value);
        let beside = |file: &Value| Some(self.path.parent()?.join(file.as_text()?));
        OciBlock {
            label: block.name.clone(),
            helper: value("docker_credentials_helper").and_then(Value::as_text).map(str::to_owned),
            config_files: match (value("discover_ambient_credentials"), value("docker_style_config_files")) {
                (Some(Value::Bool(false)), _) => Some(Vec::new()),
                (_, Some(Value::List(files))) => Some(files.iter().filter_map(beside).collect()),
                _ => None,
            },
            location: Location::of(self.path, self.text, self.is_json, &[block]),
        }
    }

    fn check_other_settings(&self) -> Result<(), Error> {
        let must_be = |item: &Item, what: &str| Err(Error::new(item.line, what));
        self.check_bool("plugin_cache_may_break_dependency_lock_file")?;
        if let Some(item) = named(self.items, "plugin_cache_dir").find(|item| item.value.as_text().is_none()) {
            return must_be(item, "`plugin_cache_dir` must be a string");
        }
        let mut programs = self.members("providers")?.into_iter().chain(self.members("provisioners")?);
        if let Some(item) = programs.find(|item| item.value.as_text().is_none()) {
            return must_be(item, "each of `providers` and `provisioners` must be a string");
        }
        for host in self.members("host")? {
            let Some(bodies) = self.bodies(host) else { return must_be(host, "a `host` block needs a host name") };
            let mut services = bodies.into_iter().flat_map(|body| named(body, "services"));
            if let Some(item) = services.find(|item| self.bodies(item).is_none()) {
                return must_be(item, "`services` must be a block");
            }
        }
        Ok(())
    }

    fn check_bool(&self, name: &str) -> Result<(), Error> {
        match named(self.items, name).find(|item| !matches!(item.value, Value::Bool(_))) {
            Some(item) => Err(Error::new(item.line, format!("`{name}` must be true or false, without quotes"))),
            None => Ok(()),
        }
    }

    /// The members of all blocks of a name, as HCL 1 decodes them: labels first, and then what braces hold.
    fn members(&self, name: &str) -> Result<Vec<&'a Item>, Error> {
        let (mut labels, mut others) = (Vec::new(), Vec::new());
        for section in named(self.items, name) {
            let bodies = self.bodies(section);
            for body in bodies.ok_or_else(|| Error::new(section.line, format!("`{name}` must be a block")))? {
                // In JSON, members that are all objects count as labels.
                let is_object = |member: &Item| matches!(member.value, Value::Object(_));
                let has_labels = section.has_label || (self.is_json && body.iter().all(is_object));
                if has_labels { labels.extend(body) } else { others.extend(body) }
            }
        }
        labels.append(&mut others);
        Ok(labels)
    }

    /// What a block holds. In JSON, a list of objects stands for that many blocks.
    fn bodies(&self, block: &'a Item) -> Option<Vec<&'a [Item]>> {
        let body = |value: &'a Value| if let Value::Object(items) = value { Some(&items[..]) } else { None };
        match &block.value {
            Value::List(values) if self.is_json && !values.is_empty() => values.iter().map(body).collect(),
            value => Some(vec![body(value)?]),
        }
    }
}
