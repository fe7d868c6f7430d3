//! A run's own leases: issued once, renewed, and revoked however the run ends.

use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::{Value, json};

use super::database::{FIELDS, Site};
use super::{exec, statuses};
use crate::support::{Response, Running, Vault, await_that};
use crate::vault::fixtures::AppRole;

const NONE: [&str; 0] = [];
const LOG_IN: &str = "psql -Atc 'select 1'";

/// A run that has started, and that ends when `finish` is called for its name.
fn start(site: &Site, name: &str) -> Running {
    let script = format!("touch {name}.started; until [ -e {name}.done ]; do sleep 0.05; done; {LOG_IN}");
    let running = exec(&site.home, FIELDS, &script).spawn();
    await_that(|| site.home.work().join(format!("{name}.started")).exists());
    running
}

fn finish(site: &Site, name: &str) {
    site.home.write(site.home.work().join(format!("{name}.done")), "");
}

fn sealed() -> Response {
    Response::json(503, json!({ "errors": ["Vault is sealed"] }))
}

#[test]
fn all_fields_come_from_one_lease_which_ends_with_any_status_or_signal_and_is_audited() {
    let site = Site::new();
    let flags = format!("{FIELDS} --secret-file WHOLE=db:tofu");
    let password =
        exec(&site.home, &flags, &format!(r#"{LOG_IN} >&2; grep -q "$PGUSER" "$WHOLE"; printf %s "$PGPASSWORD""#));
    let password = password.run().ok().stderr_is("1\n").stdout;
    let log = site.home.read(site.home.credbay_path("state/audit.log"));
    let verbs: Vec<_> = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["verb"].take()).collect();
    assert_eq!(verbs, ["issue", "get", "revoke"]);
    site.home.assert_nowhere(&password);

    exec(&site.home, FIELDS, "exit 7").run().code(7).stderr_is("");
    assert_eq!(exec(&site.home, FIELDS, "kill -TERM $PPID; exec sleep 600").run().status.signal(), Some(15));
    site.home.credbay(["exec", "--secret", "A=db:tofu", "--", "no-such-program"]).run().code(127);
    assert_eq!((site.relay.count("/revoke/"), site.engine.users().len(), statuses(&site.home).len()), (4, 0, 0));
}

#[test]
fn when_one_lookup_fails_the_command_does_not_start_and_the_others_leases_are_revoked() {
    let mut site = Site::new();
    site.grant(
        &format!("{}\npath \"{}/creds/typo\" {{ capabilities = [\"read\"] }}", site.engine.policy(), site.engine.mount),
        json!({}),
    );
    for (flag, cause) in [
        ("--secret A=local:absent", "has no key"),
        ("--secret A=db:typo", "creds/typo`: there is no such role"),
        ("--secret A=db:admin", "creds/admin`"),
        (
            "--field A=db:tofu#pass",
            "A: `field` finds nothing at /pass in `tofu` in the store `db`; the fields are `password`, `username`",
        ),
    ] {
        exec(&site.home, &format!("{FIELDS} {flag}"), "echo started").run().fails(cause).stdout_is("");
        assert_eq!(site.engine.users(), NONE);
    }
    assert_eq!((site.relay.count("/revoke/"), statuses(&site.home).len()), (4, 0));
}

#[test]
fn no_run_and_no_command_revokes_another_runs_lease_and_no_run_the_shared_one() {
    let site = Site::new();
    let shared = site.shared_user();
    let (one, other) = (start(&site, "one"), start(&site, "other"));
    assert_eq!(statuses(&site.home), ["shared", "running", "running"]);
    finish(&site, "one");
    one.wait().ok();
    assert_eq!((site.shared_user(), site.engine.users().len()), (shared, 2));
    site.home.credbay(["lease", "revoke", "db"]).run().ok().stderr_has("A running command has a lease for db:tofu");
    finish(&site, "other");
    other.wait().ok();
    assert_eq!(site.engine.users(), NONE);
}

#[test]
fn a_killed_runs_lease_is_revoked_at_the_next_use_and_doctor_issues_and_revokes_nothing() {
    let site = Site::new();
    start(&site, "killed").kill();
    let left = site.engine.users();
    assert_eq!(statuses(&site.home), ["leftover"]);
    site.home.credbay(["doctor"]).run().says("1 lease that a command has left unrevoked");
    site.home.credbay(["secret", "copy", "db:tofu", "local", "--dry-run"]).run().fails("a dry run");
    assert_eq!((site.engine.users(), left.len()), (left.clone(), 1));
    assert_eq!([site.shared_user()], *site.engine.users());
}

#[test]
fn a_revocation_that_fails_is_a_warning_and_is_tried_again_at_the_next_use() {
    let site = Site::new();
    site.relay.spoil("/revoke/", [sealed()]);
    exec(&site.home, FIELDS, "true").run().ok().stderr_has("can't revoke the lease for db:tofu").stderr_has("sealed");
    assert_eq!(statuses(&site.home), ["leftover"]);
    exec(&site.home, FIELDS, "true").run().silent();
    assert_eq!(site.engine.users(), NONE);
}

#[test]
fn renewals_go_on_through_an_outage_and_in_a_read_only_home() {
    let mut site = Site::with_lifetimes("16s", "1h");
    site.home.make_read_only();
    let failures = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&failures);
    site.relay
        .meddle(move |request| (request.path.ends_with("/renew") && counted.fetch_add(1, SeqCst) < 2).then(sealed));
    exec(&site.home, FIELDS, &format!("sleep 18; {LOG_IN}")).run().ok().stderr_is("");
    assert!(failures.load(SeqCst) > 2);
    assert_eq!(site.engine.users(), NONE);
}

