//! Application Default Credentials: a JSON file that says how to get an access token.

use credbay_backend::oauth::{ACCESS_TOKEN_TYPE, JWT_BEARER_GRANT, TOKEN_EXCHANGE_GRANT, form_request, request_token};
use credbay_backend::settings::for_login;
use credbay_backend::token::Token;
use credbay_backend::{Reply, jwt, required_text, time};
use credbay_sdk::http::Request;
use credbay_sdk::{Error, Problem, Result, Retry, Settings, clock};
use data_encoding::BASE64;
use serde_json::{Value, json};

use crate::answer;

const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";

/// An assertion is made out to this, whichever URL it is sent to.
const ASSERTION_AUDIENCE: &str = "https://oauth2.googleapis.com/token";

/// The life that is asked for, of an assertion and of an impersonated token.
const LIFETIME_SECONDS: u64 = 3600;

pub struct Adc {
    file: Value,
    token_url: String,
    subject_token: Option<String>,
}

impl Adc {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let text = for_login(settings, "credentials", "GOOGLE_APPLICATION_CREDENTIALS")?;
        let file: Value = serde_json::from_str(&text).unwrap_or_default();
        if !file["type"].is_string() {
            return Err(Problem::new("credentials", "it must be the JSON of a credentials file, which has a `type`"));
        }
        // Its token would go to Google's public endpoints, where it doesn't belong.
        if optional(&file, "universe_domain").is_some_and(|domain| domain != "googleapis.com") {
            return Err(Problem::new("credentials", "only a `universe_domain` of googleapis.com is supported"));
        }
        let subject_token = settings.text("subject_token").map(str::to_owned);
        Ok(Self { file, token_url: settings.required_text("token_url")?.to_owned(), subject_token })
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        optional(&self.file, name)
    }

    pub fn log_in(&self) -> Result<Token> {
        self.log_in_with(&self.file)
    }

    fn log_in_with(&self, file: &Value) -> Result<Token> {
        let token = match required(file, "type")? {
            "authorized_user" | "external_account_authorized_user" => self.refresh(file)?,
            "service_account" => self.jwt_bearer(file)?,
            "external_account" => self.exchange(file)?,
            "impersonated_service_account" => {
                // Without the URL, the store would act as the source account.
                required(file, "service_account_impersonation_url")?;
                self.log_in_with(&file["source_credentials"])?
            }
            other => return Err(Error::invalid(format!("credentials of the type `{other}` are not supported"))),
        };
        match optional(file, "service_account_impersonation_url") {
            Some(url) => impersonate(url, file, &token),
            None => Ok(token),
        }
    }

    fn refresh(&self, file: &Value) -> Result<Token> {
        let grant = [("grant_type", "refresh_token"), ("refresh_token", required(file, "refresh_token")?)];
        let token = if file["type"] == "authorized_user" {
            let client =
                [("client_id", required(file, "client_id")?), ("client_secret", required(file, "client_secret")?)];
            request_token("Google's token endpoint", &form_request(&self.token_url, &[grant, client].concat()))
        } else {
            self.ask_sts(file, &grant)
        };
        token.map_err(|error| {
            Error::new(error.kind(), format!("{error}; `gcloud auth application-default login` renews the login"))
        })
    }

    fn jwt_bearer(&self, file: &Value) -> Result<Token> {
        let now = time::unix_seconds(clock::now());
        let claims = json!({
            "iss": required(file, "client_email")?,
            "aud": ASSERTION_AUDIENCE,
            "scope": SCOPE,
            "iat": now,
            "exp": now + LIFETIME_SECONDS,
        });
        let assertion = jwt::sign_rs256(required(file, "private_key")?, optional(file, "private_key_id"), &claims)?;
        let form = [("grant_type", JWT_BEARER_GRANT), ("assertion", &assertion)];
        request_token("Google's token endpoint", &form_request(&self.token_url, &form))
    }

    fn exchange(&self, file: &Value) -> Result<Token> {
        let user_project = optional(file, "workforce_pool_user_project").filter(|_| file["client_id"].is_null());
        let options = user_project.map(|project| json!({ "userProject": project }).to_string());
        let form = [
            ("grant_type", TOKEN_EXCHANGE_GRANT),
            ("audience", required(file, "audience")?),
            ("scope", SCOPE),
            ("requested_token_type", ACCESS_TOKEN_TYPE),
            ("subject_token", &self.subject(&file["credential_source"])?),
            ("subject_token_type", required(file, "subject_token_type")?),
            ("options", &options.unwrap_or_default()),
        ];
        self.ask_sts(file, &form)
    }

    /// The Security Token Service takes a client, if there is one, by Basic authentication.
    fn ask_sts(&self, file: &Value, form: &[(&str, &str)]) -> Result<Token> {
        let mut request = form_request(&self.token_url, form);
        if let Some(client) = optional(file, "client_id") {
            let pair = format!("{client}:{}", optional(file, "client_secret").unwrap_or_default());
            request = request.header("authorization", format!("Basic {}", BASE64.encode(pair.as_bytes())));
        }
        request_token("Google's Security Token Service", &request)
    }

    /// The token that an external account exchanges. The host has read it already if it is in a file.
    fn subject(&self, source: &Value) -> Result<String> {
        let text = match (&self.subject_token, optional(source, "url")) {
            (Some(text), _) => text.clone(),
            (None, Some(url)) if source["environment_id"].is_null() => fetch_subject(url, &source["headers"])?,
            (None, _) => {
                return Err(Error::invalid(
                    "the external account's `credential_source` must be a file or a URL, or else `subject_token` must be set",
                ));
            }
        };
        // A `subject_token` from the config is the token itself, whatever format the file names.
        let field =
            optional(&source["format"], "subject_token_field_name").filter(|_| text.trim_start().starts_with('{'));
        let Some(field) = field else { return Ok(text.trim().to_owned()) };
        let object: Value = serde_json::from_str(&text).unwrap_or_default();
        let missing = || Error::invalid(format!("the subject token's JSON has no field `{field}`"));
        optional(&object, field).map(str::to_owned).ok_or_else(missing)
    }
}

