//! Everyday use with OpenTofu: `doctor`, failures that are seen, and `import tfrc`.

mod entries;
mod failures;
mod generated;
mod gocd_server;
mod import;
mod import_forms;
mod import_precedence;
mod precedence;
mod report;
mod selection;
mod stores;
mod traps;

use std::path::PathBuf;

use crate::support::{Home, Outcome, Registry, Server, Tofu};
use serde_json::json;

const HOST: &str = "registry.example";
const TOKEN: &str = "tok-c41d7e92a6b05f38";
const OTHER_TOKEN: &str = "other-90b3e7d15a2c";
const CREDENTIALS_FILE: &str = ".terraform.d/credentials.tfrc.json";

/// A home in which `tofu init` gets its token from credbay.
struct Site {
    home: Home,
    registry: Registry,
}

impl Site {
    fn new() -> Self {
        let (home, registry) = (Home::new(), Registry::new(TOKEN));
        home.wire_helper().store(&registry.host(), TOKEN).silent();
        Self { home, registry }
    }

    fn tofu(&self) -> Tofu<'_> {
        Tofu::new(&self.home, &self.registry)
    }

    /// Shows that `tofu init` is refused, having presented these tokens only.
    #[track_caller]
    fn assert_tofu_sends(&self, tokens: &[&str]) {
        self.registry.take_tokens();
        self.tofu().init().run().fails("401");
        assert_eq!(self.registry.take_tokens(), tokens);
    }

    #[track_caller]
    fn assert_healthy(&self) {
        self.tofu().init().run().ok();
        doctor(&self.home, &[&self.registry.host()]).assert_clean();
    }
}

#[track_caller]
fn doctor(home: &Home, args: &[&str]) -> report::Report {
    report::Report::of(home.credbay(["doctor", "--json"]).args(args).run())
}

fn import(home: &Home, args: &[&str]) -> Outcome {
    home.credbay(["import", "tfrc"]).args(args).run().hides(TOKEN).hides(OTHER_TOKEN)
}

/// credentials.tfrc.json as `tofu login` writes it.
fn save_in_clear(home: &Home, entries: &[(&str, &str)]) -> PathBuf {
    let entry = |(host, token): &(&str, &str)| ((*host).to_owned(), json!({ "token": token }));
    let credentials: serde_json::Map<_, _> = entries.iter().map(entry).collect();
    home.write(CREDENTIALS_FILE, format!("{:#}", json!({ "credentials": credentials })))
}

/// A Vault store named `team` for one host.
fn vault_store(server: &Server, host: &str, timeout: &str) -> String {
    let address = server.url();
    format!(
        "[stores.team]\nplugin = \"vault\"\nhosts = [\"{host}\"]\ntimeout = \"{timeout}\"\n\
         [stores.team.settings]\naddress = \"{address}\"\npath = \"secret/tofu\"\n\
         token = \"{OTHER_TOKEN}\"\n"
    )
}
