//! The `auth` setting, and the role that is assumed after it.

use credbay_backend::aws::Credentials;
use credbay_backend::settings::{base_url, choice, for_login, refuse_other_logins};
use credbay_backend::token::{self, Token};
use credbay_sdk::http::Response;
use credbay_sdk::{Problem, Result, Settings};

use crate::sts::Sts;
use crate::{answer, metadata};

/// Its token is the JSON of [`Credentials`].
pub struct Login {
    pub sts: Sts,
    method: Method,
    role_arn: Option<String>,
}

enum Method {
    Given(Token),
    WebIdentity { token: String, role_arn: String },
    Container { url: String, token: Option<String> },
    Instance { url: String },
}

type Constructor = fn(&Settings) -> Result<Method, Problem>;

const OF_LOGINS: [(&str, &[&str]); 6] = [
    ("profile", &["cli"]),
    ("credentials", &["cli"]),
    ("access_key_id", &["keys"]),
    ("web_identity_token", &["web_identity"]),
    ("web_identity_role_arn", &["web_identity"]),
    ("container_token", &["container"]),
];

impl Login {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let methods: [(_, Constructor); 5] = [
            ("keys", keys),
            ("cli", cli),
            ("web_identity", web_identity),
            ("container", container),
            ("instance", |settings| Ok(Method::Instance { url: base_url(settings, "metadata_url")? })),
        ];
        refuse_other_logins(settings, &OF_LOGINS)?;
        let method = choice(settings, "auth", &methods)?(settings)?;
        let is_assumed = |role: &&str| matches!(&method, Method::WebIdentity { role_arn, .. } if role_arn == role);
        let role_arn = settings.text("role_arn").filter(|role| !is_assumed(role)).map(str::to_owned);
        Ok(Self { sts: Sts::new(settings)?, method, role_arn })
    }
}

impl token::Login for Login {
    fn given(&self) -> Option<&str> {
        match (&self.method, &self.role_arn) {
            (Method::Given(token), None) => Some(&token.value),
            _ => None,
        }
    }

    fn log_in(&self) -> Result<Token> {
        let first = match &self.method {
            Method::Given(token) => token.clone(),
            Method::WebIdentity { token, role_arn } => self.sts.assume_role_with_web_identity(token, role_arn)?,
            Method::Container { url, token } => metadata::container_credentials(url, token.as_deref())?,
            Method::Instance { url } => metadata::instance_credentials(url)?,
        };
        match &self.role_arn {
            Some(role_arn) => self.sts.assume_role(&Credentials::parse(&first.value)?, role_arn),
            None => Ok(first),
        }
    }

    fn is_rejection(&self, response: &Response) -> bool {
        answer::is_bad_key(response)
    }
}

fn keys(settings: &Settings) -> Result<Method, Problem> {
    let names = ["access_key_id", "secret_access_key", "session_token"];
    let is_configured = names.iter().any(|name| settings.is_set(name));
    let read = |name: &str| {
        let variable = format!("AWS_{}", name.to_ascii_uppercase());
        let ambient = settings.map("ambient_keys").iter().find(|(found, _)| *found == variable);
        let text = if is_configured { settings.text(name) } else { ambient.map(|(_, text)| text.as_str()) };
        text.map(|text| text.trim().to_owned()).ok_or_else(|| {
            let advice = if is_configured {
                "the config has only a part of an access key; set this too".to_owned()
            } else {
                format!("there is no access key; set it or {variable}, or log in with the AWS CLI; on EC2, set auth = \"instance\"")
            };
            Problem::new(name, advice)
        })
    };
    let [access_key_id, secret_access_key, session_token] = names.map(read);
    let credentials = Credentials {
        access_key_id: access_key_id?,
        secret_access_key: secret_access_key?,
        session_token: session_token.ok(),
    };
    Ok(Method::Given(Token { value: credentials.to_json(), expires_at: None }))
}

fn cli(settings: &Settings) -> Result<Method, Problem> {
    let token = Credentials::token(&serde_json::from_str(settings.required_text("credentials")?).unwrap_or_default());
    token.map(Method::Given).map_err(|error| Problem::new("credentials", error.to_string()))
}

fn web_identity(settings: &Settings) -> Result<Method, Problem> {
    let role = if settings.is_set("web_identity_role_arn") { "web_identity_role_arn" } else { "role_arn" };
    Ok(Method::WebIdentity {
        token: for_login(settings, "web_identity_token", "AWS_WEB_IDENTITY_TOKEN_FILE")?,
        role_arn: for_login(settings, role, "AWS_ROLE_ARN")?,
    })
}

fn container(settings: &Settings) -> Result<Method, Problem> {
    Ok(Method::Container {
        url: for_login(settings, "metadata_url", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")?,
        token: settings.text("container_token").map(str::to_owned),
    })
}
