//! Failures that OpenTofu would hide are seen, and a timeout is paid for once.

use std::thread::sleep;
use std::time::Duration;

use super::{HOST, Site, TOKEN, doctor, vault_store};
use crate::support::{Home, Outcome, Response, Run, Server, tool};

/// Runs a command on a terminal of its own, and gives what that terminal showed as stdout. The
/// command's stdout and stderr are thrown away.
fn on_a_terminal(home: &Home, run: Run) -> Outcome {
    let command = run.into_command();
    let words = [command.get_program()].into_iter().chain(command.get_args());
    let line: Vec<_> = words.map(|word| format!("'{}'", word.display())).collect();
    let script = home.script("on-a-terminal", &format!("{} >/dev/null 2>&1", line.join(" ")));
    let script = script.to_str().unwrap();
    let args =
        if cfg!(target_os = "linux") { vec!["-qec", script, "/dev/null"] } else { vec!["-q", "/dev/null", script] };
    let variables = command.get_envs().filter_map(|(name, value)| Some((name, value?)));
    variables.fold(home.command(tool("script")).args(args), |run, (name, value)| run.env(name, value)).run()
}

/// How often the helper really waited for the store.
fn timeouts(vault: &Server) -> usize {
    vault.take_requests().len()
}

#[test]
fn a_failing_get_tells_the_terminal_once_a_run() {
    let site = Site::new();
    site.home.config("falback = []");
    let tofu = site.tofu().with_modules(10);
    // With no terminal it goes to tofu's own stderr, unless that is a file in which tofu would write over it.
    let piped = tofu.init().run().fails("401");
    assert_eq!(piped.stderr.matches("falback").count(), 1, "{piped}");
    for _ in 0..2 {
        let terminal = on_a_terminal(&site.home, tofu.init()).failed().hides(TOKEN);
        assert_eq!(terminal.stdout.matches("falback").count(), 1, "{terminal}");
        terminal.stdout_has(&format!("credbay doctor {}", site.registry.host()));
    }
    site.home.config("");
    on_a_terminal(&site.home, tofu.init()).ok().stdout_is("");
}

#[test]
fn doctor_shows_the_error_that_tofu_hid_even_after_it_has_passed() {
    let site = Site::new();
    site.home.config("falback = []");
    site.assert_tofu_sends(&[]);
    site.home.config("");
    doctor(&site.home, &[&site.registry.host()]).assert_clean().has("note", "last-error", "falback");
    doctor(&site.home, &[HOST]).lacks("last-error");
}

#[test]
fn ten_modules_against_a_silent_store_cost_one_timeout() {
    let (site, vault) = (Site::new(), Server::http(|_| Response::silence()));
    site.home.config(vault_store(&vault, &site.registry.host(), "2s"));
    site.home.get(&site.registry.host()).fails("`team`");
    let requests_in_one_timeout = timeouts(&vault);
    assert!(requests_in_one_timeout > 0);

    // A changed config is tried at once.
    site.home.config(vault_store(&vault, &site.registry.host(), "2001ms"));
    site.tofu().with_modules(10).init().run().fails("401");
    let calls = site.home.read("credbay/state/audit.log").matches("\"store\":\"team\"").count();
    assert_eq!(calls, 1 + 11);
    // On a slow machine the run may outlast the few seconds for which a timeout is remembered.
    let paid = timeouts(&vault).div_ceil(requests_in_one_timeout);
    assert!((1..=3).contains(&paid), "{paid} timeouts");
}

#[test]
fn a_remembered_timeout_gives_the_same_cause_and_spares_other_stores() {
    let (home, vault) = (Home::new(), Server::http(|_| Response::silence()));
    home.config(vault_store(&vault, HOST, "2s")).store("other.example", TOKEN).silent();
    let first = home.get(HOST).fails("`team`");
    home.get(HOST).fails(first.stderr.trim_end()).stdout_is("");
    home.get("other.example").token(TOKEN);
}

#[test]
fn doctor_always_really_tries_and_get_recovers_by_itself() {
    let (home, vault) = (Home::new(), Server::http(|_| Response::silence()));
    home.wire_helper().config(vault_store(&vault, HOST, "2s"));
    home.get(HOST).fails("`team`");
    vault.take_requests();
    doctor(&home, &[HOST]).has("problem", "store-check", "`team`").has("note", "last-error", "`team`");
    assert!(timeouts(&vault) > 0);

    let tries_again = (0..300).any(|_| {
        sleep(Duration::from_millis(200));
        home.get(HOST).failed();
        timeouts(&vault) > 0
    });
    assert!(tries_again);
}
