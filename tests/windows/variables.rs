//! Windows ignores case in a variable's name, so every guard must too.

use super::look_up_as_gocd;
use crate::support::{Home, home_with};

#[test]
fn a_gocd_store_cannot_read_the_key_ring_under_another_case() {
    let mut home = Home::new();
    home.store("a.example", "t").silent();
    let ring = home.credbay(["key", "export"]).run().ok().stdout;
    home.set_env("CB_RING", ring.trim());
    for (variable, prefix) in [("cb_ring", "CB_"), ("CB_RING", "cb_"), ("CB_RING", "CB_")] {
        home.config(format!(
            "key.env = '{variable}'\n[stores.ci]\nplugin = 'env'\ngocd = true\nsettings.prefix = '{prefix}'"
        ));
        let response = look_up_as_gocd(&home, "ci", "RING").to_string();
        assert!(response.contains("it covers the key ring") && !response.contains(ring.trim()), "{response}");
    }
}

#[test]
fn a_gocd_store_cannot_read_the_tokens_of_hosts_under_another_case() {
    let mut home = home_with("[stores.ci]\nplugin = 'env'\ngocd = true\nsettings.prefix = 'credbay_token_'");
    home.set_env("CREDBAY_TOKEN_a_example", "t0ken");
    home.credbay(["secret", "get", "--store", "ci", "a_example"]).run().fails("can see the variables").hides("t0ken");
}

#[test]
fn a_token_is_found_whatever_the_case_of_its_variable() {
    for name in ["credbay_token_a_example", "Credbay_Token_A_Example", "CREDBAY_TOKEN_A_EXAMPLE"] {
        let mut home = Home::new();
        home.set_env(name, "t0ken").get("a.example").token("t0ken");
        home.credbay(["list"]).run().ok().stdout_is("a.example  env\n");
    }
    let mut home = home_with("stores.env.settings.map = { 'a.example' = 'ci_job_token' }");
    home.set_env("CI_JOB_TOKEN", "mapped").get("a.example").token("mapped");
}

#[test]
fn exec_refuses_two_values_for_names_that_differ_only_in_case() {
    let home = Home::new();
    home.store("a.example", "one").silent();
    home.store("b.example", "two").silent();
    let exec = home.credbay(["exec", "--env", "TOKEN=a.example", "--env", "token=b.example", "--", "env"]);
    exec.run().fails("two different values").stdout_is("");
}