fn fetch_subject(url: &str, headers: &Value) -> Result<String> {
    let headers = headers.as_object().into_iter().flatten();
    let request = headers
        .fold(Request::get(url), |request, (name, value)| request.header(name, value.as_str().unwrap_or_default()));
    let response = request.send_retrying(Retry::idempotent)?;
    if response.status() != 200 {
        let reply = Reply::new(&response);
        return Err(reply.error("the subject token's URL", reply.kind(), "", "", "").into());
    }
    Ok(response.text()?.to_owned())
}

/// `file` may name delegates and a lifetime.
pub fn impersonate(url: &str, file: &Value, source: &Token) -> Result<Token> {
    let seconds = file["service_account_impersonation"]["token_lifetime_seconds"].as_u64().unwrap_or(LIFETIME_SECONDS);
    let delegates = file["delegates"].as_array().cloned().unwrap_or_default();
    let request = Request::new("POST", url)
        .header("authorization", format!("Bearer {}", source.value))
        .header("content-type", "application/json")
        .body(json!({ "scope": [SCOPE], "delegates": delegates, "lifetime": format!("{seconds}s") }).to_string());
    let outcome = request.send_retrying(Retry::idempotent);
    let answer = answer::read("IAM Credentials", "iam.serviceAccounts.getAccessToken", outcome)?;
    Ok(Token {
        value: required_text(&answer, "/accessToken")?.to_owned(),
        expires_at: time::from_json(&answer["expireTime"]),
    })
}

fn optional<'a>(object: &'a Value, name: &str) -> Option<&'a str> {
    object[name].as_str().filter(|text| !text.is_empty())
}

fn required<'a>(file: &'a Value, name: &str) -> Result<&'a str> {
    optional(file, name).ok_or_else(|| Error::invalid(format!("the credentials have no `{name}`")))
}
