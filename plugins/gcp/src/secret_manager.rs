//! Secrets in Secret Manager, where each write adds a version.

use crc::{CRC_32_ISCSI, Crc};
use credbay_backend::names::NameRules;
use credbay_backend::oauth::encode_form;
use credbay_backend::settings::{base_url, identifier};
use credbay_backend::token::Login as _;
use credbay_backend::{ApiError, ApiResult, Service, Stored, required_text};
use credbay_sdk::http::Request;
use credbay_sdk::{Description, Error, Page, Problem, Result, Retry, Settings};
use data_encoding::BASE64;
use serde_json::{Value, json};

use crate::answer::{self, DESTROYED, NO_SUCH_SECRET};
use crate::login::Login;

/// CRC32C, under its name in the catalogue of CRCs.
const CHECKSUM: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

const PAGE_SIZE: (&str, &str) = ("pageSize", "1000");

/// A method, and the permission that it needs, less `secretmanager.`.
#[derive(Clone, Copy)]
struct Operation(&'static str, &'static str);

const ACCESS: Operation = Operation("GET", "versions.access");
const ADD_VERSION: Operation = Operation("POST", "versions.add");
const LIST_VERSIONS: Operation = Operation("GET", "versions.list");
const DESTROY_VERSION: Operation = Operation("POST", "versions.destroy");
const CREATE: Operation = Operation("POST", "secrets.create");
const DELETE: Operation = Operation("DELETE", "secrets.delete");
const LIST: Operation = Operation("GET", "secrets.list");

pub struct SecretManager {
    login: Login,
    endpoint: String,
    /// `projects/PROJECT`, followed by `/locations/LOCATION` for regional secrets.
    parent: String,
    is_regional: bool,
    quota_project: Option<String>,
    keeps_history: bool,
}

impl Service for SecretManager {
    const NAME_RULES: NameRules = NameRules {
        punctuation: "_-",
        escape: '_',
        max_length: 255,
        ignores_case: false,
        is_well_formed: |_| true,
        is_also_readable: |_| false,
    };
    const MAX_VALUE: usize = 64 * 1024;

    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Problem> {
        let (project, location) = (identifier(settings, "project", "-.:")?, identifier(settings, "location", "-")?);
        let login = Login::new(settings)?;
        let project = project.ok_or_else(|| {
            Problem::new("project", "set it or GOOGLE_CLOUD_PROJECT, or run `gcloud config set project`")
        })?;
        let region = location.map(|location| format!("/locations/{location}")).unwrap_or_default();
        Ok(Self {
            endpoint: base_url(settings, "endpoint")?,
            parent: format!("projects/{project}{region}"),
            is_regional: location.is_some(),
            quota_project: settings
                .text("quota_project")
                .or_else(|| login.field("quota_project_id"))
                .map(str::to_owned),
            keeps_history: settings.boolean("keep_history").unwrap_or(false),
            login,
        })
    }

    fn location(&self) -> String {
        format!("Secret Manager's {}", self.parent)
    }

    fn read(&self, names: &[&str]) -> Result<Vec<Option<Stored>>> {
        let paths: Vec<_> = names.iter().map(|name| format!("/{name}/versions/latest:access")).collect();
        let value = |(name, answer): (&&str, ApiResult)| match answer {
            Ok(version) => value_of(name, &version).map(Some),
            Err(failure) if failure.code == DESTROYED => self.read_after(name, &failure),
            Err(failure) if failure.code == NO_SUCH_SECRET => Ok(None),
            Err(failure) => Err(failure.into()),
        };
        names.iter().zip(self.call_all(ACCESS, &paths, None)?).map(value).collect()
    }

    fn write(&self, name: &str, value: &str) -> Result<()> {
        let (data, checksum) = (BASE64.encode(value.as_bytes()), CHECKSUM.checksum(value.as_bytes()).to_string());
        let body = json!({ "payload": { "data": data, "dataCrc32c": checksum } });
        let add = || self.call(ADD_VERSION, format!("/{name}:addVersion"), Some(&body));
        let added = match add() {
            Err(failure) if failure.code == NO_SUCH_SECRET => self.create(name).and_then(|()| Ok(add()?))?,
            answer => answer?,
        };
        if self.keeps_history {
            return Ok(());
        }
        self.destroy_before(name, number(&added)?).map_err(|error| {
            error.context(
                "the value is stored, but older versions may still be readable (`keep_history = true` accepts that)",
            )
        })
    }

    fn delete(&self, name: &str) -> Result<()> {
        match self.call(DELETE, format!("/{name}"), None) {
            Err(failure) if failure.code != NO_SUCH_SECRET => Err(failure.into()),
            _ => Ok(()),
        }
    }

    fn list(&self, _prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let query = encode_form(&[PAGE_SIZE, ("pageToken", cursor.unwrap_or_default())]);
        let page = self.call(LIST, format!("?{query}"), None)?;
        let names = page["secrets"].as_array().into_iter().flatten().map(|secret| id(secret).map(str::to_owned));
        Ok(Page { keys: names.collect::<Result<_>>()?, next: next_page(&page) })
    }
}

