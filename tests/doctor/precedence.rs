//! `doctor HOST` names the source that the real `tofu` takes a token from.

use serde_json::Value;

use super::report::Report;
use super::{HOST, OTHER_TOKEN, Site, TOKEN, doctor, save_in_clear};
use crate::support::Home;

impl Site {
    #[track_caller]
    fn assert_source(&self, source: &str) -> Report {
        let report = doctor(&self.home, &[&self.registry.host()]);
        assert_eq!(report.json["host"]["source"], source, "{:#}", report.json);
        report
    }

    fn set_tf_token(&mut self, value: &str) {
        let name = format!("TF_TOKEN_127_0_0_1:{}", self.registry.server.port());
        self.home.set_env(&name, value);
    }

    fn add_block(&self, body: &str) {
        let block = format!("credentials \"{}\" {{{body}}}\n", self.registry.host());
        self.home.write(".terraformrc", block);
    }
}

#[test]
fn each_source_beats_the_ones_before_it() {
    let mut site = Site::new();
    site.assert_source("store").has("ok", "host-source", "`local`");

    site.add_block(" token = \"from-block\" ");
    site.assert_tofu_sends(&["from-block"]);
    site.assert_source("block").has("problem", "host-shadowed", ".terraformrc");

    save_in_clear(&site.home, &[(&site.registry.host(), OTHER_TOKEN)]);
    site.assert_tofu_sends(&[OTHER_TOKEN]);
    site.assert_source("credentials-file").has("problem", "host-shadowed", "credentials.tfrc.json");

    site.set_tf_token("from-variable");
    site.assert_tofu_sends(&["from-variable"]);
    site.assert_source("variable").has("problem", "host-shadowed", "TF_TOKEN_127_0_0_1");
}

#[test]
fn the_advice_for_a_token_that_login_saved_in_clear_works() {
    let site = Site::new();
    let host = site.registry.host();
    save_in_clear(&site.home, &[(&host, OTHER_TOKEN)]);
    site.assert_source("credentials-file").has("problem", "host-shadowed", &format!("`tofu logout {host}`"));
    site.tofu().logout().run().ok();
    site.assert_healthy();
}

#[test]
fn a_source_that_hides_nothing_of_credbays_is_no_problem() {
    let mut site = Site::new();
    site.home.forget(&site.registry.host()).silent();
    site.set_tf_token(TOKEN);
    site.tofu().init().run().ok();
    site.assert_source("variable").has("warning", "host-bypassed", "TF_TOKEN_127_0_0_1");
}

#[test]
fn an_empty_variable_still_wins() {
    let mut site = Site::new();
    site.set_tf_token("");
    site.assert_tofu_sends(&[]);
    site.assert_source("variable");
    doctor(&site.home, &[]).has("problem", "empty-variable", "unset TF_TOKEN_127_0_0_1");
}

#[test]
fn an_empty_block_still_wins() {
    let site = Site::new();
    site.add_block("");
    site.assert_tofu_sends(&[]);
    site.assert_source("block");
    doctor(&site.home, &[]).has("problem", "empty-block", "delete line 1 of");
}

#[test]
fn a_file_that_tofu_does_not_read_does_not_win() {
    let site = Site::new();
    site.add_block(&format!(" token = \"{OTHER_TOKEN}\" "));
    site.home.write(".tofurc", "");
    site.tofu().init().run().ok();
    site.assert_source("store").has("warning", "token-in-clear", ".terraformrc");
}

#[test]
fn a_variable_without_the_port_does_not_match() {
    let mut site = Site::new();
    let port = site.registry.server.port();
    for name in ["TF_TOKEN_127_0_0_1", &format!("TF_TOKEN_127_0_0_1_{port}"), &format!("tf_token_127_0_0_1:{port}")] {
        site.home.set_env(name, OTHER_TOKEN);
    }
    site.tofu().init().run().ok();
    site.assert_source("store");
}

#[test]
fn variable_names_are_read_as_opentofu_reads_them() {
    for (name, host) in [
        ("TF_TOKEN_My__Registry_example", "my-registry.example"),
        ("TF_TOKEN_my-registry.example", "my-registry.example"),
        ("TF_TOKEN_xn____caf__dma_example", "café.example"),
    ] {
        let mut home = Home::new();
        home.set_env(name, TOKEN).wire_helper();
        assert_eq!(doctor(&home, &[host]).json["host"]["source"], "variable");
    }
}

#[test]
fn a_host_with_no_token_anywhere_fails_the_preflight() {
    let home = Home::new();
    let report = doctor(home.wire_helper(), &[HOST]);
    report.has("problem", "no-credentials", "credbay set registry.example");
    assert_eq!(report.json["host"]["source"], "none");
    assert_eq!(report.json["host"]["store"], Value::Null);
}

#[test]
fn a_token_that_tofu_cannot_reach_has_no_source() {
    let home = Home::new();
    home.store(HOST, TOKEN).silent();
    let report = doctor(&home, &[HOST]);
    report.has("problem", "helper-not-configured", "");
    assert_eq!(report.json["host"]["source"], "none");
    assert_eq!(report.json["host"]["store"], "local");
}
