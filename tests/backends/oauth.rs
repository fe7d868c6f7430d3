use std::collections::BTreeSet;
use std::thread::sleep;
use std::time::Duration;

use serde_json::json;

use super::oidc::Provider;
use super::{HOST, assert_conforms};
use crate::support::{Home, Registry, Tofu, recipes};

const CLIENT: &str = "client_id = 'ci:job'\nclient_secret = 'p+ss w%rd:1'";
const DEVICE: &str = "grant = 'device'\nclient_id = 'laptop'\nscope = 'openid offline_access'";

fn configure(home: &Home, provider: &Provider, host: &str, settings: &str) {
    let url = &provider.url;
    home.config(format!(
        "[stores.sso]\nplugin = 'oauth'\nhosts = ['*.example', '{host}']\ntimeout = '2m'\n[stores.sso.settings]\nkeys = '{host}'
         token_url = '{url}/token'\ndevice_url = '{url}/device/auth'\nrevocation_url = '{url}/token/revocation'\n{settings}"
    ));
}

fn site(settings: &str) -> (Home, Provider) {
    let (home, provider) = (Home::new(), Provider::start());
    configure(&home, &provider, HOST, settings);
    (home, provider)
}

fn token(home: &Home) -> String {
    home.credbay(["token", HOST]).run().ok().stdout.trim().to_owned()
}

/// The tokens that so many parallel calls are given.
fn tokens_of_a_crowd(home: &Home, size: usize) -> BTreeSet<String> {
    let running: Vec<_> = (0..size).map(|_| home.helper(["get", HOST]).spawn()).collect();
    running.into_iter().map(|running| running.wait().ok().json()["token"].as_str().unwrap().to_owned()).collect()
}

fn log_in(home: &Home, provider: &Provider) {
    let login = home.credbay(["login", "sso"]).spawn();
    let approve = |_| {
        sleep(Duration::from_millis(100));
        provider.ask("approve").as_str().map(str::to_owned)
    };
    let code = (0..1200).find_map(approve).expect("no code was asked for");
    login.wait().ok().stderr_has(&format!("[sso] and confirm the code {code}")).stdout_is("Logged in.\n");
    provider.ask("grants");
}

#[test]
fn tofu_is_given_a_token_for_the_clients_credentials() {
    let ((home, provider), registry) = (site(CLIENT), Registry::new("unknown yet"));
    configure(&home, &provider, &registry.host(), CLIENT);
    let issued = home.credbay(["token", &registry.host()]).run().ok().stdout;
    assert!(provider.accepts(issued.trim()));
    registry.set_token(issued.trim());
    Tofu::new(home.wire_helper(), &registry).init().run().ok();
    home.assert_nowhere(issued.trim());
}

#[test]
fn two_hundred_parallel_calls_have_one_token_issued_and_nothing_else_has_any() {
    let (home, provider) = site(CLIENT);
    assert_conforms(&home, "sso");
    home.get("other.example").absent();
    home.credbay(["list"]).run().ok().stdout_has(HOST);
    home.credbay(["doctor", HOST]).run();
    assert_eq!(provider.ask("grants"), json!([]));
    assert_eq!(tokens_of_a_crowd(&home, 200).len(), 1);
    assert_eq!(provider.ask("grants"), json!(["client_credentials"]));
}

#[test]
fn a_wrong_secret_is_refused_though_a_token_is_kept_and_no_store_answers_every_host() {
    let (home, provider) = site(CLIENT);
    token(&home);
    configure(&home, &provider, HOST, "client_id = 'ci:job'\nclient_secret = 'the-wrong-one'");
    home.get(HOST).fails("invalid_client").hides("the-wrong-one");
    home.config(home.read(home.config_path()).replace(&format!("keys = '{HOST}'"), ""));
    home.get(HOST).fails("`keys` is required");
}

#[test]
fn forget_revokes_every_token_that_was_issued_and_the_next_get_has_a_new_one() {
    let (home, provider) = site(&format!("{CLIENT}\nclient_auth = 'post'"));
    let first = token(&home);
    // The same client with its secret from elsewhere still knows what it was issued.
    configure(&home, &provider, HOST, &format!("{CLIENT}\nsubject_token = 'changes-the-credentials'"));
    let second = token(&home);
    assert!(first != second && provider.accepts(&first) && provider.accepts(&second));
    configure(&home, &provider, HOST, &format!("{CLIENT}\naudience = 'another'"));
    home.forget(HOST).silent();
    configure(&home, &provider, HOST, CLIENT);
    assert!(!provider.accepts(&first) && !provider.accepts(&second));
    assert!(provider.accepts(&token(&home)));
}

