//! The flags with which `plugin add` and `plugin test` set a store's `tls` and `timeout`.

use anyhow::{Result, ensure};
use clap::Args;

use super::assignment;
use super::store_table::StoreTable;
use crate::limits;
use crate::platform::text;

#[derive(Args, Default)]
pub struct Connection {
    /// The CA certificates that the store trusts, in place of the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<String>,
    /// The client certificate that the store presents
    #[arg(long, value_name = "FILE")]
    cert: Option<String>,
    /// The client certificate's private key
    #[arg(long, value_name = "FILE")]
    cert_key: Option<String>,
    /// How long each call to the plugin may take, such as 30s
    #[arg(long, value_name = "DURATION")]
    timeout: Option<String>,
}

impl Connection {
    pub fn apply(&self, table: &mut StoreTable) -> Result<()> {
        for (flag, key, file) in
            [("ca", "ca", &self.ca), ("cert", "cert", &self.cert), ("cert-key", "key", &self.cert_key)]
        {
            let Some(file) = file else { continue };
            let is_path = !file.is_empty() && !file.contains('\n') && !file.contains("-----BEGIN");
            ensure!(is_path, "--{flag} takes the path of a PEM file");
            table.set(Some("tls"), key, assignment::absolute(file)?.into())?;
        }
        if let Some(timeout) = &self.timeout {
            let is_valid = text::duration(timeout).is_some_and(|time| !time.is_zero() && time <= limits::MAX_TIMEOUT);
            ensure!(is_valid, "--timeout takes a duration such as 30s, more than zero and at most 24h");
            table.set(None, "timeout", timeout.as_str().into())?;
        }
        Ok(())
    }
}
