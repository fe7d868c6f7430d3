//! The `auth` setting.

use credbay_backend::oauth::request_token;
use credbay_backend::settings::{base_url, choice, refuse_other_logins};
use credbay_backend::token::{self, METADATA_CONNECT_TIMEOUT, Token};
use credbay_sdk::http::Request;
use credbay_sdk::{Problem, Result, Settings};

use crate::adc::Adc;

pub enum Login {
    Adc(Adc),
    Given(String),
    Instance { url: String },
}

type Constructor = fn(&Settings) -> Result<Login, Problem>;

impl Login {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        let methods: [(_, Constructor); 4] = [
            ("adc", |settings| Adc::new(settings).map(Self::Adc)),
            ("provider", |settings| match settings.text("access_token") {
                Some(token) => Ok(Self::Given(token.to_owned())),
                None if settings.is_set("credentials") => Adc::new(settings).map(Self::Adc),
                None => Err(Problem::new(
                    "credentials",
                    "there is no login; set it or GOOGLE_CREDENTIALS, or run `gcloud auth application-default login`; \
                     on Google Cloud, set auth = \"instance\"",
                )),
            }),
            ("cli", |settings| Ok(Self::Given(settings.required_text("access_token")?.to_owned()))),
            ("instance", |settings| Ok(Self::Instance { url: base_url(settings, "metadata_url")? })),
        ];
        refuse_other_logins(
            settings,
            &[("credentials", &["adc", "provider"]), ("access_token", &["cli", "provider"])],
        )?;
        choice(settings, "auth", &methods)?(settings)
    }

    /// A field of the credentials file, such as `project_id`.
    pub fn field(&self, name: &str) -> Option<&str> {
        match self {
            Self::Adc(adc) => adc.field(name),
            Self::Given(_) | Self::Instance { .. } => None,
        }
    }
}

impl token::Login for Login {
    fn given(&self) -> Option<&str> {
        match self {
            Self::Given(token) => Some(token),
            Self::Adc(_) | Self::Instance { .. } => None,
        }
    }

    fn log_in(&self) -> Result<Token> {
        match self {
            Self::Adc(adc) => adc.log_in(),
            Self::Given(token) => Ok(Token { value: token.clone(), expires_at: None }),
            Self::Instance { url } => {
                let request = Request::get(format!("{url}/computeMetadata/v1/instance/service-accounts/default/token"));
                let request = request.header("metadata-flavor", "Google").connect_timeout(METADATA_CONNECT_TIMEOUT);
                request_token("the metadata server", &request)
            }
        }
    }
}
