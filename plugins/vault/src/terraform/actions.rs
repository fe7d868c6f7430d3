//! The rest of the engine's API, for those who run it.

use credbay_backend::settings::text;
use credbay_sdk::{Action, Error, Parameter, Result, Settings};
use serde_json::{Map, Value, json};

use super::Terraform;
use super::role::Role;
use crate::api::{Answer, Call};
use crate::auth::Client;

/// What `write-role` passes on as it is given. Vault knows best which go together.
#[rustfmt::skip]
const ROLE_PARAMETERS: [(&str, &str, &str); 7] = [
    ("organization", "Organization", "The organization whose one token the role manages."),
    ("team_id", "Team ID", "The team whose tokens the role manages."),
    ("user_id", "User ID", "The user whose tokens the role issues."),
    ("credential_type", "Credential type", "user, team, team_legacy or organization."),
    ("description", "Description", "How user and team tokens are labelled in the Terraform UI."),
    ("ttl", "TTL", "The life of a user or team token, such as 1h."),
    ("max_ttl", "Maximum TTL", "How far renewals may stretch that life, such as 24h."),
];

#[rustfmt::skip]
pub fn actions() -> Vec<Action> {
    let named = |action: Action| action.parameter(text("name", "Role", "The role's name.").required());
    let of_role = ROLE_PARAMETERS.map(|(name, label, help)| text(name, label, help));
    let of_config: [Parameter; 2] = [
        text("address", "Address", "The Terraform API's URL. It stays as it is when left out."),
        text("token", "Token", "The API token with which Vault makes tokens.").secret(),
    ];
    let configure = Action::changing("configure", "Set how Vault reaches the Terraform API");
    let write_role = named(Action::changing("write-role", "Create or update a role"));
    vec![
        of_config.into_iter().fold(configure, Action::parameter),
        Action::reading("read-config", "Show how Vault reaches the Terraform API"),
        of_role.into_iter().fold(write_role, Action::parameter),
        named(Action::reading("read-role", "Show a role")),
        Action::reading("list-roles", "List the roles"),
        named(Action::changing("delete-role", "Delete a role")),
        named(Action::changing("rotate-role", "Replace an organization's or legacy team's token")),
    ]
}

impl Terraform {
    pub fn run(&self, client: &mut Client, action: &str, arguments: &Settings) -> Result<String> {
        let role = || Role::new(&self.mount, arguments.required_text("name")?);
        // A KV mount would take these writes too, and keep the engine's token as a secret.
        self.confirm_mount(client)?;
        match action {
            "configure" => self.configure(client, arguments),
            "read-config" => show(&self.config(client)?.ok_or_else(never_configured)?),
            "write-role" => {
                let given = given(arguments, &ROLE_PARAMETERS.map(|(name, ..)| name));
                let call = Call::write(role()?.path("role"), Value::from(given).to_string());
                done(client.send(&call)?)
            }
            "read-role" => match client.send(&Call::read(role()?.path("role")))? {
                answer if answer.is_nothing() => Err(role()?.missing()),
                answer => show(&answer.success()?.json()["data"]),
            },
            "list-roles" => {
                let call = Call::list(format!("{}/role", self.mount));
                Ok(client.send(&call)?.names()?.join("\n"))
            }
            "delete-role" => done(client.send(&Call::delete(role()?.path("role")))?),
            "rotate-role" => match client.send(&Call::post(role()?.path("rotate-role"), &json!({})))? {
                answer if answer.says("missing role entry") => Err(role()?.missing()),
                answer => done(answer),
            },
            _ => Err(Error::unsupported("there is no such action")),
        }
    }

    /// Vault resets what a write leaves out, and would then send the token to the public service.
    fn configure(&self, client: &mut Client, arguments: &Settings) -> Result<String> {
        let mut config = given(arguments, &["address", "token"]);
        let old = match self.config(client) {
            Ok(old) => old.unwrap_or_default(),
            Err(_) if config.contains_key("address") => Value::Null,
            Err(error) => return Err(error.context("can't keep the address, so give `address`")),
        };
        for name in ["address", "base_path"] {
            if old[name].is_string() {
                config.entry(name).or_insert_with(|| old[name].clone());
            }
        }
        if !config.contains_key("address") {
            return Err(never_configured());
        }
        let path = format!("{}/config", self.mount);
        let call = Call::write(path, Value::from(config).to_string());
        client.send(&call)?.success().map(|_| String::new())
    }

    fn config(&self, client: &mut Client) -> Result<Option<Value>> {
        // Vault 2.0 panics on this read when there is no config, and so drops the connection.
        let call = Call::read(format!("{}/config", self.mount)).once();
        match client.send(&call) {
            Err(error) if client.is_in_doubt() => {
                Err(error.context("can't read the engine's config, as happens before the first `configure`"))
            }
            Ok(answer) if answer.is_nothing() => Ok(None),
            outcome => Ok(Some(outcome?.success()?.json()["data"].take())),
        }
    }
}

fn given(arguments: &Settings, names: &[&str]) -> Map<String, Value> {
    let pair = |&name: &&str| Some((name.to_owned(), arguments.text(name)?.into()));
    names.iter().filter_map(pair).collect()
}

fn show(data: &Value) -> Result<String> {
    serde_json::to_string_pretty(data).map_err(|error| Error::other(error.to_string()))
}

/// Vault's reason for refusing a role is quoted: it is about arguments that are no secret, and an action's
/// output goes only to the person who ran it.
fn done(answer: Answer) -> Result<String> {
    match answer.json()["errors"][0].as_str() {
        Some(reason) if answer.status == 400 => Err(Error::invalid(format!("Vault refused it: {reason:.300}"))),
        _ => answer.success().map(|_| String::new()),
    }
}

fn never_configured() -> Error {
    Error::invalid(
        "the engine has no address yet; run `configure` with one, \
         such as address=https://app.terraform.io",
    )
}
