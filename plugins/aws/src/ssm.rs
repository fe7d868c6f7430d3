//! Systems Manager's Parameter Store.

use credbay_backend::names::NameRules;
use credbay_backend::{ApiResult, Service, Stored, required_text};
use credbay_sdk::{Backoff, Description, Error, Page, Problem, Result, Retry, Settings};
use serde_json::json;

use crate::client::{Client, Reads};

const NOT_FOUND: &str = "ParameterNotFound";
const MAX_LEVELS: usize = 15;

/// Without `WithDecryption`, a read succeeds and gives the ciphertext.
const READS: Reads = Reads {
    single_action: "GetParameter",
    single_body: |name| json!({ "Name": name, "WithDecryption": true }),
    single_item: |answer| answer["Parameter"].clone(),
    batch_action: "GetParameters",
    batch_body: |names| json!({ "Names": names, "WithDecryption": true }),
    batch_size: 10,
    batch_field: "Parameters",
};

pub struct Ssm {
    client: Client,
    kms_key: Option<String>,
}

impl Service for Ssm {
    /// The limit of 1,011 characters includes the start of the ARN, for which this leaves room.
    const NAME_RULES: NameRules = NameRules {
        punctuation: "_.-/",
        escape: '_',
        max_length: 950,
        ignores_case: false,
        is_well_formed,
        is_also_readable,
    };
    const MAX_VALUE: usize = 8 * 1024;

    fn describe() -> Description {
        crate::description::description()
    }

    fn new(settings: &Settings) -> Result<Self, Problem> {
        if settings.text("prefix").is_some_and(|prefix| prefix.contains('/') && !prefix.starts_with('/')) {
            return Err(Problem::new("prefix", "in SSM, a name that has a `/` must start with one"));
        }
        Ok(Self {
            client: Client::new(settings, "ssm", "AmazonSSM")?,
            kms_key: settings.text("kms_key").map(str::to_owned),
        })
    }

    fn location(&self) -> String {
        format!("SSM Parameter Store in {}", self.client.endpoint.region)
    }

    fn read(&self, names: &[&str]) -> Result<Vec<Option<Stored>>> {
        let value = |answer: ApiResult| match answer {
            Ok(parameter) => Ok(Some(required_text(&parameter, "/Value")?.into())),
            Err(failure) if failure.code == NOT_FOUND => Ok(None),
            Err(failure) => Err(failure.into()),
        };
        self.client.read(&READS, names)?.into_iter().map(value).collect()
    }

    fn write(&self, name: &str, value: &str) -> Result<()> {
        let put = |overwrite: bool, key: Option<&str>| {
            let body =
                json!({ "Name": name, "Value": value, "Type": "SecureString", "Overwrite": overwrite, "KeyId": key });
            self.client.call("PutParameter", body).map(drop)
        };
        // An overwrite that names no key moves the parameter to the account's default one.
        match put(self.kms_key.is_some(), self.kms_key.as_deref()) {
            Err(failure) if failure.code == "ParameterAlreadyExists" => Ok(put(true, self.key_of(name)?.as_deref())?),
            outcome => Ok(outcome?),
        }
    }

    fn delete(&self, name: &str) -> Result<()> {
        match self.client.call("DeleteParameter", json!({ "Name": name })) {
            Err(failure) if failure.code != NOT_FOUND => Err(failure.into()),
            _ => Ok(()),
        }
    }

    fn list(&self, prefix: &str, cursor: Option<&str>) -> Result<Page> {
        let filters =
            (prefix.len() > 1).then(|| json!([{ "Key": "Name", "Option": "BeginsWith", "Values": [prefix] }]));
        let body = json!({ "MaxResults": 50, "NextToken": cursor, "ParameterFilters": filters });
        self.client.list("DescribeParameters", body, "Parameters")
    }
}

impl Ssm {
    /// The key that encrypts a parameter which exists. A plain `String` has none.
    fn key_of(&self, name: &str) -> Result<Option<String>> {
        let advice = "can't tell which KMS key the parameter has, so it was not overwritten (`kms_key` would name one)";
        let (mut backoff, mut cursor) = (Backoff::new(), None);
        loop {
            let filter = json!({ "Key": "Name", "Option": "Equals", "Values": [name] });
            let page =
                self.client.call("DescribeParameters", json!({ "ParameterFilters": [filter], "NextToken": cursor }));
            let page = page.map_err(|failure| failure.error.context(advice))?;
            if let Some(parameter) = page["Parameters"].get(0) {
                return Ok(parameter["KeyId"].as_str().map(str::to_owned));
            }
            // A page may be empty though more follow, and a new parameter takes a moment to be listed.
            cursor = page["NextToken"].as_str().map(str::to_owned);
            if cursor.is_none() && !backoff.wait(Retry::Briefly, None) {
                return Err(Error::unavailable(format!("{advice}: it is not listed yet; try again")));
            }
        }
    }
}

/// A parameter that another account shares has only its ARN, and AWS keeps some under `/aws/`.
fn is_also_readable(name: &str) -> bool {
    name.starts_with("arn:aws")
        || name
            .strip_prefix("/aws")
            .is_some_and(|rest| rest.starts_with('/') && Ssm::NAME_RULES.allows(&format!("/x{rest}")))
}

/// A name is flat or an absolute path, and doesn't start with a word that AWS reserves.
fn is_well_formed(name: &str) -> bool {
    let (path, max_levels) = name.strip_prefix('/').map_or((name, 1), |path| (path, MAX_LEVELS));
    let is_reserved =
        ["aws", "ssm"].iter().any(|word| path.get(..3).is_some_and(|start| start.eq_ignore_ascii_case(word)));
    !is_reserved && path.split('/').count() <= max_levels && !path.split('/').any(str::is_empty)
}
