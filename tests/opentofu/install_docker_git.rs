//! `credbay install --docker` and `--git`, and their removal.

use serde_json::{Value, json};

use super::{HOST, TOKEN, assert_tofu_calls_credbay};
use crate::support::{Ca, DOCKER_HELPER, GIT_HELPER, Home, Outcome, Response, Server, tool};

/// A home whose PATH has `~/.local/bin` and git, and none of credbay's names.
fn home() -> Home {
    let mut home = Home::new();
    let git = tool("git");
    let path = format!("{}:{}:/bin", home.path(".local/bin").display(), git.parent().unwrap().display());
    home.set_env("PATH", path).set_env("GIT_CONFIG_NOSYSTEM", "1").set_env("GIT_TERMINAL_PROMPT", "0");
    home
}

fn docker_config(home: &Home) -> Value {
    serde_json::from_str(&home.read(".docker/config.json")).unwrap()
}

fn git_fill(home: &Home) -> Outcome {
    let question = format!("protocol=https\nhost={HOST}\n\n");
    home.command("git").args(["credential", "fill"]).stdin(question).run()
}

#[test]
fn after_install_docker_tofu_sends_the_token_to_an_oci_registry() {
    let (home, ca) = (home(), Ca::new());
    let registry = Server::https(&ca, |request| match request.basic() {
        Some(_) => Response::new(404),
        None => Response::new(401).header("WWW-Authenticate", "Basic realm=\"test\""),
    });
    // Docker's own helper is no reason for tofu to ignore credbay.
    home.write(".docker/config.json", r#"{"credsStore":"desktop"}"#);
    home.credbay(["install", "--docker"]).run().ok();
    home.store(&registry.host(), TOKEN).silent();
    let source = format!("module \"m\" {{ source = \"oci://{}/m\" }}", registry.host());
    home.write(home.work().join("main.tf"), source);
    home.tofu(["init"]).env("SSL_CERT_FILE", ca.path()).run().failed();
    let passwords: Vec<_> = registry.requests().iter().filter_map(|request| Some(request.basic()?.1)).collect();
    assert_eq!(passwords, [TOKEN]);
}

#[test]
fn after_install_docker_tofu_still_sends_a_login_that_is_in_another_helper() {
    let (home, ca) = (home(), Ca::new());
    let registry = Server::https(&ca, |_| Response::new(401).header("WWW-Authenticate", "Basic realm=\"test\""));
    home.write(".docker/config.json", r#"{"credsStore":"other"}"#);
    home.script(".local/bin/docker-credential-other", r#"echo '{"Username":"me","Secret":"theirs"}'"#);
    home.credbay(["install", "--docker"]).run().ok();
    home.write(home.work().join("main.tf"), format!("module \"m\" {{ source = \"oci://{}/m\" }}", registry.host()));
    home.tofu(["init"]).env("SSL_CERT_FILE", ca.path()).run().failed();
    let logins: Vec<_> = registry.requests().iter().filter_map(|request| request.basic()).collect();
    assert_eq!(logins, [("me".to_owned(), "theirs".to_owned())]);
}

#[test]
fn docker_gets_credbay_as_its_store_and_keeps_its_other_settings() {
    let home = home();
    home.write(".docker/config.json", "\u{feff}{\"detachKeys\": \"ctrl-x\",\r\n\"auths\": {\"a.example\": {}}}");
    let others = json!({ "detachKeys": "ctrl-x", "auths": { "a.example": {} } });
    for _ in 0..2 {
        home.credbay(["install", "--docker"]).run().ok();
        let mut config = docker_config(&home);
        assert_eq!(config.as_object_mut().unwrap().remove("credsStore").unwrap(), "credbay");
        assert_eq!(config, others);
    }
    home.store(HOST, TOKEN).silent();
    home.command(DOCKER_HELPER).arg("get").stdin(HOST).run().ok().stdout_has(TOKEN);

    home.credbay(["uninstall", "--docker"]).run().ok();
    assert_eq!(docker_config(&home), others);
    assert!(!home.path(".local/bin").join(DOCKER_HELPER).exists());
    assert!(!home.path(".terraform.d/credbay-oci.tfrc").exists());
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn logins_that_docker_already_has_are_not_hidden() {
    let home = home();
    for config in [r#"{"credsStore":"desktop"}"#, r#"{"auths":{"a.example":{"auth":"dTpw"}}}"#] {
        home.write(".docker/config.json", config);
        home.credbay(["install", "--docker"]).run().ok().stdout_has("credHelpers").hides("dTpw");
        home.credbay(["uninstall"]).run().ok();
        assert_eq!(home.read(".docker/config.json"), config);
    }
    home.write(".docker/config.json", r#"{"credHelpers":{"a.example":"credbay","b.example":"ecr"}}"#);
    home.credbay(["uninstall"]).run().ok();
    assert_eq!(docker_config(&home), json!({ "credHelpers": { "b.example": "ecr" } }));
}

#[test]
fn a_damaged_docker_config_is_reported_and_not_replaced() {
    let home = home();
    home.write(".docker/config.json", format!("\"{TOKEN}\""));
    home.credbay(["install", "--docker"]).run().fails("config.json").hides(TOKEN);
    assert_eq!(home.read(".docker/config.json"), format!("\"{TOKEN}\""));
}

#[test]
fn docker_is_not_pointed_at_a_helper_that_is_off_path() {
    let home = home();
    home.credbay(["install", "--docker"])
        .env("PATH", "/usr/bin")
        .run()
        .failed()
        .says(".local/bin at the front of PATH");
    assert!(!home.path(".docker").exists() && !home.path(".terraform.d/credbay-oci.tfrc").exists());
}

#[test]
fn a_second_oci_default_block_is_never_added() {
    let home = home();
    home.write(".tofurc", "oci_default_credentials {\n  discover_ambient_credentials = false\n}\n");
    home.credbay(["install", "--docker"]).run().ok().stdout_has("docker_credentials_helper");
    assert_tofu_calls_credbay(&home, &[]);
}

#[test]
fn git_asks_credbay_with_the_same_flags_until_it_is_uninstalled() {
    let home = home();
    let own = "[user]\n\tname = Someone # as it was\n";
    home.write(".gitconfig", own);
    let config = home.write("it's $(here)/config.toml", "[stores.local.settings]\ndir = \"../tokens\"");
    let credbay = || home.credbay(["--config", config.to_str().unwrap()]);
    credbay().args(["set", HOST]).stdin(TOKEN).run().ok();
    for _ in 0..2 {
        credbay().args(["install", "--git"]).run().ok();
    }
    assert_eq!(home.read(".gitconfig").matches(GIT_HELPER).count(), 1);
    git_fill(&home).ok().stdout_has(&format!("password={TOKEN}"));

    home.credbay(["uninstall"]).run().ok();
    git_fill(&home).failed().hides(TOKEN);
    assert_eq!(home.read(".gitconfig"), own);
    assert!(!home.path(".local/bin").join(GIT_HELPER).exists());
}

#[test]
fn git_helpers_for_one_url_are_pointed_out_by_install_and_doctor() {
    let home = home();
    let scoped = "[credential \"https://a.example\"]\nhelper = store\n[credential \"https://b.example\"]\nhelper =\n";
    home.write(".gitconfig", format!("[credential]\nuseHttpPath = false\n{scoped}"));
    for command in [&["install", "--git"][..], &["doctor"]] {
        let said = home.credbay(command).run().ok();
        said.stdout_has("`store` for https://a.example").stdout_has("never asks credbay about https://b.example");
    }
    home.store("b.example", TOKEN).silent();
    home.command("git").args(["credential", "fill"]).stdin("url=https://b.example\n").run().failed();
}

#[test]
fn another_git_helper_is_kept_and_pointed_out() {
    let home = home();
    let own = "[credential]\n\thelper = store\n";
    home.write(".gitconfig", own);
    home.credbay(["install", "--git"]).run().ok().stdout_has("`store`").stdout_has("gets a copy");
    home.credbay(["uninstall", "--git"]).run().ok();
    assert_eq!(home.read(".gitconfig"), own);
}
