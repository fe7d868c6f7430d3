//! `tofu apply` on the pg backend.

use std::os::unix::process::CommandExt;

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::json;

use super::database::{FIELDS, Site};
use super::postgres::Postgres;
use super::{exec, project};
use crate::support::{Run, await_that};
use crate::vault::fixtures::AppRole;

const BACKEND: &str = "backend \"pg\" {}";

fn saved_state(site: &Site) -> String {
    Postgres::shared().query(&site.engine.mount, "select data from terraform_remote_state.states").concat()
}

#[test]
fn an_apply_outlasts_three_lifetimes_of_its_lease_and_of_the_vault_login() {
    let mut site = Site::with_lifetimes("10s", "1h");
    site.configure("", &AppRole::new(&site.engine.policy(), json!({ "token_ttl": "10s" })).settings());
    project(&mut site.home, BACKEND, "sleep 31; psql -c 'select 1'");
    exec(&site.home, FIELDS, "tofu init; tofu apply -auto-approve").run().ok().stderr_is("");
    assert!(saved_state(&site).contains("terraform_data"));
    assert_eq!((site.relay.count("/creds/tofu") - site.relay.count("/revoke/"), site.relay.count("/login")), (1, 1));
    assert_eq!(site.engine.users(), [""; 0]);
}

#[test]
fn after_ctrl_c_the_state_is_written_and_the_user_is_gone() {
    let mut site = Site::new();
    project(&mut site.home, BACKEND, "touch started; sleep 600");
    exec(&site.home, FIELDS, "tofu init").run().ok();
    let mut command = exec(&site.home, FIELDS, "exec tofu apply -auto-approve").into_command();
    command.process_group(0);
    let apply = Run::new(command).spawn();
    await_that(|| site.home.work().join("started").exists());
    assert_eq!(site.engine.users().len(), 1);
    kill_process_group(Pid::from_raw(apply.id().try_into().unwrap()).unwrap(), Signal::INT).unwrap();
    apply.wait().code(1).says("Interrupt received").hides("Two interrupts").hides("credbay:");
    assert!(saved_state(&site).contains("tainted"));
    assert_eq!(site.engine.users(), [""; 0]);
}
