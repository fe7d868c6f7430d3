//! Who the store is to the API server. A kubeconfig's user is read by the rules of client-go.

use credbay_backend::settings::{choice, refuse_other_logins};
use credbay_sdk::http::encode_segment;
use credbay_sdk::{Problem, Settings};
use data_encoding::BASE64;
use serde_json::Value;

/// The headers that say who is asking. A client certificate needs none, since the host presents it.
pub fn headers(settings: &Settings) -> Result<Vec<(String, String)>, Problem> {
    let is_kubectl = choice(settings, "auth", &[("token", false), ("in_cluster", false), ("kubectl", true)])?;
    refuse_other_logins(settings, &[("context", &["kubectl"])])?;
    let json = |name| serde_json::from_str::<Value>(settings.text(name).unwrap_or_default()).unwrap_or_default();
    let (context, issued) = (json("kubeconfig"), json("exec_credential"));
    let user = &context["users"][0]["user"];
    if is_kubectl {
        ensure_one_cluster(settings, &context)?;
    }
    if settings.is_set("exec_credential") && issued["apiVersion"] != user["exec"]["apiVersion"] {
        return Err(Problem::new(
            "auth",
            "the exec plugin's answer is not an ExecCredential of the kubeconfig's `apiVersion`",
        ));
    }
    let has_certificate =
        user["client-certificate-data"].is_string() || issued["status"]["clientCertificateData"].is_string();
    let authorization = match (settings.text("token"), user["username"].as_str()) {
        (Some(token), _) => Some(format!("Bearer {}", token.trim())),
        (None, Some(name)) => {
            let password = user["password"].as_str().unwrap_or_default();
            Some(format!("Basic {}", BASE64.encode(format!("{name}:{password}").as_bytes())))
        }
        _ if has_certificate => None,
        _ if user["auth-provider"].is_object() => {
            return Err(Problem::new(
                "auth",
                "the context's user has an `auth-provider`; replace it with an exec plugin, such as kubelogin",
            ));
        }
        _ if is_kubectl => {
            return Err(Problem::new("token", "the context's user has no token, certificate or exec plugin"));
        }
        _ => return Err(Problem::new("token", "set it, or choose another `auth`")),
    };
    Ok(authorization.map(|value| ("authorization".to_owned(), value)).into_iter().chain(impersonation(user)).collect())
}

/// The current context can change at any time, so it never supplies only one of the server and the login.
fn ensure_one_cluster(settings: &Settings, context: &Value) -> Result<(), Problem> {
    let is_configured = |name: &str| settings.list("configured").iter().any(|other| other == name);
    let server = context["clusters"][0]["cluster"]["server"].as_str().unwrap_or_default().trim_end_matches('/');
    let is_same_server = settings.text("address").is_some_and(|address| address.trim_end_matches('/') == server);
    match (is_configured("token"), is_configured("address")) {
        _ if settings.is_set("context") => Ok(()),
        (true, false) => {
            Err(Problem::new("token", "it would be sent to whichever cluster is current; set `context` too"))
        }
        (false, true) if !is_same_server => Err(Problem::new(
            "address",
            "the current context is for another server, and its login would be sent here; set `context`",
        )),
        _ => Ok(()),
    }
}

fn impersonation(user: &Value) -> Vec<(String, String)> {
    let mut headers = Vec::new();
    let mut add = |name: &str, values: &Value| {
        let texts =
            values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice).iter().filter_map(Value::as_str);
        headers.extend(texts.map(|text| (format!("impersonate-{name}"), text.to_owned())));
    };
    for (name, key) in [("user", "as"), ("uid", "as-uid"), ("group", "as-groups")] {
        add(name, &user[key]);
    }
    for (key, values) in user["as-user-extra"].as_object().into_iter().flatten() {
        add(&format!("extra-{}", encode_segment(key)), values);
    }
    headers
}
