//! Resolves a store's settings on demand and once each, since one setting may be made from another.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Error, Result, anyhow, bail, ensure};

use super::{command_cache, form, from_text_at, kind_in_words};
use crate::config::{
    Content, Evaluator, Invocation, Manifest, Node, Paths, Resolved, Section, Source, StoreConfig, StoreContext, allow,
};
use crate::errors;
use crate::platform::{deadline, patience};
use crate::sandbox::{Description, Grants, Kind, Parameter, Settings, Value};
use crate::secrets::{Redactor, Secret, Untrusted};
use crate::stores::backend::TimeLimit;
use crate::stores::{Purpose, Stores};
use crate::text;

/// The longest chain of settings that are each made from the next.
const MAX_DEPTH: usize = 16;

/// Which sources are resolved.
#[derive(Clone, Copy)]
pub enum Mode<'a> {
    /// Only variables and files: no command runs, and no store is asked.
    LocalSources,
    AllSources(&'a Stores),
}

pub struct Resolver<'a> {
    pub store: &'a StoreConfig,
    pub description: &'a Description,
    pub paths: &'a Paths,
    /// The start and the deadline of the work. Time spent waiting for a person extends the deadline.
    period: Range<Instant>,
    mode: Mode<'a>,
    manifest: &'a Manifest,
    values: RefCell<HashMap<String, Option<Value>>>,
    /// The settings that are being resolved, outermost first.
    pending: RefCell<Vec<String>>,
    /// What the config's own sources gave, where that may be a secret.
    sourced: RefCell<Vec<Secret>>,
    picked: RefCell<Vec<(String, String)>>,
}

impl<'a> Resolver<'a> {
    pub fn new(
        store: &'a StoreConfig,
        description: &'a Description,
        paths: &'a Paths,
        mode: Mode<'a>,
        deadline: Instant,
    ) -> Result<Self> {
        let (values, pending, sourced, picked) = Default::default();
        let (period, manifest) = (Instant::now()..deadline, store.manifest()?);
        Ok(Self { store, description, paths, period, mode, manifest, values, pending, sourced, picked })
    }

    pub fn deadline(&self) -> Instant {
        self.period.end + patience::waited_since(self.period.start)
    }

    pub fn restart(&mut self, deadline: Instant) {
        self.period = Instant::now()..deadline;
    }

    pub fn picked(&self) -> Vec<(String, String)> {
        self.picked.borrow().clone()
    }

    /// Takes these values in place of the config's.
    pub fn with_values(mut self, given: &Settings) -> Self {
        let names = self.description.settings.iter().map(|parameter| &parameter.name);
        self.values.get_mut().extend(names.filter_map(|name| Some((name.clone(), Some(given.get(name)?.clone())))));
        self.sourced.get_mut().extend_from_slice(given.sourced());
        self
    }

    pub fn sourced(&self) -> Vec<Secret> {
        self.sourced.borrow().clone()
    }

    pub fn value(&self, name: &str) -> Result<Option<Value>> {
        if let Some(value) = self.values.borrow().get(name) {
            return Ok(value.clone());
        }
        let parameter = self.parameter(name)?;
        {
            let mut pending = self.pending.borrow_mut();
            ensure!(pending.iter().all(|other| other != name), "the setting `{name}` is made from itself");
            ensure!(pending.len() < MAX_DEPTH, "more than {MAX_DEPTH} settings are made from each other in a chain");
            pending.push(name.to_owned());
        }
        let value = self.resolve(parameter);
        self.pending.borrow_mut().pop();
        value.inspect(|value| drop(self.values.borrow_mut().insert(name.to_owned(), value.clone())))
    }

