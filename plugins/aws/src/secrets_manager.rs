//! Secrets Manager.

use credbay_backend::names::NameRules;
use credbay_backend::{ApiResult, Service, Stored, required_text};
use credbay_sdk::{Backoff, Description, Error, Page, Problem, Result, Retry, Settings, random_bytes};
use data_encoding::{BASE64, HEXLOWER};
use serde_json::{Value, json};

use crate::client::{Client, Reads};

const NOT_FOUND: &str = "ResourceNotFound";

/// The code for a secret that is marked for deletion, and for several other states.
const WRONG_STATE: &str = "InvalidRequest";

const READS: Reads = Reads {
    single_action: "GetSecretValue",
    single_body: |name| json!({ "SecretId": name }),
    single_item: |answer| answer,
    batch_action: "BatchGetSecretValue",
    batch_body: |names| json!({ "SecretIdList": names }),
    batch_size: 20,
    batch_field: "SecretValues",
};

pub struct SecretsManager {
    client: Client,
    kms_key: Option<String>,
}

#[derive(PartialEq)]
enum State {
    Live,
    MarkedForDeletion,
    Gone,
}

impl Service for SecretsManager {
    const NAME_RULES: NameRules = NameRules {
        punctuation: "/_+=.@-",
        escape: '=',
        max_length: 512,
        ignores_case: false,
        is_well_formed: |_| true,
        // A secret that another service manages has a name such as `rds!db-1234`.
        is_also_readable: |name| {
            name.starts_with("arn:aws") || (name.contains('!') && Self::NAME_RULES.allows(&name.replacen('!', "-", 1)))
        },
    };
    const MAX_VALUE: usize = 64 * 1024;

    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Problem> {
        let client = Client::new(settings, "secretsmanager", "secretsmanager")?;
        Ok(Self { client, kms_key: settings.text("kms_key").map(str::to_owned) })
    }

    fn location(&self) -> String {
        format!("Secrets Manager in {}", self.client.endpoint.region)
    }

    fn read(&self, names: &[&str]) -> Result<Vec<Option<Stored>>> {
        let answers = self.client.read(&READS, names)?;
        let value = |(name, answer): (&&str, ApiResult)| match answer {
            Ok(secret) => value_of(name, &secret).map(Some),
            Err(failure) if failure.code == NOT_FOUND => Ok(None),
            Err(failure) if failure.code == WRONG_STATE && self.state(name)? != State::Live => Ok(None),
            Err(failure) => Err(failure.into()),
        };
        names.iter().zip(answers).map(value).collect()
    }

    fn write(&self, name: &str, value: &str) -> Result<()> {
        let (mut backoff, mut has_deleted) = (Backoff::new(), false);
        loop {
            let Err(failure) = self.put_or_create(name, value) else { return Ok(()) };
            match failure.code.as_str() {
                // Another writer has just created it.
                "ResourceExists" => {}
                WRONG_STATE => match self.state(name)? {
                    State::Live => return Err(failure.into()),
                    // Restoring it instead would serve the deleted value again, for good if this call died.
                    State::MarkedForDeletion if !has_deleted => {
                        self.delete(name)?;
                        has_deleted = true;
                    }
                    State::MarkedForDeletion | State::Gone => {}
                },
                _ => return Err(failure.into()),
            }
            if !backoff.wait(Retry::UntilDeadline, None) {
                let cause = failure.error;
                return Err(Error::unavailable(format!(
                    "AWS is still deleting the old secret `{name}`; try again in a minute: {cause}"
                )));
            }
        }
    }

    fn delete(&self, name: &str) -> Result<()> {
        match self.client.call("DeleteSecret", json!({ "SecretId": name, "ForceDeleteWithoutRecovery": true })) {
            Err(failure) if failure.code != NOT_FOUND => Err(failure.into()),
            _ => Ok(()),
        }
    }

    fn list(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let filters = (!prefix.is_empty()).then(|| json!([{ "Key": "name", "Values": [prefix] }]));
        let body = json!({ "MaxResults": 100, "NextToken": cursor, "Filters": filters });
        self.client.list("ListSecrets", body, "SecretList")
    }
}

impl SecretsManager {
    fn put_or_create(&self, name: &str, value: &str) -> ApiResult {
        // With this token, a request that is sent twice makes one version.
        let token = HEXLOWER.encode(&random_bytes::<16>());
        let put = json!({ "SecretId": name, "SecretString": value, "ClientRequestToken": token });
        match self.client.call("PutSecretValue", put) {
            Err(failure) if failure.code == NOT_FOUND => self.client.call(
                "CreateSecret",
                json!({ "Name": name, "SecretString": value, "ClientRequestToken": token, "KmsKeyId": self.kms_key }),
            ),
            answer => answer,
        }
    }

    fn state(&self, name: &str) -> Result<State> {
        match self.client.call("DescribeSecret", json!({ "SecretId": name })) {
            Ok(secret) if secret["DeletedDate"].is_null() => Ok(State::Live),
            Ok(_) => Ok(State::MarkedForDeletion),
            Err(failure) if failure.code == NOT_FOUND => Ok(State::Gone),
            Err(failure) => {
                Err(failure.error.context(format_args!("can't tell whether `{name}` is marked for deletion")))
            }
        }
    }
}

fn value_of(name: &str, secret: &Value) -> Result<Stored> {
    let Some(encoded) = secret["SecretBinary"].as_str() else {
        return required_text(secret, "/SecretString").map(Stored::from);
    };
    let text = BASE64.decode(encoded.as_bytes()).ok().and_then(|bytes| String::from_utf8(bytes).ok());
    text.as_deref().map(Stored::from).ok_or_else(|| Error::other(format!("the secret `{name}` is not UTF-8 text")))
}