#[test]
fn a_lease_that_cannot_last_is_announced_once_and_the_command_goes_on() {
    let warned_once = |site: &Site, script: &str| {
        let stderr = exec(&site.home, FIELDS, script).run().ok().stdout_is("finished\n").stderr;
        assert!(stderr.matches("db:tofu ends in").count() == 1 && stderr.matches("credbay:").count() == 1, "{stderr}");
        stderr
    };
    warned_once(&Site::with_lifetimes("8s", "10s"), "sleep 12; echo finished");

    // The login's end is known from the start, and so is said before the command starts.
    let mut site = Site::new();
    site.grant(&site.engine.policy(), json!({ "ttl": "10m", "renewable": false }));
    assert!(warned_once(&site, "echo started >&2; echo finished").ends_with("login\nstarted\n"));
}

#[test]
fn the_login_engines_token_is_renewed_in_a_run_and_is_neither_revoked_nor_written_down_by_it() {
    let (site, vault) = (Site::new(), Vault::shared());
    let role = AppRole::new(&site.engine.policy(), json!({ "token_ttl": "10s" }));
    let store =
        format!("[stores.me]\nplugin = 'vault'\n[stores.me.settings]\naddress = '{}'\nengine = 'login'", vault.url());
    site.home.config(format!("{store}\n{}", role.settings()));
    let token = exec(&site.home, "--secret T=me:token", r#"sleep 12; printf %s "$T""#).run().ok().stderr_is("").stdout;
    assert!(vault.read_as(&token, "auth/token/lookup-self")["data"]["ttl"].is_u64());
    assert_eq!(statuses(&site.home), NONE);
    exec(&site.home, "--secret T=me:other", "true").run().fails("has no key");
}

#[test]
fn masking_hides_a_field_and_the_engine_conforms() {
    let site = Site::new();
    exec(&site.home, &format!("--mask {FIELDS}"), r#"echo "$PGPASSWORD""#).run().ok().stdout_is("***\n");
    let tested = site.home.credbay(["plugin", "test", "--store", "db", "--key", "tofu"]).run();
    tested.ok().stdout_has(" 0 failed").stdout_has("ok   leases");
    assert_eq!(site.engine.users(), NONE);
}

#[test]
fn each_renewal_is_audited_without_the_secret() {
    let site = Site::with_lifetimes("10s", "1h");
    let password = exec(&site.home, FIELDS, r#"sleep 8; printf %s "$PGPASSWORD""#).run().ok().stdout;
    let log = site.home.read(site.home.credbay_path("state/audit.log"));
    assert!(log.contains(r#""verb":"renew","key":"tofu","store":"db","outcome":"ok""#), "{log}");
    site.home.assert_nowhere(&password);
}

#[test]
fn a_refusal_names_the_role_and_the_right_and_never_another_engines_cause() {
    let site = Site::new();
    let needed = format!("`read` on `{}/creds/admin`", site.engine.mount);
    exec(&site.home, "--secret A=db:admin", "true").run().fails(&needed);
    let refusal = || Response::json(500, json!({ "errors": ["unauthorized"] }));
    site.relay.meddle(move |request| request.path.ends_with("/creds/tofu").then(refusal));
    exec(&site.home, FIELDS, "true").run().fails("creds/tofu").hides("Terraform");
}
