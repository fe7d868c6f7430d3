use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;

use super::{shared_team_store, shell, team_store};
use crate::support::{Request, Response, Server, Vault, guest, home_with, keys_of, pinned, put, read};

fn relay(request: &Request) -> Response {
    Vault::shared().send(&request.method, &request.target, &request.headers, &request.body)
}

fn is_write(request: &Request) -> bool {
    ["POST", "PUT", "PATCH", "DELETE"].contains(&request.method.as_str())
}

/// A second store, `twin`, with the settings of `team`.
fn with_twin(team: &str) -> String {
    format!("{team}{}", team.replace("stores.team", "stores.twin"))
}

#[test]
fn everything_moves_from_local_to_vault_and_the_hosts_follow() {
    let team = shared_team_store();
    let home = home_with(&team);
    home.store("a.example", "t0ken").silent();
    put(&home, "local", "prod/key", "two\r\nlines\n");
    put(&home, "local", "json", r#"{"b": 1.50, "a": "x"}"#);
    shell(&home, "credbay secret move local team --all --dry-run; credbay secret move local team --all").run().ok();
    assert_eq!(keys_of(&home, "local"), "");
    home.config(format!("{team}hosts = ['a.example']")).get("a.example").token("t0ken");
    read(&home, "team", "prod/key").ok().stdout_is("two\r\nlines\n");
    read(&home, "team", "json").ok().stdout_is(r#"{"b": 1.50, "a": "x"}"#);
}

#[test]
fn nothing_is_deleted_that_the_target_only_claims_to_have_taken() {
    let stored = || Response::json(200, serde_json::json!({ "data": { "version": 1 } }));
    let liar = Server::http(move |request| if is_write(request) { stored() } else { relay(request) });
    let home = home_with(&team_store(Vault::shared(), &liar.url()));
    put(&home, "local", "k", "v");
    home.credbay(["secret", "move", "local:k", "team"]).run().fails("didn't read back");
    read(&home, "local", "k").ok().stdout_is("v");
}

/// Kills a move after each of its writes to Vault in turn, and then runs it again.
#[test]
fn a_move_that_is_killed_after_any_write_loses_nothing_and_can_be_repeated() {
    let (writes_left, (reached, at_write)) = (Arc::new(AtomicUsize::new(0)), mpsc::channel());
    let left = Arc::clone(&writes_left);
    let gate = Server::http(move |request| {
        let response = relay(request);
        if is_write(request) && left.try_update(SeqCst, SeqCst, |left| left.checked_sub(1)) == Ok(1) {
            reached.send(()).unwrap();
            return Response::silence();
        }
        response
    });
    // `twin` is the same backend as `team`, so a delete from it takes the target's value too.
    for source in ["local", "twin"] {
        for round in 1.. {
            let home = home_with(&with_twin(&team_store(Vault::shared(), &gate.url())));
            ["a", "b"].iter().for_each(|key| put(&home, source, key, key));
            let command = || home.credbay(["secret", "move", source, "team", "--all"]);
            writes_left.store(round, SeqCst);
            let (mut running, mut is_killed) = (command().spawn(), false);
            Vault::shared().await_that("a write", || {
                is_killed = at_write.try_recv().is_ok();
                is_killed || !running.is_running()
            });
            running.kill();
            writes_left.store(0, SeqCst);

            let repeated = command().run();
            if source == "twin" {
                repeated.fails("one entry in one backend")
            } else {
                repeated.ok()
            };
            assert_eq!([keys_of(&home, "team"), keys_of(&home, "local")], ["a\nb\n", ""], "{source} {round}");
            ["a", "b"].iter().for_each(|key| drop(read(&home, "team", key).ok().stdout_is(key)));
            if !is_killed {
                assert!(round > 2, "only {round} writes were seen");
                break;
            }
        }
    }
}

#[test]
fn an_entry_that_expires_is_not_copied() {
    let home = home_with(&format!("[stores.issuer]\n{}\ntimeout = '5m'", pinned(&guest("rogue"))));
    home.credbay(["secret", "copy", "issuer:answer-in-time", "local", "--force"]).run().fails("it expires");
    assert_eq!(keys_of(&home, "local"), "");
}

#[test]
fn a_dotenv_value_that_the_store_only_claims_to_have_taken_is_not_imported() {
    let stored = || Response::json(200, serde_json::json!({ "data": { "version": 1 } }));
    let liar = Server::http(move |request| if is_write(request) { stored() } else { relay(request) });
    let home = home_with(&team_store(Vault::shared(), &liar.url()));
    home.write(home.work().join(".env"), "A=plum");
    shell(&home, "credbay import dotenv .env --store team").run().fails("didn't read back").stdout_is("");
}
