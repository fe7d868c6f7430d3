//! `action`: a plugin's own commands.

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;

use crate::config::{Paths, Selection};
use crate::secrets::{Secret, Untrusted};
use crate::stores::{Action, Parameter, Settings, Store, Stores, settings};
use crate::terminal::console;
use crate::text;

const EXAMPLES: &str = "\
A secret parameter is never taken from an argument. Write PARAM=- to have it asked for, or read from
stdin; one that is required is asked for anyway. Several are read from stdin a line each.

Examples:
  credbay action corp
  credbay action corp rotate-role name=testing
  credbay action corp configure token=- < token.txt";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct ActionCommand {
    /// The store's name in the config
    store: String,
    /// The action to run. Without it, all are listed
    name: Option<String>,
    /// The action's parameters
    #[arg(value_name = "PARAM=VALUE")]
    arguments: Vec<String>,
}

impl ActionCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let stores = Stores::for_command(selection)?;
        let store = stores.store(&self.store)?;
        let actions = store.actions()?;
        let Some(name) = &self.name else {
            return if actions.is_empty() {
                console::say(format_args!("`{}` has no actions.", self.store))
            } else {
                console::write(actions.iter().map(listing).collect::<String>())
            };
        };
        let action = actions.iter().find(|action| action.name == *name).with_context(|| {
            let suggestion = text::suggestion(name, actions.iter().map(|action| action.name.as_str()));
            format!("the store `{}` has no action {}; {suggestion}", self.store, Untrusted::word(name))
        })?;
        run(&store, action, &self.arguments).with_context(|| format!("can't run `{name}`"))
    }
}

/// Runs an action with these words as its arguments, and prints its output.
pub fn run(store: &Store<'_>, action: &Action, words: &[String]) -> Result<()> {
    match output_of(store, action, words)?.trim_end_matches('\n') {
        "" => Ok(()),
        output => console::say(output),
    }
}

pub fn output_of(store: &Store<'_>, action: &Action, words: &[String]) -> Result<String> {
    store.run_action(action, &arguments_for(action, words, store.paths())?)
}

fn listing(action: &Action) -> String {
    let parameters = action.parameters.iter().map(|Parameter { name, help, secret, required, .. }| {
        format!(
            "    {name}={}  {}{help}\n",
            if *secret { "-" } else { "…" },
            if *required { "(required) " } else { "" }
        )
    });
    let changes = if action.changes { "  (changes things)" } else { "" };
    format!("{}{changes}\n    {}\n{}", action.name, action.help, parameters.collect::<String>())
}

fn arguments_for(action: &Action, words: &[String], paths: &Paths) -> Result<Settings> {
    let mut texts: Vec<(&Parameter, Secret)> = Vec::new();
    let mut to_read: Vec<&Parameter> = Vec::new();
    for word in words {
        let (name, value) = word.split_once('=').context("an argument is not of the form PARAM=VALUE")?;
        let parameter = action.parameters.iter().find(|parameter| parameter.name == name).ok_or_else(|| {
            let suggestion = text::suggestion(name, action.parameters.iter().map(|parameter| parameter.name.as_str()));
            anyhow!("it has no parameter {}; {suggestion}", Untrusted::word(name))
        })?;
        let mut given = texts.iter().map(|(parameter, _)| *parameter).chain(to_read.iter().copied());
        ensure!(given.all(|other| other.name != name), "`{name}` is given twice");
        match (parameter.secret, value) {
            (true, "-") => to_read.push(parameter),
            (true, _) => bail!(
                "`{name}` is a secret, which other users could see in an argument: write {name}=- to give it on stdin or at a prompt"
            ),
            (false, _) => texts.push((parameter, Secret::new(value))),
        }
    }
    let is_needed = |it: &&Parameter| it.secret && it.required && it.default.is_none() && !to_read.contains(it);
    to_read.extend(action.parameters.iter().filter(is_needed).collect::<Vec<_>>());
    texts.extend(to_read.iter().copied().zip(read_secrets(&to_read)?));

    let mut arguments = Settings::default();
    for parameter in &action.parameters {
        let name = &parameter.name;
        let text = texts.iter().find(|(other, text)| other.name == *name && !text.expose().is_empty());
        let value = text.map(|(_, text)| settings::from_text(parameter.kind, text.expose(), paths)).transpose();
        match value.with_context(|| format!("`{name}`"))?.or_else(|| parameter.default.clone()) {
            Some(value) => arguments.push(name, value),
            None => ensure!(!parameter.required, "`{name}` is required: {}", parameter.help),
        }
    }
    Ok(arguments)
}

fn read_secrets(parameters: &[&Parameter]) -> Result<Vec<Secret>> {
    let typed: Option<Vec<_>> =
        parameters.iter().map(|parameter| console::prompt(&parameter.name)).collect::<Result<_>>()?;
    let secrets = match typed {
        Some(typed) => typed,
        None if parameters.len() == 1 => {
            vec![Secret::new(text::without_final_newline(console::streams().read_text()?.expose()))]
        }
        None => console::streams().read_text()?.expose().lines().map(Secret::new).collect(),
    };
    if secrets.len() != parameters.len() || secrets.iter().any(|secret| secret.expose().is_empty()) {
        let names: Vec<_> = parameters.iter().map(|parameter| parameter.name.as_str()).collect();
        bail!("stdin or the prompt must give a line for each of: {}", names.join(", "));
    }
    Ok(secrets)
}
