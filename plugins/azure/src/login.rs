//! The `auth` setting.

use credbay_backend::oauth::{self, JWT_CLIENT_ASSERTION, encode_form, form_request, request_token};
use credbay_backend::required_text;
use credbay_backend::settings::{base_url, choice, for_login, identifier, refuse_other_logins};
use credbay_backend::token::{self, METADATA_CONNECT_TIMEOUT, Token};
use credbay_sdk::http::{Outcome, Request};
use credbay_sdk::{Problem, Result, Retry, Settings};

pub enum Login {
    Given(String),
    ClientCredentials(Application, Proof),
    ManagedIdentity(Request),
}

pub struct Application {
    token_url: String,
    client_id: String,
    scope: String,
}

pub enum Proof {
    Secret(String),
    IdToken(String),
    /// Asks a CI service for an ID token, as GitHub Actions serves them.
    IdTokenRequest(Request),
}

const OF_LOGINS: [(&str, &[&str]); 5] = [
    ("client_secret", &["secret", "provider"]),
    ("federated_token", &["federated", "provider"]),
    ("access_token", &["cli"]),
    ("client_id", &["secret", "federated", "provider", "instance"]),
    ("tenant_id", &["secret", "federated", "provider", "cli"]),
];

type Constructor = fn(&Settings, &str) -> Result<Login, Problem>;

impl Login {
    /// `endpoint` is the vault's URL.
    pub fn new(settings: &Settings, endpoint: &str) -> Result<Self, Problem> {
        let methods: [(_, Constructor); 5] = [
            ("secret", secret),
            ("federated", federated),
            ("provider", provider),
            ("cli", cli),
            ("instance", instance),
        ];
        if settings.text("auth") == Some("certificate") {
            let advice = "the variables name a client certificate, which credbay can't log in with; run `az login` with it, \
                          and set auth = \"cli\"";
            return Err(Problem::new("auth", advice));
        }
        refuse_other_logins(settings, &OF_LOGINS)?;
        choice(settings, "auth", &methods)?(settings, &resource(endpoint))
    }
}

impl token::Login for Login {
    fn given(&self) -> Option<&str> {
        match self {
            Self::Given(token) => Some(token),
            Self::ClientCredentials(..) | Self::ManagedIdentity(_) => None,
        }
    }

    fn log_in(&self) -> Result<Token> {
        match self {
            Self::Given(token) => Ok(Token { value: token.clone(), expires_at: None }),
            Self::ClientCredentials(application, proof) => application.log_in(proof),
            Self::ManagedIdentity(request) => {
                let outcome = request.send_retrying(retry_managed_identity);
                oauth::access_token(&oauth::answer("the managed identity service", outcome)?)
            }
        }
    }
}

/// The metadata service answers 404 or 410 while it is being updated. A wrong URL gives 404 too.
fn retry_managed_identity(outcome: &Outcome) -> Retry {
    match outcome {
        Ok(response) if response.status() == 404 => Retry::Briefly,
        Ok(response) if response.status() == 410 => Retry::UntilDeadline,
        _ => Retry::idempotent(outcome),
    }
}

/// What a token for this vault must be issued for. Each of Azure's clouds has its own.
fn resource(endpoint: &str) -> String {
    let national = ["vault.azure.cn", "vault.usgovcloudapi.net"];
    let host = endpoint.trim_end_matches(":443");
    format!("https://{}", national.into_iter().find(|domain| host.ends_with(domain)).unwrap_or("vault.azure.net"))
}

impl Application {
    fn new(settings: &Settings, resource: &str, family: &str) -> Result<Self, Problem> {
        identifier(settings, "tenant_id", "-.")?;
        let tenant = for_login(settings, "tenant_id", &format!("{family}_TENANT_ID"))?;
        Ok(Self {
            client_id: for_login(settings, "client_id", &format!("{family}_CLIENT_ID"))?,
            token_url: format!("{}/{tenant}/oauth2/v2.0/token", base_url(settings, "authority")?),
            scope: format!("{resource}/.default"),
        })
    }

    fn log_in(&self, proof: &Proof) -> Result<Token> {
        let send = |proof: &[(&str, &str)]| {
            let grant = [("grant_type", "client_credentials"), ("client_id", &self.client_id), ("scope", &self.scope)];
            request_token("Microsoft Entra ID", &form_request(&self.token_url, &[&grant, proof].concat()))
        };
        let assert =
            |token: &str| send(&[("client_assertion_type", JWT_CLIENT_ASSERTION), ("client_assertion", token)]);
        match proof {
            Proof::Secret(secret) => send(&[("client_secret", secret)]),
            Proof::IdToken(token) => assert(token),
            Proof::IdTokenRequest(request) => assert(required_text(
                &oauth::answer("the ID token service", request.send_retrying(Retry::idempotent))?,
                "/value",
            )?),
        }
    }
}

fn secret(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let others = "AZURE_CLIENT_SECRET, or run `az login`, or on a virtual machine set auth = \"instance\"";
    let secret = for_login(settings, "client_secret", others)?;
    Ok(Login::ClientCredentials(Application::new(settings, resource, "AZURE")?, Proof::Secret(secret)))
}

fn federated(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let token = for_login(settings, "federated_token", "AZURE_FEDERATED_TOKEN_FILE")?;
    Ok(Login::ClientCredentials(Application::new(settings, resource, "AZURE")?, Proof::IdToken(token)))
}

/// The login of OpenTofu's azurerm provider, in that provider's order.
fn provider(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let text = |name| settings.text(name).map(|text| text.trim().to_owned());
    let proof = match (text("client_secret"), text("federated_token"), text("id_token_url").zip(text("id_token_login")))
    {
        (Some(secret), ..) => Proof::Secret(secret),
        (_, Some(token), _) => Proof::IdToken(token),
        (.., Some((url, login))) => {
            Proof::IdTokenRequest(oauth::id_token_request(&url, &login, &[("audience", "api://AzureADTokenExchange")]))
        }
        _ => {
            return Err(Problem::new(
                "auth",
                "`provider` needs ARM_CLIENT_SECRET, or ARM_USE_OIDC=true and an ID token",
            ));
        }
    };
    Ok(Login::ClientCredentials(Application::new(settings, resource, "ARM")?, proof))
}

fn cli(settings: &Settings, _resource: &str) -> Result<Login, Problem> {
    Ok(Login::Given(settings.required_text("access_token")?.to_owned()))
}

fn instance(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let (version, header, proof) = match settings.text("identity_header") {
        Some(proof) => ("2019-08-01", "x-identity-header", proof),
        None => ("2018-02-01", "metadata", "true"),
    };
    let client = settings.text("client_id").unwrap_or_default();
    let query = encode_form(&[("api-version", version), ("resource", resource), ("client_id", client)]);
    // AZURE_POD_IDENTITY_AUTHORITY_HOST may end in a slash.
    let url = base_url(settings, "metadata_url")?.replace("//metadata/identity/", "/metadata/identity/");
    let request =
        Request::get(format!("{url}?{query}")).header(header, proof).connect_timeout(METADATA_CONNECT_TIMEOUT);
    Ok(Login::ManagedIdentity(request))
}

#[cfg(test)]
mod tests {
    use super::resource;

    #[test]
    fn a_national_clouds_vault_needs_that_clouds_token() {
        assert_eq!(resource("https://a.vault.azure.cn:443"), "https://vault.azure.cn");
        assert_eq!(resource("https://a.vault.usgovcloudapi.net"), "https://vault.usgovcloudapi.net");
        assert_eq!(resource("https://proxy.example"), "https://vault.azure.net");
    }
}
