//! The `aws` login: Vault is given a signed request, and sends it to AWS to learn who signed it.

use credbay_backend::aws::{Credentials, Endpoint};
use credbay_backend::settings::identifier;
use credbay_sdk::{Problem, Settings, clock};
use data_encoding::BASE64;
use serde_json::{Map, Value, json};

const BODY: &str = "Action=GetCallerIdentity&Version=2011-06-15";

pub struct AwsProof {
    pub credentials: Credentials,
    endpoint: Endpoint,
    server_id: Option<String>,
}

impl AwsProof {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let problem = |message: &str| Problem::new("aws_credentials", message);
        let text = settings.text("aws_credentials");
        let text = text.ok_or_else(|| problem("auth = \"aws\" needs it, as in { secret = \"aws:default\" }"))?;
        let credentials = Credentials::parse(text).map_err(|error| problem(&error.to_string()))?;
        identifier(settings, "aws_region", "-")?;
        // Unless it is told otherwise, Vault asks the global endpoint, whose region is us-east-1.
        let endpoint = match settings.text("aws_region") {
            None => Endpoint::at("https://sts.amazonaws.com", "us-east-1", "sts"),
            Some(region) => {
                let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
                Endpoint::at(&format!("https://sts.{region}.{domain}"), region, "sts")
            }
        };
        let endpoint = endpoint.ok_or_else(|| Problem::new("aws_region", "it is not a region"))?;
        Ok(Self { credentials, endpoint, server_id: settings.text("aws_server_id").map(str::to_owned) })
    }

    /// A signature is good for a few minutes, so it is made just before the login.
    pub fn add_to(&self, fields: &mut Value) {
        let mut given = vec![("content-type", "application/x-www-form-urlencoded; charset=utf-8")];
        given.extend(self.server_id.as_deref().map(|id| ("x-vault-aws-iam-server-id", id)));
        let headers = self.endpoint.signed_headers(&self.credentials, &given, BODY, clock::now());
        let sent = headers.into_iter().filter(|(name, _)| *name != "host");
        let headers: Map<_, _> = sent.map(|(name, value)| (canonical(name), json!([value]))).collect();
        let encoded = |text: &str| Value::from(BASE64.encode(text.as_bytes()));
        fields["iam_http_request_method"] = "POST".into();
        fields["iam_request_url"] = encoded(&self.endpoint.url());
        fields["iam_request_body"] = encoded(BODY);
        fields["iam_request_headers"] = encoded(&Value::Object(headers).to_string());
    }
}

/// Vault looks for some headers only as Go spells them, with a capital at the start of each word.
fn canonical(name: &str) -> String {
    let words = name.split('-').map(|word| word[..1].to_ascii_uppercase() + &word[1..]);
    words.collect::<Vec<_>>().join("-")
}
