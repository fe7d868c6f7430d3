//! For each of GoCD's own secrets plugins, the store that serves the same secrets by the same keys.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use toml_edit::{Array, InlineTable, Table, Value, value};
use url::Url;

use super::fields::key_of;
use super::{Property, SecretConfig};
use crate::errors::limits;
use crate::net::Origin;
use crate::secrets::{Secret, Untrusted};
use crate::text;

/// What replaces one secret configuration.
pub struct Replacement {
    /// The name of the store.
    pub name: String,
    /// The body of `[stores.NAME]`.
    pub store: Table,
    /// The properties that stay in GoCD, under the field names of credbay's form.
    pub form: Vec<(String, Property)>,
    /// What the administrator has to do or to know.
    pub notes: Vec<String>,
    /// The file plugin's database, whose secrets have to be copied.
    pub database: Option<String>,
    /// The name of each file that `tls` names, and what it is to hold.
    pub pem_files: Vec<(String, Property)>,
    /// The old properties that nothing has read yet.
    unread: Vec<(String, Property)>,
}

type Convert = fn(&mut Replacement) -> Result<()>;

/// GoCD's ID for each plugin, the bundled plugin that replaces it, and how.
const PLUGINS: [(&str, &str, Convert); 4] = [
    ("cd.go.secrets.file-based-plugin", "file", file),
    ("com.thoughtworks.gocd.secretmanager.vault", "vault", vault),
    ("com.thoughtworks.gocd.secretmanager.aws", "aws", aws),
    ("cd.go.contrib.secrets.kubernetes", "kubernetes", kubernetes),
];

fn file(new: &mut Replacement) -> Result<()> {
    new.database = Some(new.required("SecretsFilePath")?);
    new.store["seal_context"] = value(&new.name);
    Ok(())
}

fn vault(new: &mut Replacement) -> Result<()> {
    if let Some(engine) = new.optional("SecretEngine")?.filter(|engine| !engine.eq_ignore_ascii_case("secret")) {
        bail!("its SecretEngine is {}, and credbay replaces only `secret`", Untrusted::word(&engine));
    }
    let address = new.required("VaultUrl")?;
    new.set_url("address", &address)?;
    if let Some(namespace) = new.optional("NameSpace")? {
        new.set("namespace", &namespace);
    }
    let path = new.required("VaultPath")?;
    new.set("path", path.trim_matches('/'));
    new.set("layout", "fields");
    let auth = new.required("AuthMethod")?.to_lowercase();
    new.set("auth", &auth);
    match auth.as_str() {
        "token" => new.open_secret("Token", "token")?,
        "approle" => {
            new.open_plain("RoleId", "role_id")?;
            new.open_secret("SecretId", "secret_id")?;
        }
        "cert" => {
            let has_both = new.save_pem("ClientPem", "cert") & new.save_pem("ClientKeyPem", "key");
            ensure!(has_both, "it logs in with a certificate, and lacks ClientPem or ClientKeyPem");
        }
        _ => bail!("its AuthMethod is not token, approle or cert"),
    }
    new.save_pem("ServerPem", "ca");
    let (connect, read) = (new.number("ConnectionTimeout")?, new.number("ReadTimeout")?);
    if connect.is_some() || read.is_some() {
        // These are the old plugin's defaults.
        let seconds = connect.unwrap_or(5).saturating_add(read.unwrap_or(30));
        new.store["timeout"] = value(format!("{}s", seconds.clamp(1, limits::MAX_TIMEOUT.as_secs())));
    }
    Ok(())
}

fn aws(new: &mut Replacement) -> Result<()> {
    let (region, endpoint) = (new.required("Region")?, new.optional("Endpoint")?);
    new.set("region", &region);
    // The old plugin takes a bare host name too.
    let endpoint = endpoint.map(|host| if host.contains("://") { host } else { format!("https://{host}") });
    let usual = format!("https://secretsmanager.{region}.amazonaws.com");
    if let Some(endpoint) = endpoint.filter(|endpoint| endpoint.trim_end_matches('/') != usual) {
        new.set_url("endpoint", &endpoint)?;
    }
    let secret = new.required("SecretName")?;
    new.set("layout", "fields");
    new.set("secret", &secret);
    if new.unread.iter().any(|(key, _)| key == "AccessKey" || key == "SecretAccessKey") {
        new.open_secret("AccessKey", "access_key_id")?;
        new.open_secret("SecretAccessKey", "secret_access_key")?;
    } else {
        new.set("auth", "instance");
        new.notes.push("If the server has its access keys in AWS_* variables, remove `auth = \"instance\"`.".into());
    }
    // The old plugin keeps a secret for 30 minutes, unless this is a number of milliseconds.
    let millis = new.optional("SecretCacheTTL")?.and_then(|text| text.parse::<i64>().ok()).unwrap_or(30 * 60 * 1000);
    if millis > 0 {
        let age = Duration::from_millis(millis.unsigned_abs());
        new.store["cache"] = value(humantime::format_duration(age).to_string());
    }
    Ok(())
}

