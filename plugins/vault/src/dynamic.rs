//! A store whose keys are the roles of any engine that issues credentials, such as `database/creds`.

use std::time::Duration;

use credbay_backend::settings::choice;
use credbay_backend::time;
use credbay_sdk::http::encode_segment;
use credbay_sdk::{Error, IssueError, Lease, Lifetime, Problem, Result, Settings, Terms};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::api::{Answer, Call};
use crate::auth::Client;
use crate::leases::{self, Handle, LIMITED_USES, Owner, is_from_cache, past_cache};
use crate::mount::{Discovery, Kind, Mount};
use crate::path::Path;

/// Why an engine refuses, by a phrase in the answer. The first that fits is taken.
#[rustfmt::skip]
const REASONS: &[(&str, &str)] = &[
    ("kubernetes_namespace", "`parameters` needs a `kubernetes_namespace` that the role allows"),
    ("role_arn", "`parameters` needs a `role_arn` that the role allows"),
    ("less than 10 minutes", "Kubernetes takes no `ttl` under ten minutes"),
    ("durationseconds", "AWS takes no `ttl` under 15 minutes, or over the IAM role's maximum"),
    ("not an allowed role", "the database connection's `allowed_roles` lacks the role"),
    ("unknown role", NO_SUCH_ROLE),
    ("does not exist", NO_SUCH_ROLE),
    ("\" not found", NO_SUCH_ROLE),
    ("' not found", NO_SUCH_ROLE),
    ("unsupported operation", "the engine wants the other `method`"),
];
const NO_SUCH_ROLE: &str = "there is no such role, or something that the role names is missing";

pub struct Dynamic {
    pub path: Path,
    is_post: bool,
    parameters: Vec<(String, String)>,
}

/// The value is passed on as Vault wrote it, so that no number is rounded.
#[derive(Deserialize)]
struct Secret<'a> {
    #[serde(borrow)]
    data: &'a RawValue,
}

impl Dynamic {
    pub fn new(settings: &Settings, path: Path) -> Result<Self, Problem> {
        let is_post = choice(settings, "method", &[("GET", false), ("POST", true)])?;
        Ok(Self { path, is_post, parameters: settings.map("parameters").to_vec() })
    }

    /// What decides the credential, besides the key and the login.
    pub fn identity(&self) -> String {
        format!("{:?}", self.parameters)
    }

    /// No key is absent: only issuing would show that a role is missing, and that is an error.
    pub fn terms(&self, terms: Terms, keys: &[String]) -> Result<Terms> {
        keys.iter().try_fold(terms.revocable(true), |terms, key| {
            let path = self.path_of(key)?;
            Ok(terms.offer(key, path.as_str()).advice(&leases::advice(path.as_str())))
        })
    }

    pub fn check(&self, client: &mut Client) -> Result<Vec<String>> {
        self.confirm_mount(client)?;
        let has_limited_uses = Owner::current(client)?.has_limited_uses;
        Ok(has_limited_uses.then(|| LIMITED_USES.to_owned()).into_iter().collect())
    }

    pub fn issue(&self, client: &mut Client, key: &str, min_ttl: u64) -> Result<Lease, IssueError> {
        let (path, owner) = (self.path_of(key)?, Owner::lasting(client, min_ttl)?);
        if owner.has_limited_uses {
            return Err(Error::denied(LIMITED_USES).into());
        }
        if self.is_post {
            self.confirm_mount(client)?;
        }
        let mut send = |call| client.send(&call).map_err(|error| IssueError::new(error, client.is_in_doubt()));
        let mut answer = send(self.call(&path))?;
        // The cached lease is someone else's, who may revoke it.
        if is_from_cache(&answer) {
            answer = send(past_cache(self.call(&path)))?;
        }
        let known = REASONS.iter().find(|(phrase, _)| answer.status != 403 && answer.says(phrase));
        if let Some(reason) = known.map(|(_, reason)| *reason).or(answer.is_nothing().then_some(NO_SUCH_ROLE)) {
            return Err(Error::invalid(format!("Vault issues nothing at `{path}`: {reason}")).into());
        }
        let answer = answer.success()?;
        lease_in(&answer, client, &owner).ok_or_else(|| IssueError::new(answer.unexpected(), true))
    }

    fn path_of(&self, key: &str) -> Result<Path> {
        let below = Path::parse(key).map_err(|problem| Error::invalid(format!("the key {problem}")))?;
        Ok(self.path.join(&below))
    }

    fn call(&self, path: &Path) -> Call {
        if self.is_post {
            return Call::post(path, &self.parameters.iter().cloned().collect());
        }
        let pair = |(name, text): &(String, String)| format!("{}={}", encode_segment(name), encode_segment(text));
        self.parameters.iter().map(pair).fold(Call::read(path).once(), |call, pair| call.query(&pair))
    }

    /// A `POST` to a KV engine would replace a stored secret.
    fn confirm_mount(&self, client: &mut Client) -> Result<()> {
        match Mount::discover(client, &self.path)? {
            Discovery::Found(Mount { kind: Kind::Kv1 | Kind::Kv2, path }, _) => {
                Err(Error::invalid(format!("`{path}` is a KV engine, which issues nothing; check `engine` and `path`")))
            }
            Discovery::Found(..) => Ok(()),
            Discovery::Refused(error) => Err(error),
        }
    }
}

fn lease_in(answer: &Answer, client: &mut Client, owner: &Owner) -> Option<Lease> {
    let secret: Value = Some(answer.json()).filter(|secret| secret["data"].is_object())?;
    let (data, value) = (&secret["data"], serde_json::from_str::<Secret>(answer.text()).ok()?.data.get().to_owned());
    let Some(id) = secret["lease_id"].as_str().filter(|id| !id.is_empty()) else {
        // A Google token has no lease, and says itself when it ends. A static role's password has no end.
        return Some(Lease::new(value, Lifetime::until(time::from_json(&data["expires_at_seconds"])).fixed()));
    };
    let life = secret["lease_duration"].as_u64()?;
    let handle = Handle::new(client, owner, Some(id), (secret["renewable"] == true).then_some(life));
    // A key from AWS's STS lasts for its own time, whatever becomes of the lease.
    let is_from_sts = ["session_token", "security_token"].iter().any(|name| data[name].is_string());
    let lifetime = match data["ttl"].as_u64().filter(|_| is_from_sts) {
        Some(seconds) => Lifetime::of(Duration::from_secs(seconds)).fixed(),
        None => handle.lifetime(life, owner),
    };
    Some(handle.lease(value, lifetime))
}
