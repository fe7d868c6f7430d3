//! Fitting in where the Vault or OpenBao CLI is set up already.

use super::fixtures::{Commands, HOST, Kv, Relay, TlsVault, config};
use crate::support::{Home, Outcome, Response, Server};

/// A stocked mount, and a home whose config has nothing but its path.
fn minimal() -> (Kv, Home) {
    let (kv, home) = (Kv::stocked(), Home::new());
    home.config(config("", &format!("path = '{}/tofu'", kv.mount)));
    (kv, home)
}

fn get(home: &Home, variables: &[(&str, &str)]) -> Outcome {
    let helper = home.helper(["get", HOST]);
    let with = |run: crate::support::Run, &(name, value): &(&str, &str)| run.env(name, value);
    variables.iter().fold(helper, with).run()
}

fn add_settings(home: &Home, settings: &str) {
    home.config(home.read(home.config_path()) + settings + "\n");
}

#[test]
fn without_an_address_or_a_token_the_error_says_what_to_set() {
    let (kv, home) = minimal();
    get(&home, &[("VAULT_TOKEN", &kv.token)]).fails("set VAULT_ADDR");
    get(&home, &[("VAULT_TOKEN", &kv.token), ("VAULT_ADDR", "")]).fails("set VAULT_ADDR");
    get(&home, &[("VAULT_ADDR", &kv.relay.url())]).fails("run `vault login`");
    assert_eq!(kv.relay.connections(), 0);
}

#[test]
fn the_setting_wins_over_the_variable_and_that_over_the_saved_token() {
    let (kv, mut home) = minimal();
    home.set_env("VAULT_ADDR", kv.relay.url());
    home.write(".vault-token", format!("\u{feff} {}\r\n\r\n", kv.token));
    get(&home, &[("VAULT_TOKEN", "")]).token("t");
    get(&home, &[("VAULT_TOKEN", "a-stale-token")]).fails("VAULT_TOKEN has expired");
    let helper = home.script("token-helper", r#"[ "$1" = get ] && [ "$VAULT_ADDR" ] && cat ~/.vault-token"#);
    add_settings(&home, &format!("token = {{ command = [{helper:?}, 'get'] }}"));
    get(&home, &[("VAULT_TOKEN", "a-stale-token")]).token("t");
}

#[test]
fn an_agents_sink_is_read_on_every_call_and_must_hold_a_bare_token() {
    let (kv, mut home) = minimal();
    home.set_env("VAULT_ADDR", kv.relay.url());
    add_settings(&home, "token = { file = '~/sink' }");
    for (content, cause) in [
        ("a-stale-token", "has expired"),
        (r#"{"token":"a-wrapping-token"}"#, "needs the bare token"),
        ("one-line\nX-Other: header", "unprintable character"),
    ] {
        home.write("sink", content);
        home.get(HOST).fails(cause).hides(content);
    }
    home.write("sink", &kv.token);
    home.get(HOST).token("t");
}

#[test]
fn each_familys_address_gets_its_own_token() {
    let (kv, home) = minimal();
    let (url, token, unused) = (kv.relay.url(), kv.token.as_str(), Relay::new());
    let other = "the-other-familys-token";
    get(&home, &[("VAULT_ADDR", &url), ("VAULT_TOKEN", token), ("BAO_TOKEN", other)]).token("t");
    let both = [("BAO_ADDR", &*url), ("BAO_TOKEN", token), ("VAULT_ADDR", &unused.url()), ("VAULT_TOKEN", other)];
    get(&home, &both).token("t");
    get(&home, &[("BAO_ADDR", &url), ("VAULT_ADDR", &url), ("VAULT_TOKEN", token)]).token("t");
    get(&home, &[("VAULT_AGENT_ADDR", &url), ("VAULT_ADDR", &unused.url()), ("VAULT_TOKEN", token)]).token("t");
    add_settings(&home, &format!("address = '{url}'"));
    get(&home, &[("VAULT_ADDR", &unused.url()), ("BAO_TOKEN", token)]).token("t");
    assert_eq!(unused.connections(), 0);
}

#[test]
fn one_familys_token_goes_to_the_others_address_only_when_the_config_says_so() {
    for (address, token) in [("BAO_ADDR", "VAULT_TOKEN"), ("VAULT_ADDR", "BAO_TOKEN")] {
        let (kv, home) = minimal();
        let variables = [(address, &*kv.relay.url()), (token, &*kv.token)];
        get(&home, &variables).fails(address).fails(token).hides(&kv.token);
        let socket = format!("unix://{}", home.path("vault.sock").display());
        get(&home, &[(address, &socket), (token, &kv.token)]).fails("different servers");
        assert_eq!(kv.relay.connections(), 0);
        add_settings(&home, &format!("token = {{ env = '{token}' }}"));
        get(&home, &variables).token("t");
    }
}

#[test]
fn doctor_warns_when_the_clis_token_goes_to_another_address() {
    let mut kv = Kv::stocked();
    kv.home.doctor().hides("although");
    kv.home.set_env("VAULT_ADDR", format!("{}/", kv.relay.url().to_uppercase())).doctor().hides("although");
    kv.home.set_env("VAULT_ADDR", "https://other.invalid:8200");
    kv.home.doctor().says("the token in VAULT_TOKEN").says("https://other.invalid:8200").hides(&kv.token);
    kv.home.set_env("VAULT_TOKEN", "the-other-vaults-token").doctor().says("although").says("has expired");
    kv.configure(&format!("token = '{}'", kv.token));
    kv.home.doctor().hides("although");
}

#[test]
fn the_namespace_and_a_path_prefix_are_on_every_request() {
    let (kv, home) = minimal();
    let gateway = Server::http(|request| {
        let target = request.target.strip_prefix("/vault");
        let (Some(target), Some("team/a")) = (target, request.header("x-vault-namespace")) else {
            return Response::new(404);
        };
        let target = target.to_owned();
        Relay::forward(&crate::support::Request { target, ..request.clone() })
    });
    let address = format!("{}/vault/", gateway.url());
    for family in ["VAULT", "BAO"] {
        let [at, token, namespace] = ["ADDR", "TOKEN", "NAMESPACE"].map(|it| format!("{family}_{it}"));
        get(&home, &[(&at, &address), (&token, &kv.token), (&namespace, "team/a")]).token("t");
    }
}

#[test]
fn the_ca_and_the_server_name_come_from_either_familys_variables() {
    let TlsVault { vault, ca, url } = TlsVault::new("vault.corp.example");
    let mut home = Home::new();
    home.config(config("", &format!("path = 'secret/tofu'\ntoken = '{}'", vault.root_token)));
    home.set_env("VAULT_ADDR", url);
    let file = home.write("certs/ca.pem", ca.pem()).display().to_string();
    let folder = home.path("certs").display().to_string();
    get(&home, &[("VAULT_CACERT", &file)]).fails("certificate");
    for family in ["VAULT", "BAO"] {
        let name = format!("{family}_TLS_SERVER_NAME");
        for (variable, value) in [("CACERT", &file), ("CACERT_BYTES", &ca.pem()), ("CAPATH", &folder)] {
            get(&home, &[(&format!("{family}_{variable}"), value), (&name, "vault.corp.example")]).absent();
        }
        get(&home, &[(&name, "vault.corp.example"), ("VAULT_SKIP_VERIFY", "true")]).fails("certificate");
    }
}