#[test]
fn a_subject_token_is_exchanged_and_a_bad_one_is_denied() {
    let exchange =
        |subject| format!("{CLIENT}\ngrant = 'token_exchange'\naudience = 'modules'\nsubject_token = '{subject}'");
    let (home, provider) = site(&exchange("an.id.token"));
    assert!(provider.accepts(&token(&home)));
    configure(&home, &provider, HOST, &exchange("a.forged.token"));
    home.get(HOST).fails("invalid_grant");
}

#[test]
fn after_one_device_login_a_rotating_refresh_token_does_the_rest_until_forget() {
    let (home, provider) = site(DEVICE);
    home.get(HOST).fails("credbay login");
    provider.ask("lifetime 2");
    log_in(&home, &provider);
    provider.ask("lifetime 3600");
    sleep(Duration::from_secs(2));
    // The provider ends the whole login if a refresh token is spent twice.
    let tokens = tokens_of_a_crowd(&home, 40);
    assert_eq!((tokens.len(), provider.ask("grants")), (1, json!(["refresh_token"])));
    let issued = tokens.first().unwrap();
    assert!(provider.accepts(issued));

    home.forget(HOST).silent();
    assert!(!provider.accepts(issued));
    home.get(HOST).fails("credbay login");
    log_in(&home, &provider);
    assert!(provider.accepts(&token(&home)));
}

#[test]
fn the_first_config_on_the_page_serves_a_laptop_a_ci_job_and_a_pod() {
    let provider = Provider::start();
    let place = || {
        let (home, config) = (Home::new(), recipes("backends/oauth").remove(0));
        let config = config.replace("https://sso.corp.example", &provider.url).replace("registry.corp.example", HOST);
        home.config(config.replace("\"tofu\"", "'laptop'").replace("/var/run", "~/run"));
        home
    };
    let [laptop, mut job, pod] = [(); 3].map(|()| place());
    laptop.get(HOST).fails("credbay login sso");
    log_in(&laptop, &provider);
    job.set_env("SSO_ID_TOKEN", "an.id.token");
    pod.write("run/secrets/sso/token", "an.id.token");
    assert!([&laptop, &job, &pod].into_iter().all(|home| provider.accepts(&token(home))));
    let exchange = "urn:ietf:params:oauth:grant-type:token-exchange";
    assert_eq!(provider.ask("grants"), json!([exchange, exchange]));

    configure(&job, &provider, HOST, &format!("{CLIENT}\ngrant = 'auto'"));
    assert!(provider.accepts(&token(&job)));
    assert_eq!(provider.ask("grants"), json!(["client_credentials"]));
}

#[test]
fn a_refresh_token_is_not_spent_where_its_successor_could_not_be_kept() {
    let (home, provider) = site(DEVICE);
    provider.ask("lifetime 1");
    log_in(&home, &provider);
    provider.ask("lifetime 3600");
    sleep(Duration::from_secs(1));
    let limited = format!("ulimit -f 0; exec credbay get {HOST}");
    home.command("sh").args(["-c", &limited]).run().fails("was not refreshed");
    assert_eq!(provider.ask("grants"), json!([]));
    assert!(provider.accepts(&token(&home)));
}

#[test]
fn forgetting_one_key_ends_the_cached_token_of_every_key_that_shares_its_login() {
    let (home, provider) = site(DEVICE);
    let config =
        home.read(home.config_path()).replace(&format!("keys = '{HOST}'"), "keys = ['a.example', 'b.example']");
    home.config(config.replace("timeout", "cache = '1h'\ntimeout"));
    log_in(&home, &provider);
    home.get("b.example").ok().stdout_has("token");
    home.forget("a.example").silent();
    home.get("b.example").fails("credbay login");
}

#[test]
fn logout_revokes_a_device_login_and_its_token() {
    let (home, provider) = site(DEVICE);
    log_in(&home, &provider);
    let issued = token(&home);
    home.credbay(["logout", "sso"]).run().ok();
    assert!(!provider.accepts(&issued));
    home.get(HOST).fails("credbay login sso");
}
