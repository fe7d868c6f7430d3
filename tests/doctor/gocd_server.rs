//! `doctor` on a GoCD server, which has no tofu.

use super::{HOST, TOKEN, doctor};
use crate::support::{Home, put};

fn store(name: &str) -> String {
    format!("[stores.{name}]\nplugin = 'file'\ngocd = true\n")
}

#[test]
fn a_healthy_server_needs_neither_tofu_nor_a_home_directory() {
    let home = Home::new();
    put(home.config(store("pipelines")), "pipelines", "deploy.key", &format!("{TOKEN}\nsecond line"));
    doctor(&home, &[]).assert_clean().has("ok", "store-check", "`pipelines`").lacks("helper-not-found");
    home.credbay(["doctor"]).env_remove("HOME").run().ok();

    // Asking about a host, or a set-up that is half there, shows that tofu is wanted too.
    doctor(&home, &[HOST]).has("problem", "helper-not-configured", "");
    home.write(".tofurc", "credentials_helper \"credbay\" {}");
    doctor(&home, &[]).has("problem", "helper-not-found", "");
}

#[test]
fn stores_that_share_a_key_ring_are_told_of_seal_context() {
    let home = Home::new();
    let (prod, test) = (store("prod"), store("test"));
    doctor(home.config(&prod), &[]).lacks("seal-context");
    doctor(home.config(format!("{prod}{test}")), &[]).has("note", "seal-context", "`seal_context = \"prod\"`");
    let with_contexts = |other| format!("{prod}seal_context = 'prod'\n{test}seal_context = '{other}'");
    doctor(home.config(with_contexts("prod")), &[]).has("warning", "seal-context", "secret move test NEW --all");
    doctor(home.config(with_contexts("test")), &[]).lacks("seal-context");
}
