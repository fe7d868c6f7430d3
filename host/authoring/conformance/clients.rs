//! Keys and values as git and Docker use them. Both ask for their own key before the host's, so an error
//! for that key keeps them from the host's token.

use anyhow::{Context, Result};
use serde_json::json;

use super::test_run::{credentials, is_refusal};
use super::{Needs, TestRun, Verdict};
use crate::errors::ErrorKind;
use crate::logins::LoginClient;

pub fn login_keys(run: &mut TestRun) -> Result<Verdict> {
    let (host, token) = (run.host_key("logins"), credentials("the-hosts-token"));
    let writes = run.proven == Needs::RoundTrip;
    let mut kept = Vec::new();
    if writes {
        run.set(&host, &token)?;
        kept.push((host.clone(), token));
    }
    let mut remarks = Vec::new();
    for client in LoginClient::ALL {
        let key = format!("{}:{host}{}", client.name(), if client == LoginClient::Docker { ":5000" } else { "" });
        match run.expect(&key, None) {
            // The clients pass over a store that denies only their key.
            Err(error) if ErrorKind::of(&error) == ErrorKind::Denied => {
                remarks.push(format!("{client}'s key is denied, so it gets only a host's token"));
                continue;
            }
            outcome => outcome.with_context(|| format!("{client} asks for this key before the host's"))?,
        }
        if !writes {
            continue;
        }
        let value = json!({ "version": 2, "logins": [{ "username": client.name(), "password": "a\npassword" }] });
        match run.set(&key, &value.to_string()) {
            Ok(()) => kept.push((key, value.to_string())),
            Err(error) if is_refusal(&error) || ErrorKind::of(&error) == ErrorKind::Denied => {
                remarks.push(format!("it won't store {client}'s passwords, so it can't be a personal store"));
            }
            Err(error) => return Err(error),
        }
    }
    for (key, value) in &kept {
        run.expect(key, Some(value)).context("a host's token and each client's passwords are kept apart")?;
    }
    Ok(Verdict::Passed(remarks))
}