fn kubernetes(new: &mut Replacement) -> Result<()> {
    let (address, secret) = (new.required("kubernetes_cluster_url")?, new.required("kubernetes_secret_name")?);
    let namespace = new.optional("namespace")?;
    new.set_url("address", &address)?;
    new.set("namespace", namespace.as_deref().unwrap_or("default"));
    new.set("secret", &secret);
    new.set("names", "exact");
    new.set("auth", "token");
    new.open_secret("security_token", "token")?;
    new.save_pem("kubernetes_cluster_ca_cert", "ca");
    Ok(())
}

impl Replacement {
    /// Gives `None` if credbay doesn't replace the configuration's plugin.
    pub fn of(old: &SecretConfig, name: String) -> Option<Result<Self>> {
        let (_, plugin, convert) = PLUGINS.iter().find(|(id, ..)| *id == old.plugin)?;
        let mut store = Table::new();
        store["plugin"] = value(*plugin);
        store["gocd"] = value(true);
        let unread = old.properties.clone();
        let mut new =
            Self { name, store, form: Vec::new(), notes: Vec::new(), database: None, pem_files: Vec::new(), unread };
        Some(convert(&mut new).map(|()| {
            let unused: Vec<_> = new.unread.drain(..).map(|(key, _)| key).collect();
            if !unused.is_empty() {
                new.notes.push(format!("Left out, since this store has no use for them: {}.", unused.join(", ")));
            }
            new
        }))
    }

    fn take(&mut self, key: &str) -> Option<Property> {
        let index = self.unread.iter().position(|(other, _)| other == key)?;
        Some(self.unread.remove(index).1)
    }

    /// A property that is no secret.
    fn optional(&mut self, key: &str) -> Result<Option<String>> {
        match self.take(key) {
            None => Ok(None),
            Some(Property::Encrypted(_)) => bail!("its {key} is encrypted, and credbay needs to read it"),
            Some(Property::Plain(text)) if text.expose().contains(text::is_unprintable) => {
                bail!("its {key} holds a line break or another control character")
            }
            Some(Property::Plain(text)) => Ok(Some(text.expose().to_owned())),
        }
    }

    fn required(&mut self, key: &str) -> Result<String> {
        self.optional(key)?.with_context(|| format!("it has no {key}"))
    }

    fn number(&mut self, key: &str) -> Result<Option<u64>> {
        let number = |text: String| text.parse().ok().with_context(|| format!("its {key} is not a whole number"));
        self.optional(key)?.map(number).transpose()
    }

    fn set(&mut self, setting: &str, text: &str) {
        self.store.entry("settings").or_insert_with(toml_edit::table)[setting] = value(text);
    }

    fn set_url(&mut self, setting: &str, text: &str) -> Result<()> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.with_context(|| format!("what would become `{setting}` is not an http or https URL"))?;
        let origin = url.origin().ascii_serialization();
        self.set(setting, &format!("{origin}{}", url.path().trim_end_matches('/')));
        if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
            self.notes.push("The URL's user name, password and query are left out.".into());
        }
        if Origin::of_url(&origin)?.is_plain_http() {
            self.store["allow"] = value(InlineTable::from_iter([("plain_http", Value::from_iter([&origin]))]));
            self.notes.push(format!("Secrets travel from {origin} without TLS, as they did before."));
        }
        Ok(())
    }

    /// Opens a setting to the form, and gives its field's name.
    fn open(&mut self, setting: &str) -> Result<String> {
        let mut form =
            self.store["gocd"].get("form").and_then(|form| form.as_array()).map_or(Array::new(), Array::clone);
        form.push(setting);
        self.store["gocd"] = value(InlineTable::from_iter([("form", form)]));
        key_of(setting)
    }

    fn open_plain(&mut self, key: &str, setting: &str) -> Result<()> {
        let (text, field) = (self.required(key)?, self.open(setting)?);
        self.form.push((field, Property::Plain(Secret::new(text))));
        Ok(())
    }

    /// The secret stays in GoCD, and is printed only if it is encrypted.
    fn open_secret(&mut self, key: &str, setting: &str) -> Result<()> {
        let field = self.open(setting)?;
        match self.take(key).with_context(|| format!("it has no {key}"))? {
            Property::Encrypted(text) => self.form.push((field, Property::Encrypted(text))),
            Property::Plain(_) => self.notes.push(format!(
                "{key} is not encrypted in the file, so it is not printed. Copy it into the new element as {field}."
            )),
        }
        Ok(())
    }

    /// TLS is the host's business and never the form's, so the PEM text has to move to a file.
    /// Says whether the configuration has the property.
    fn save_pem(&mut self, key: &str, tls_key: &str) -> bool {
        let Some(property) = self.take(key) else { return false };
        let file = format!("{}-{tls_key}.pem", self.name);
        self.notes.push(match property {
            Property::Plain(_) => format!("Save the PEM text of {key} as {file}, beside credbay's config."),
            Property::Encrypted(_) => format!(
                "GoCD has the PEM text of {key} only encrypted. `--cipher /etc/go/cipher.aes` decrypts it into {file}."
            ),
        });
        self.store.entry("tls").or_insert_with(toml_edit::table)[tls_key] = value(&file);
        self.pem_files.push((file, property));
        true
    }
}
