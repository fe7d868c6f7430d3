//! Several nodes in `address`: failing over, and following a standby to the leader.

use std::sync::Arc;

use serde_json::{Value, json};

use super::fixtures::{AppRole, HOST, Kv, Relay, config, policy, text};
use crate::support::{Home, Response, Server, Vault};

fn home_at(urls: &[String], store: &str, settings: &str) -> Home {
    let home = Home::new();
    home.config(config(store, &format!("address = {urls:?}\n{settings}")));
    home
}

fn stocked() -> (Kv, String) {
    let kv = Kv::stocked();
    let settings = format!("path = '{}/tofu'\ntoken = '{}'", kv.mount, kv.token);
    (kv, settings)
}

fn standby_of(leader: String) -> Server {
    Server::http(move |request| Response::redirect(307, &format!("{leader}{}", request.target)))
}

fn raft_node() -> Vault {
    let port = Vault::free_port();
    let config = format!(
        r#"
        disable_mlock = true
        api_addr = "http://127.0.0.1:{port}"
        cluster_addr = "https://127.0.0.1:{}"
        listener "tcp" {{
          address = "127.0.0.1:{port}"
          tls_disable = true
        }}
        storage "raft" {{
          path = "."
          performance_multiplier = 2
        }}"#,
        port + 1
    );
    Vault::launch(port, &["server"], &config, "Vault server started")
}

/// Three unsealed voters.
fn raft_cluster() -> [Vault; 3] {
    let mut nodes = [(); 3].map(|()| raft_node());
    let made = nodes[0].write("sys/init", json!({ "secret_shares": 1, "secret_threshold": 1 }));
    for node in &mut nodes {
        node.root_token = text(&made["root_token"]);
    }
    let [first, others @ ..] = &nodes;
    let key = json!({ "key": made["keys"][0] });
    first.write("sys/unseal", key.clone());
    first.await_status("sys/health", 200);
    let eager = json!({ "server_stabilization_time": "1s" });
    first.write("sys/storage/raft/autopilot/configuration", eager);
    for node in others {
        node.write("sys/storage/raft/join", json!({ "leader_api_addr": first.url() }));
        node.write("sys/unseal", key.clone());
    }
    first.await_that("three voters", || {
        let state = first.read("sys/storage/raft/configuration");
        let servers = state["config"]["servers"].as_array().unwrap().iter();
        servers.filter(|server: &&Value| server["voter"] == true).count() == 3
    });
    nodes
}

#[test]
fn a_raft_cluster_answers_through_a_standby_and_after_its_leader_is_killed() {
    let nodes = Arc::new(raft_cluster());
    nodes[0].mount_kv_at("kv", 2);
    let token = nodes[0].token(&policy("kv2-write", "kv"));
    let leader = nodes.iter().position(|node| node.status("sys/health") == 200).unwrap();
    let mut urls = nodes.each_ref().map(Vault::url);
    urls.swap(0, leader);
    let settings = format!("path = 'kv/tofu'\ntoken = '{token}'");
    let leader_first = home_at(&urls, "", &settings);
    urls.reverse();
    let standby_first = home_at(&urls, "", &settings);
    leader_first.store(HOST, "before").silent();
    standby_first.get(HOST).token("before");
    let (cluster, standby) = (nodes.clone(), (leader + 1) % 3);
    let redirecting = Server::http(move |request| {
        let headers = [&request.headers[..], &[("X-Vault-No-Request-Forwarding".into(), "1".into())]].concat();
        cluster[standby].send(&request.method, &request.target, &headers, &request.body)
    });
    home_at(&[redirecting.url()], "", &settings).get(HOST).fails("add it to `address`");
    home_at(&[redirecting.url(), nodes[leader].url()], "", &settings).get(HOST).token("before");
    let too_large = json!({ "token": "x".repeat((1 << 20) - 20) }).to_string();
    let outcome = leader_first.helper(["store", HOST]).stdin(too_large).run();
    outcome.fails("too large for Vault");

    nodes[leader].kill();
    let during_election = [&leader_first, &standby_first].map(|it| it.helper(["get", HOST]).spawn());
    for running in during_election {
        running.wait().token("before");
    }
    leader_first.store(HOST, "after").silent();
    standby_first.get(HOST).token("after");
}

#[test]
fn a_sealed_node_is_passed_over_and_the_one_that_answered_is_remembered() {
    let (kv, settings) = stocked();
    let sealed = Server::http(|_| Response::json(503, json!({ "errors": ["Vault is sealed"] })));
    let home = home_at(&[sealed.url(), kv.relay.url()], "", &settings);
    home.get(HOST).token("t");
    kv.relay.take_requests();
    home.get(HOST).token("t");
    assert_eq!((sealed.requests().len(), kv.relay.requests().len()), (1, 1));
    kv.relay.meddle(|_| Some(Response::hang_up()));
    home.get(HOST).fails(&kv.relay.url()).fails(&sealed.url());
}

#[test]
fn a_disaster_recovery_secondary_is_passed_over_for_reads_and_logins() {
    let (kv, by_token) = stocked();
    let secondary = Server::http(|_| Response::new(472));
    let by_login =
        format!("path = '{}/tofu'\n{}", kv.mount, AppRole::new(&kv.policy("kv2-read"), json!({})).settings());
    for settings in [&by_token, &by_login] {
        home_at(&[secondary.url(), kv.relay.url()], "", settings).get(HOST).token("t");
    }
    home_at(&[secondary.url()], "", &by_token).get(HOST).fails("disaster recovery secondary");
}

#[test]
fn a_node_that_hangs_gets_neither_the_whole_deadline_nor_the_login() {
    let (kv, _) = stocked();
    let hung = Server::http(|_| Response::silence());
    let role = AppRole::new(&kv.policy("kv2-read"), json!({}));
    let settings = format!("path = '{}/tofu'\n{}", kv.mount, role.settings());
    let home = home_at(&[hung.url(), kv.relay.url()], "timeout = '20s'", &settings);
    home.get(HOST).token("t");
    let paths: Vec<_> = hung.requests().into_iter().map(|it| it.path).collect();
    assert_eq!(paths, ["/v1/sys/health"]);
}

#[test]
fn a_redirect_to_a_listed_node_is_followed_for_reads_and_writes() {
    let (kv, settings) = stocked();
    let (standby, bystander) = (standby_of(kv.relay.url()), Relay::new());
    let urls = [standby.url(), bystander.url(), kv.relay.url()];
    home_at(&urls, "", &settings).store(HOST, "new").silent();
    home_at(&urls, "", &settings).get(HOST).token("new");
    assert_eq!(bystander.connections(), 0);
}

#[test]
fn a_redirect_to_an_unlisted_address_is_not_followed() {
    let (kv, settings) = stocked();
    let standby = standby_of(kv.relay.url());
    let outcome = home_at(&[standby.url()], "", &settings).get(HOST);
    outcome.fails(&kv.relay.url()).fails("add it to `address`");
    assert_eq!(kv.relay.connections(), 0);
}