    fn parameter(&self, name: &str) -> Result<&'a Parameter> {
        self.description.setting(name).with_context(|| {
            let known = self.description.settings.iter().map(|setting| setting.name.as_str());
            format!("the plugin has no setting `{}`; {}", text::printable(name), text::suggestion(name, known))
        })
    }

    /// Where the config, or else the manifest, sets this setting.
    pub fn setting_node(&self, parameter: &Parameter) -> Result<Option<&'a Node>> {
        let has_defaults = form::takes_default(self.store, self.description, parameter);
        let defaults = |section: &'a Section| if has_defaults { &section.settings[..] } else { &[] };
        self.node(&parameter.name, &self.store.own_settings, defaults)
    }

    pub fn tls_node(&self, name: &str) -> Result<Option<&'a Node>> {
        self.node(name, &self.store.own_tls, |section| &section.tls)
    }

    fn node(&self, name: &str, own: &'a [Node], table: impl Fn(&'a Section) -> &'a [Node]) -> Result<Option<&'a Node>> {
        let find = |nodes: &'a [Node]| nodes.iter().find(|node| node.name == name);
        if let Some(node) = find(own) {
            return Ok(Some(node));
        }
        for section in self.manifest.sections.iter().rev() {
            if let Some(node) = find(table(section))
                && section.when.as_ref().is_none_or(|when| when.setting != name)
                && self.applies(section)?
            {
                return Ok(Some(node));
            }
        }
        Ok(None)
    }

    fn applies(&self, section: &Section) -> Result<bool> {
        let Some(when) = &section.when else { return Ok(true) };
        Ok(self.setting(&when.setting)?.is_some_and(|value| value.expose() == when.value))
    }

    fn resolve(&self, parameter: &Parameter) -> Result<Option<Value>> {
        let value = self.setting_node(parameter)?.map(|node| self.typed(node, parameter)).transpose()?.flatten();
        match (value, &parameter.default) {
            (Some(value), _) => self.pick(parameter, value).map(Some),
            (None, Some(Value::Text(text))) if text.is_empty() => Ok(None),
            (None, Some(Value::Text(text))) => {
                from_text_at(parameter.kind, text, self.paths.env, self.paths.config_directory()).map(Some)
            }
            (None, default) => Ok(default.clone()),
        }
    }

    /// A `[when]` table may give its own setting another value, which is how `auto` becomes one of the logins.
    fn pick(&self, parameter: &Parameter, value: Value) -> Result<Value> {
        let is_for_it = |section: &&Section| {
            section.when.as_ref().is_some_and(|when| when.setting == parameter.name && value.texts() == [&*when.value])
        };
        let mut nodes = self.manifest.sections.iter().filter(is_for_it).flat_map(|section| &section.settings);
        let Some(node) = nodes.find(|node| node.name == parameter.name) else { return Ok(value) };
        let Some(picked) = self.text(node, false)?.map(|it| it.value.expose().to_owned()) else { return Ok(value) };
        self.picked.borrow_mut().push((parameter.name.clone(), picked.clone()));
        Ok(Value::Text(picked))
    }

    fn typed(&self, node: &Node, parameter: &Parameter) -> Result<Option<Value>> {
        let is_own = self.store.own_settings.iter().any(|own| own.name == parameter.name);
        if !is_own {
            form::check_not_from_form(self.store, node, self.paths)?;
        }
        let text = |node| {
            let resolved = self.text(node, parameter.secret)?;
            // Only the user's own sources can put a secret in the wrong setting, so a manifest's values aren't hidden.
            let hidden = resolved.iter().filter(|resolved| is_own && resolved.may_be_secret());
            self.sourced
                .borrow_mut()
                .extend(hidden.flat_map(|resolved| texts_to_hide(&resolved.value, parameter.kind)));
            // A variable or a stored secret may have been filled from a file that starts with a byte order mark.
            anyhow::Ok(
                resolved.map(|resolved| Secret::new(resolved.value.expose().trim_start_matches(text::BYTE_ORDER_MARK))),
            )
        };
        let exposed = |node| Ok(text(node)?.map(|text| text.expose().to_owned()));
        match (&node.content, parameter.kind) {
            (Content::Boolean(flag), Kind::Boolean) => Ok(Some(Value::Boolean(*flag))),
            (Content::Integer(number), Kind::Integer) => Ok(Some(Value::Integer(*number))),
            (Content::List(items), Kind::TextList) => {
                let items: Vec<_> = items.iter().map(exposed).filter_map(Result::transpose).collect::<Result<_>>()?;
                Ok((!items.is_empty()).then_some(Value::TextList(items)))
            }
            // The user chooses the names in a map, so a name such as `env` or `file` doesn't make the map a source.
            (Content::Table(entries), Kind::TextMap) => {
                let entries = entries.iter().map(|entry| {
                    if matches!(entry.content, Content::Table(_)) && Source::all_in(entry, self.paths).is_empty() {
                        return Err(entry.must_be("text or a source; put quotes around a name that has dots"));
                    }
                    Ok(exposed(entry)?.map(|text| (entry.name.clone(), text)))
                });
                Ok(Some(Value::TextMap(entries.filter_map(Result::transpose).collect::<Result<_>>()?)))
            }
            (Content::Text(_) | Content::Table(_), kind) => {
                let directory: &Path = node.directory(self.paths);
                let typed = |text: Secret| node.locate(from_text_at(kind, text.expose(), self.paths.env, directory));
                text(node)?.map(typed).transpose()
            }
            _ => Err(node.must_be(kind_in_words(parameter.kind))),
        }
    }

    /// The value of a node that is text or a source.
    pub fn text(&self, node: &Node, is_secret: bool) -> Result<Option<Resolved>> {
        let source = Source::parse(node, self.paths)?;
        let evaluator =
            Evaluator { store: Some(self), is_secret, ..Evaluator::without_store(self.paths.env, self.deadline()) };
        let name = text::printable(&node.name);
        evaluator.resolve(&source).with_context(|| node.error(format_args!("can't resolve `{name}`")).to_string())
    }

    /// The texts that a node stands for, each as a node that knows its file. A list setting gives all of its items.
    pub fn texts(&self, node: &Node) -> Result<Vec<Node>> {
        let at = |place: &Node, text: &str| place.with(Content::Text(text.to_owned()));
        if let Source::Setting(name) = Source::parse(node, self.paths)? {
            let place = self.setting_node(node.locate(self.parameter(&name))?)?.unwrap_or(node);
            return Ok(self.value(&name)?.iter().flat_map(Value::texts).map(|text| at(place, text)).collect());
        }
        Ok(self.text(node, false)?.iter().map(|resolved| at(node, resolved.value.expose())).collect())
    }

    /// What a manifest's `allow` tables ask for under these settings.
    pub fn grants_of(&self, manifest: &Manifest) -> Result<Grants> {
        let mut grants = Grants::default();
        for section in &manifest.sections {
            if let Some(table) = &section.allow
                && self.applies(section)?
            {
                grants.extend(&allow::parse(&allow::substitute(table, &|node| self.texts(node))?, self.paths)?);
            }
        }
        if grants != Grants::default() {
            grants.sourced = self.sourced();
        }
        Ok(grants)
    }

    /// Whether the store may issue credentials, as far as the manifest says.
    pub fn may_issue(&self) -> Result<bool> {
        for section in self.manifest.sections.iter().rev() {
            if let Some(issues) = section.issues
                && self.applies(section)?
            {
                return Ok(issues);
            }
        }
        Ok(true)
    }

    /// The error, without anything in it that a source gave.
    pub fn redact(&self, error: Error) -> Error {
        let (redactor, message) = (Redactor::of(&self.sourced.borrow()), format!("{error:#}"));
        let shown = redactor.lines(&message, message.len());
        if shown == message { error } else { errors::reworded(&error, shown) }
    }
}

