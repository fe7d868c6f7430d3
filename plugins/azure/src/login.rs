//! The `auth` setting.

use credbay_backend::oauth::{self, JWT_CLIENT_ASSERTION, encode_form, form_request, request_token};
use credbay_backend::settings::{base_url, choice, for_login, identifier};
use credbay_backend::token::{self, METADATA_CONNECT_TIMEOUT, Token};
use credbay_sdk::http::{Outcome, Request};
use credbay_sdk::{Problem, Result, Retry, Settings};

pub enum Login {
    Given(String),
    ClientCredentials(Request),
    ManagedIdentity(Request),
}

type Constructor = fn(&Settings, &str) -> Result<Login, Problem>;

impl Login {
    /// `endpoint` is the vault's URL.
    pub fn new(settings: &Settings, endpoint: &str) -> Result<Self, Problem> {
        let methods: [(_, Constructor); 4] =
            [("secret", secret), ("federated", federated), ("cli", cli), ("instance", instance)];
        choice(settings, "auth", &methods)?(settings, &resource(endpoint))
    }
}

impl token::Login for Login {
    fn given(&self) -> Option<&str> {
        match self {
            Self::Given(token) => Some(token),
            Self::ClientCredentials(_) | Self::ManagedIdentity(_) => None,
        }
    }

    fn log_in(&self) -> Result<Token> {
        match self {
            Self::Given(token) => Ok(Token { value: token.clone(), expires_at: None }),
            Self::ClientCredentials(request) => request_token("Microsoft Entra ID", request),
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

fn secret(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let secret = for_login(settings, "client_secret", "AZURE_CLIENT_SECRET")?;
    client_credentials(settings, resource, &[("client_secret", &secret)])
}

fn federated(settings: &Settings, resource: &str) -> Result<Login, Problem> {
    let token = for_login(settings, "federated_token", "AZURE_FEDERATED_TOKEN_FILE")?;
    let proof = [("client_assertion_type", JWT_CLIENT_ASSERTION), ("client_assertion", &token)];
    client_credentials(settings, resource, &proof)
}

fn client_credentials(settings: &Settings, resource: &str, proof: &[(&str, &str)]) -> Result<Login, Problem> {
    identifier(settings, "tenant_id", "-.")?;
    let tenant = for_login(settings, "tenant_id", "AZURE_TENANT_ID")?;
    let client = for_login(settings, "client_id", "AZURE_CLIENT_ID")?;
    let url = format!("{}/{tenant}/oauth2/v2.0/token", base_url(settings, "authority")?);
    let scope = format!("{resource}/.default");
    let grant = [("grant_type", "client_credentials"), ("client_id", &client), ("scope", &scope)];
    Ok(Login::ClientCredentials(form_request(&url, &[&grant, proof].concat())))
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
