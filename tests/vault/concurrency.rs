//! Many readers and many secrets, through a relay that delays each request as a distant Vault would.

use std::time::Duration;

use serde_json::json;

use super::fixtures::{AppRole, Commands, Engine, Kv};
use crate::support::{Outcome, Response};

const READERS: usize = 12;
const LATENCY: Duration = Duration::from_millis(100);

fn assert_all_got(outcomes: Vec<Outcome>, token: &str) {
    for outcome in outcomes {
        outcome.token(token);
    }
}

/// A store for GoCD with so many secrets, and the key of each one's field.
fn with_secrets(count: usize) -> (Kv, Vec<String>) {
    let kv = Kv::with_fields(2);
    kv.configure_store("gocd = true", "layout = 'fields'");
    let keys = (0..count).map(|n| {
        kv.put(&format!("{n:03}/db"), json!({ "password": format!("of {n:03}") }));
        format!("{n:03}/db:password")
    });
    let keys = keys.collect();
    (kv, keys)
}

#[track_caller]
fn assert_looked_up(kv: &Kv, keys: &[String]) {
    let found: Vec<_> = keys.iter().map(|key| json!({ "key": key, "value": format!("of {}", &key[..3]) })).collect();
    kv.look_up(keys).answers(&json!({ "code": 200, "body": found }));
}

#[test]
fn cold_readers_share_one_login_and_read_side_by_side() {
    let kv = Kv::stocked();
    kv.configure(&AppRole::new(&kv.policy("kv2-read"), json!({})).settings());
    kv.relay.delay(LATENCY);
    let overlap = kv.relay.gather("/data/", READERS);
    assert_all_got(kv.home.stampede(READERS), "t");
    assert!(overlap.happened());
    assert_eq!(kv.relay.count("/login"), 1);
}

#[test]
fn readers_of_a_warm_lease_verify_it_side_by_side() {
    let engine = Engine::user();
    let token = engine.get();
    let overlap = engine.relay.gather("/leases/lookup", READERS);
    assert_all_got(engine.home.stampede(READERS), &token);
    assert!(overlap.happened());
    assert_eq!(engine.api.minted().len(), 1);
}

#[test]
fn readers_of_a_static_token_read_it_side_by_side() {
    let engine = Engine::new(json!({ "organization": "acme" }));
    let token = engine.get();
    let overlap = engine.relay.gather("/creds/", READERS);
    assert_all_got(engine.home.stampede(READERS), &token);
    assert!(overlap.happened());
}

#[test]
fn readers_share_one_mint_and_one_renewal_of_the_lease_and_of_its_owner() {
    let mut engine = Engine::user();
    engine.grant(&engine.policy("terraform-use"), json!({ "ttl": "1h" }));
    engine.relay.delay(LATENCY);
    let outcomes = engine.home.stampede(READERS);
    let [token] = engine.api.minted().try_into().unwrap();
    assert_all_got(outcomes, &token);

    engine.age_lease();
    engine.age_token(&engine.token);
    assert_all_got(engine.home.stampede(READERS), &token);
    assert_eq!((engine.relay.count("/leases/renew"), engine.relay.count("/renew-self")), (1, 1));
}

#[test]
fn a_lookup_and_a_listing_of_1000_secrets_ask_for_32_at_a_time_and_for_each_once() {
    let (kv, keys) = with_secrets(1000);
    kv.relay.delay(Duration::from_millis(30));
    let overlap = kv.relay.gather("/data/", 32);
    assert_looked_up(&kv, &keys);
    assert!(overlap.happened());
    assert_eq!(kv.relay.count("/data/"), keys.len());

    kv.relay.take_requests();
    let overlap = kv.relay.gather("/metadata/tofu/0", 32);
    assert_eq!(kv.home.keys(), keys);
    assert!(overlap.happened());
    // Both counts include the store's own path.
    assert_eq!((kv.relay.count("/metadata/"), kv.relay.count("/data/")), (keys.len() + 1, keys.len() + 1));
}

#[test]
fn a_listing_that_is_short_of_time_goes_on_in_another_page() {
    let (kv, keys) = with_secrets(120);
    kv.configure_store("timeout = '8s'", "layout = 'fields'");
    // Both slow reads come after the first page, which is always short, and together they outlast the timeout.
    let mut reads = 0;
    kv.relay.meddle(move |request| {
        reads += usize::from(request.path.contains("/data/"));
        if request.path.contains("/data/") && [33, 100].contains(&reads) {
            std::thread::sleep(Duration::from_millis(4500));
        }
        None
    });
    assert_eq!(kv.home.keys(), keys);
    assert_eq!(kv.relay.count("/data/"), keys.len() + 1);
}

#[test]
fn a_rate_limit_holds_back_a_whole_batch_and_an_outage_ends_it() {
    let (kv, keys) = with_secrets(100);
    assert_looked_up(&kv, &keys);
    let limited = Response::json(429, json!({ "errors": ["rate limit quota exceeded"] }));
    kv.relay.spoil("/tofu/05", vec![limited; 25]);
    kv.relay.take_requests();
    assert_looked_up(&kv, &keys);
    assert_eq!(kv.relay.requests().len(), keys.len() + 25);

    kv.relay.meddle(|request| (!request.path.contains("/000/")).then(Response::hang_up));
    kv.look_up(&keys).says("unreachable");
    assert_eq!(kv.relay.count("/099/"), 1, "the failed lookup must not get as far as the last secret");
}

#[test]
fn a_token_that_dies_during_a_batch_is_replaced_once() {
    let (kv, keys) = with_secrets(40);
    let role = AppRole::new(&kv.fields_policy(), json!({}));
    kv.configure_store("gocd = true", &format!("layout = 'fields'\n{}", role.settings()));
    let (vault, mut is_first) = (kv.vault, true);
    kv.relay.meddle(move |request| {
        if request.path.contains("/010/") && std::mem::take(&mut is_first) {
            vault.write("auth/token/revoke", json!({ "token": request.header("x-vault-token") }));
        }
        None
    });
    assert_looked_up(&kv, &keys);
    assert_eq!(kv.relay.count("/login"), 2);
}