impl StoreContext for Resolver<'_> {
    fn setting(&self, name: &str) -> Result<Option<Secret>> {
        Ok(self.value(name)?.as_ref().and_then(as_text))
    }

    /// A setting that GoCD's form may fill in counts as given, so that an empty form never falls back to another login.
    fn is_given(&self, name: &str) -> Result<bool> {
        let name = &self.parameter(name)?.name;
        Ok(self
            .store
            .own_settings
            .iter()
            .map(|node| &node.name)
            .chain(self.store.gocd.iter().flatten())
            .any(|it| it == name))
    }

    fn is_secret(&self, setting: &str) -> bool {
        self.description.setting(setting).is_none_or(|setting| setting.secret)
    }

    fn secret(&self, store: &str, key: &str) -> Result<Option<Secret>> {
        let Mode::AllSources(stores) = self.mode else { bail!("another store can't be read here") };
        let mut store = stores.store(store)?;
        store.time_limit = Some(TimeLimit { started: Instant::now(), length: deadline::time_left(self.deadline()) });
        store.purpose = Purpose::Source;
        Ok(store.get(key)?.map(|entry| entry.value))
    }

    fn output(&self, invocation: &Invocation) -> Result<Secret> {
        match self.mode {
            Mode::LocalSources => Err(anyhow!("it isn't run here")),
            _ if invocation.command.is_cached() => {
                command_cache::output(&self.paths.state, &self.store.name, invocation, self.deadline())
            }
            _ => invocation.run(self.deadline()),
        }
    }
}