impl SecretManager {
    /// `latest` may still lead to a version that a write has just destroyed, but a version's number always leads to that
    /// version. With no later one the secret is absent: terracreds forgets a token by destroying the newest version.
    fn read_after(&self, name: &str, destroyed: &ApiError) -> Result<Option<Stored>> {
        let message = destroyed.error.to_string();
        let number =
            message.rsplit_once("/versions/").and_then(|(_, rest)| rest.split(']').next()?.parse::<u64>().ok());
        let Some(number) = number else { return Err(destroyed.error.clone()) };
        for next in number + 1.. {
            match self.call(ACCESS, format!("/{name}/versions/{next}:access"), None) {
                Ok(version) => return value_of(name, &version).map(Some),
                Err(failure) if failure.code == DESTROYED => {}
                Err(failure) if failure.code == NO_SUCH_SECRET => break,
                Err(failure) => return Err(failure.into()),
            }
        }
        Ok(None)
    }

    fn create(&self, name: &str) -> Result<()> {
        let secret = if self.is_regional { json!({}) } else { json!({ "replication": { "automatic": {} } }) };
        match self.call(CREATE, format!("?secretId={name}"), Some(&secret)) {
            Err(failure) if failure.code != "ALREADY_EXISTS" => Err(failure.into()),
            _ => Ok(()),
        }
    }

    /// Newer versions are left alone, since they belong to a parallel writer.
    fn destroy_before(&self, name: &str, newest: u64) -> Result<()> {
        let (mut paths, mut cursor, mut is_complete) = (Vec::new(), String::new(), newest == 1);
        while !is_complete {
            let query = encode_form(&[PAGE_SIZE, ("pageToken", &cursor)]);
            let page = self.call(LIST_VERSIONS, format!("/{name}/versions?{query}"), None)?;
            for version in page["versions"].as_array().into_iter().flatten() {
                let is_done = version["state"] == "DESTROYED" || version["scheduledDestroyTime"].is_string();
                if !is_done && number(version)? < newest {
                    paths.push(format!("/{name}/versions/{}:destroy", number(version)?));
                }
            }
            cursor = next_page(&page).unwrap_or_default();
            is_complete = cursor.is_empty();
        }
        let answers = self.call_all(DESTROY_VERSION, &paths, Some(&json!({})))?;
        let mut failures = answers.into_iter().filter_map(Result::err);
        failures
            .find(|failure| failure.code != DESTROYED && failure.code != NO_SUCH_SECRET)
            .map_or(Ok(()), |failure| Err(failure.into()))
    }

    fn call(&self, operation: Operation, path: String, body: Option<&Value>) -> ApiResult {
        self.call_all(operation, &[path], body)?.remove(0)
    }

    /// Makes the calls in parallel. Each path follows the URL of the project's secrets.
    fn call_all(
        &self,
        Operation(method, permission): Operation,
        paths: &[String],
        body: Option<&Value>,
    ) -> Result<Vec<ApiResult>> {
        let request = |token: &str, path: &String| {
            let mut request = Request::new(method, format!("{}/v1/{}/secrets{path}", self.endpoint, self.parent))
                .header("authorization", format!("Bearer {token}"));
            if let Some(project) = &self.quota_project {
                request = request.header("x-goog-user-project", project);
            }
            match body {
                Some(body) => request.header("content-type", "application/json").body(body.to_string()),
                None => request,
            }
        };
        let build = |token: &str| Ok(paths.iter().map(|path| request(token, path)).collect());
        let outcomes = self.login.send_all(&build, Retry::idempotent)?;
        let (service, permission) = (self.location(), format!("secretmanager.{permission}"));
        Ok(outcomes.into_iter().map(|outcome| answer::read(&service, &permission, outcome)).collect())
    }
}

fn value_of(name: &str, version: &Value) -> Result<Stored> {
    let fault = |what| Error::other(format!("the secret `{name}` {what}"));
    let data =
        BASE64.decode(required_text(version, "/payload/data")?.as_bytes()).map_err(|_| fault("is not in base64"))?;
    if required_text(version, "/payload/dataCrc32c")? != CHECKSUM.checksum(&data).to_string() {
        return Err(fault("arrived damaged: its checksum doesn't match"));
    }
    str::from_utf8(&data).map(Stored::from).map_err(|_| fault("is not UTF-8 text"))
}

/// The last segment of a resource's name.
fn id(resource: &Value) -> Result<&str> {
    Ok(required_text(resource, "/name")?.rsplit('/').next().unwrap_or_default())
}

fn number(version: &Value) -> Result<u64> {
    id(version)?.parse().map_err(|_| Error::other("Secret Manager gave a version that has no number"))
}

fn next_page(page: &Value) -> Option<String> {
    page["nextPageToken"].as_str().filter(|token| !token.is_empty()).map(str::to_owned)
}
