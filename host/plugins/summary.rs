//! A plugin's description in words. The sandbox has made its texts safe to show.

use std::time::Duration;

use super::Component;
use crate::config::{PluginChoice, StoreConfig, allow};
use crate::stores::settings::{StoreKey, kind_in_words};
use crate::stores::{Access, Description, Grants, Kind, Parameter, Target, Value};
use crate::text::printable;

/// What the plugin is, and the pin that it would get.
pub fn heading(component: &Component) -> String {
    let Description { name, version, summary, .. } = &component.description;
    format!("{name} {version}: {summary}\nSHA-256 {}\n", component.sha256)
}

pub fn in_full(component: &Component) -> String {
    let description = &component.description;
    let settings = description
        .settings
        .iter()
        .map(|setting| format!("{}\n      {}", self::setting(setting), setting.help).trim_end().to_owned());
    let mut text = heading(component);
    text += &section("Settings:", settings).unwrap_or("\nIt has no settings.\n".into());
    text +=
        &section("It asks for:", description.access.iter().map(access)).unwrap_or("\nIt asks for no access.\n".into());
    text.extend(manifest(component));
    if component.has_actions {
        text += "\nIt has actions, which `credbay action STORE` lists.\n";
    }
    text
}

/// The manifest as the plugin gives it, unless it has none.
pub fn manifest(component: &Component) -> Option<String> {
    let lines = component.manifest.as_deref()?.lines().filter(|line| !line.trim().is_empty());
    section("Its manifest, which grants nothing by itself:", lines.map(|line| printable(&line.replace('\t', "    "))))
}

/// A manifest's default as a line of the store's table.
pub fn default(StoreKey { table, name, value }: &StoreKey) -> String {
    let table = table.map(|table| format!("{table}.")).unwrap_or_default();
    printable(&format!("{table}{name} = {}", value.to_string().trim()))
}

/// How a build differs from the pinned one. `old_description` is `None` if the pinned one can't be loaded.
pub fn upgrade(old: &StoreConfig, old_description: Option<&Description>, new: &Component) -> String {
    match (&old.plugin, old_description) {
        (PluginChoice::Pinned { sha256, .. }, _) if *sha256 == new.sha256 => {
            "\nThis is the build that is pinned.\n".into()
        }
        (_, Some(old_description)) => {
            section("Changes from the pinned build:", changes(old_description, &new.description)).unwrap_or(
                "\nIts code differs from the pinned build's. Its version, settings and access don't.\n".into(),
            )
        }
        (_, None) => "\nThe pinned build is missing, changed or refused, so the two can't be compared.\n".into(),
    }
}

/// What a newer build describes differently, leaving out its help.
fn changes(old: &Description, new: &Description) -> Vec<String> {
    let facts = |description: &Description| -> Vec<String> {
        let identity = [format!("name {}", description.name), format!("version {}", description.version)];
        let settings = description.settings.iter().map(|one| format!("setting {}", setting(one)));
        let access = description.access.iter().map(|one| format!("access to {}", access(one)));
        identity.into_iter().chain(settings).chain(access).collect()
    };
    let (old, new) = (facts(old), facts(new));
    let gone = old.iter().filter(|fact| !new.contains(fact)).map(|fact| format!("- {fact}"));
    gone.chain(new.iter().filter(|fact| !old.contains(fact)).map(|fact| format!("+ {fact}"))).collect()
}

/// A line for each thing that these let a plugin reach.
pub fn grants(grants: &Grants) -> Vec<String> {
    let grants = &allow::redacted(grants);
    let origins = grants.origins.iter().map(|origin| {
        format!("send requests to {origin}{}", if origin.is_plain_http() { ", without encryption" } else { "" })
    });
    let requests = grants.requests.iter().map(|grant| {
        let methods: String = grant.methods.iter().map(|method| format!("{method} ")).collect::<Vec<_>>().join("or ");
        let plain = if grant.origin.is_plain_http() { ", without encryption" } else { "" };
        format!("send {methods}requests to {} and the paths under it{plain}", grant.url())
    });
    let sockets = grants.sockets.iter().map(|socket| format!("send requests to the socket {}", socket.path.display()));
    let variables = grants.variables.iter().map(|variable| format!("read the environment's {variable}"));
    let data = grants.data.then(|| "keep files in a directory of its own".to_owned());
    let directories = grants.directories.iter().map(|directory| {
        format!("read {}everything in {}", if directory.write { "and change " } else { "" }, directory.path.display())
    });
    let programs = grants.programs.iter().map(|grant| {
        let words: Vec<_> =
            [grant.program.to_string_lossy().into_owned()].into_iter().chain(grant.arguments.clone()).collect();
        format!("run {words:?} as you, outside the sandbox")
    });
    // A grant can follow from a file or a variable, whose text may hold control characters.
    let lines = origins.chain(requests).chain(sockets).chain(variables).chain(data).chain(directories).chain(programs);
    lines.map(|line| printable(&line)).collect()
}

/// A blank line, a title and indented lines, unless there are none.
pub fn section(title: &str, lines: impl IntoIterator<Item = String>) -> Option<String> {
    let body: String = lines.into_iter().map(|line| format!("  {line}\n")).collect();
    (!body.is_empty()).then(|| format!("\n{title}\n{body}"))
}

fn setting(setting: &Parameter) -> String {
    let kind = if setting.kind == Kind::Duration { "a duration" } else { kind_in_words(setting.kind) };
    let flags =
        [(setting.required, ", required"), (setting.secret, ", secret")].map(|(is, word)| if is { word } else { "" });
    let default = |it| if setting.secret { ", has a default".into() } else { format!(", default {}", value(it)) };
    format!("{} ({kind}{}{})", setting.name, flags.concat(), setting.default.as_ref().map(default).unwrap_or_default())
}

fn value(value: &Value) -> String {
    match value {
        Value::Text(text) => format!("{text:?}"),
        Value::Boolean(flag) => flag.to_string(),
        Value::Integer(number) => number.to_string(),
        Value::Duration(milliseconds) => humantime::format_duration(Duration::from_millis(*milliseconds)).to_string(),
        Value::TextList(items) => format!("{items:?}"),
        Value::TextMap(entries) => {
            let entries: Vec<_> = entries.iter().map(|(name, text)| format!("{name:?} = {text:?}")).collect();
            format!("{{{}}}", entries.join(", "))
        }
    }
}

fn access(access: &Access) -> String {
    let named = |fixed: &str, from_setting: &str, target: &Target| match target {
        Target::Fixed(text) => format!("{fixed} {text}"),
        Target::Setting(name) => format!("{from_setting} the setting `{name}`"),
    };
    match access {
        Access::Http(target) => named("the origin of", "the origins in", target),
        Access::Variable(target) => named("the variable", "the variables named in", target),
        Access::VariablePrefix(target) => {
            named("the variables that start with", "the variables that start with", target)
        }
        Access::Data => "a directory of its own".into(),
        Access::Directory(directory) => {
            let purpose = if directory.write { "to read and change" } else { "to read" };
            format!("{}, {purpose}, at {}", named("the directory", "the directory in", &directory.path), directory.at)
        }
    }
}