/// Converts a value to text. A list gives its first item.
pub(super) fn as_text(value: &Value) -> Option<Secret> {
    Some(Secret::new(match value {
        Value::Text(text) => text.clone(),
        Value::Boolean(flag) => flag.to_string(),
        Value::Integer(number) => number.to_string(),
        Value::Duration(milliseconds) => format!("{milliseconds}ms"),
        Value::TextList(items) => items.first()?.clone(),
        Value::TextMap(entries) => serde_json::Value::from_iter(entries.iter().cloned()).to_string(),
    }))
}

/// The parts of a source's value that must be hidden. A number or a flag is no secret, and a list may be given as JSON.
fn texts_to_hide(text: &Secret, kind: Kind) -> Vec<Secret> {
    let items = serde_json::from_str::<Vec<String>>(text.expose()).ok().filter(|_| kind == Kind::TextList);
    match (kind, items) {
        (Kind::Boolean | Kind::Integer | Kind::Duration, _) => Vec::new(),
        (_, Some(items)) => {
            items.into_iter().filter(|item| !Untrusted::location(item).is_plain()).map(Secret::new).collect()
        }
        (_, None) => vec![text.clone()],
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::config::{Config, Selection};
    use crate::platform::Environment;

    const MANIFEST: &str = r#"
        [allow]
        http = [{ setting = "address" }]
        programs = { get = { setting = "get" }, list = [{ setting = "tool" }, "list"] }
        dirs = [{ path = { setting = "tool" }, at = "/tool" }]
        [when.auth.token.allow]
        env = ["ACME_TOKEN"]
        [when.auth.instance.allow]
        plain_http = ["http://metadata.invalid"]
    "#;

    /// The lines of what `MANIFEST` grants to a store with these settings, where `auth` is `token` by default.
    fn granted(settings: &str) -> Vec<String> {
        let env = Environment::of([("CREDBAY_HOME", "/credbay"), ("AUTH", "instance"), ("TOKEN", "made-up")]).leak();
        let paths = Paths::find(&Selection::new(env)).unwrap();
        let config = Config::parse(paths, format!("[stores.local.settings]\n{settings}")).unwrap();
        let parameter = |(name, kind): (&str, Kind)| Parameter {
            name: name.into(),
            label: String::new(),
            help: String::new(),
            kind,
            required: false,
            secret: false,
            default: (name == "auth").then(|| Value::Text("token".into())),
        };
        let settings = [("address", Kind::Text), ("get", Kind::TextList), ("tool", Kind::Text), ("auth", Kind::Text)];
        let (name, version, summary, access) = Default::default();
        let description = Description { name, version, summary, settings: settings.map(parameter).into(), access };
        let (store, deadline) = (config.store("local").unwrap(), Instant::now() + Duration::from_secs(60));
        let resolver = Resolver::new(store, &description, &config.paths, Mode::LocalSources, deadline).unwrap();
        allow::lines(&resolver.grants_of(&Manifest::parse(MANIFEST, "the manifest").unwrap()).unwrap())
    }

    #[test]
    fn an_unset_setting_grants_nothing_and_a_condition_sees_the_plugins_default() {
        assert_eq!(granted(""), [r#"env = ["ACME_TOKEN"]"#]);
    }

    #[test]
    fn grants_follow_the_resolved_settings() {
        let settings = "address = 'https://a.example/v1'\nget = ['op', '{key}', { env = 'TOKEN' }]\ntool = '/bin/tool'\n\
                        auth = { env = 'AUTH' }";
        // Windows puts the current drive before such a path.
        let drive = std::path::absolute("/").unwrap().to_str().unwrap().replace(['/', '\\'], "");
        let tool = toml_edit::Value::from(drive + "/bin/tool");
        assert_eq!(
            granted(settings),
            [
                r#"http = ["https://a.example"]"#,
                r#"plain_http = ["http://metadata.invalid"]"#,
                &format!(r#"dirs = [{{ path = {tool}, at = "/tool", write = false }}]"#),
                &format!(r#"programs = {{ get = ["op", "{{key}}", "[secret]"], list = [{tool}, "list"] }}"#),
            ]
        );
    }
}
