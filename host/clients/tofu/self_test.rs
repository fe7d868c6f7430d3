//! Showing that the installed helper works, by using it as OpenTofu does.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::config::{KeyLocation, Policy};
use crate::errors::limits;
use crate::platform::{Environment, process};
use crate::secrets::Secret;
use crate::stores::ring::Ring;

const TIMEOUT: Duration = Duration::from_secs(120);
const HOST: &str = "install-check.credbay.invalid";
const SYSTEM_CONFIG: &str = "system.toml";
const KEY_VARIABLE: &str = "CREDBAY_SELF_TEST_KEY";

/// Stores, gets and forgets a made-up token, and gives what that has shown.
///
/// The helper gets a home, a key ring and a system config of its own, so it reaches no real store and no keychain. Only
/// the policy still holds. Where that allows no such store, the helper is only asked, with no store to look in.
pub fn run(env: &Environment, helper: &Path, policy: &Policy) -> Result<&'static str> {
    let mut scratch = tempfile::Builder::new();
    scratch.prefix(".credbay-");
    let home = scratch.tempdir().or_else(|_| scratch.tempdir_in(helper.with_file_name("")));
    let home = home.context("can't make a scratch folder")?;
    let can_store = policy.check_kind("data").is_ok() && policy.check_key(&KeyLocation::File).is_ok();
    let fallback = if can_store { "'local'" } else { "" };
    let config = format!("fallback = [{fallback}]\nkey.env = '{KEY_VARIABLE}'\n");
    std::fs::write(home.path().join(SYSTEM_CONFIG), config).context("can't write to a scratch folder")?;

    let key = Ring::generate()?.to_text();
    let call = |verb, input: &str| call(env, helper, home.path(), &key, verb, input);
    let get = || anyhow::Ok(serde_json::from_slice::<Value>(&call("get", "")?)?);
    if can_store {
        let credentials = json!({ "token": "not-a-secret" });
        call("store", &credentials.to_string())?;
        ensure!(get()? == credentials, "`get` did not return what was stored");
        call("forget", "")?;
    }
    ensure!(get()? == json!({}), "`get` returned a token that should not be there");
    home.close()?;
    Ok(if can_store {
        "the installed helper stored, read and forgot a test token"
    } else {
        "the installed helper answers"
    })
}

fn call(env: &Environment, helper: &Path, home: &Path, key: &Secret, verb: &str, input: &str) -> Result<Vec<u8>> {
    let mut command = Command::new(helper);
    command.args([verb, HOST]).env("CREDBAY_HOME", home).env_remove("CREDBAY_CONFIG").env_remove("CREDBAY_PROFILE");
    command.env("CREDBAY_SYSTEM_CONFIG", home.join(SYSTEM_CONFIG)).env(KEY_VARIABLE, key.expose());
    let output = process::run(command, env, input.as_bytes(), limits::VALUE, Instant::now() + TIMEOUT, |_| ())?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{verb}` failed ({}): {}", output.status, stderr.trim());
    Ok(output.stdout.to_vec())
}
