//! Showing that the installed helper works, by using it as OpenTofu does.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use crate::errors::limits;
use crate::platform::process;

const TIMEOUT: Duration = Duration::from_secs(120);
const HOST: &str = "install-check.credbay.invalid";

/// Stores, gets and forgets a made-up token. It does so in a scratch home: the user's stores may
/// be shared or read-only, and must not gain a key ring or an entry by it.
pub fn round_trip(helper: &Path) -> Result<()> {
    let mut scratch = tempfile::Builder::new();
    scratch.prefix(".credbay-");
    let home = scratch.tempdir().or_else(|_| scratch.tempdir_in(helper.with_file_name("")));
    let home = home.context("can't make a scratch folder")?;
    let call = |verb, input: &str| call(helper, home.path(), verb, input);
    let get = || anyhow::Ok(serde_json::from_slice::<Value>(&call("get", "")?)?);
    let credentials = json!({ "token": "not-a-secret" });
    call("store", &credentials.to_string())?;
    ensure!(get()? == credentials, "`get` did not return what was stored");
    call("forget", "")?;
    ensure!(get()? == json!({}), "`forget` did not forget");
    Ok(home.close()?)
}

fn call(helper: &Path, home: &Path, verb: &str, input: &str) -> Result<Vec<u8>> {
    let mut command = Command::new(helper);
    command.args([verb, HOST]).env("CREDBAY_HOME", home).env_remove("CREDBAY_CONFIG").env_remove("CREDBAY_PROFILE");
    let output = process::run(command, input.as_bytes(), limits::VALUE, Instant::now() + TIMEOUT)?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{verb}` failed ({}): {}", output.status, stderr.trim());
    Ok(output.stdout.to_vec())
}
