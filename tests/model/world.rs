//! One machine: a file store, a Vault store for hosts and one for GoCD, with the features that a seed switches on.

use std::fs::File;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::SystemTime;

use fastrand::Rng;

use super::front::Front;
use super::history::History;
use crate::leases::database::Engine;
use crate::support::{Home, Vault, files_under};

pub struct World {
    pub home: Home,
    pub front: Front,
    pub database: Engine,
    pub history: History,
    pub description: String,
    pub is_offline: bool,
    pub is_sealed: bool,
    /// How many requests for a lease have been reported as unanswered.
    unanswered: AtomicUsize,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let [is_cached, is_offline, is_sealed, asks_first, is_kv2] = [0, 1, 2, 3, 4].map(|bit| seed >> bit & 1 == 1);
        let (vault, version) = (Vault::shared(), if is_kv2 { 2 } else { 1 });
        let (mut home, front, mount) = (Home::new(), Front::start(Rng::with_seed(seed)), vault.mount_kv(version));
        let rights = r#"["create", "read", "update", "delete", "list"]"#;
        let database = Engine::new("1h", "24h");
        let rules = format!("path \"{mount}/*\" {{ capabilities = {rights} }}\n{}", database.policy());
        home.set_env("VAULT_TOKEN", vault.token(&rules));

        let key = |is_on, line: &str| if is_on { format!("{line}\n") } else { String::new() };
        let shared = key(is_cached, "cache = '1h'") + &key(is_offline, "offline = '1h'") + "timeout = '2m'\n";
        let in_vault = |name: &str, role: &str| {
            let settings = format!("address = '{}', path = '{mount}/{name}', kv_version = {version}", front.url());
            let settings = format!("settings = {{ mount = '{mount}', {settings} }}");
            format!("[stores.{name}]\nplugin = 'vault'\n{role}\nseal = {is_sealed}\n{shared}{settings}\n")
        };
        let hosts = format!("hosts = ['*.example']\n{}", key(asks_first, "ask_first = ['local']"));
        let config = format!("[stores.local]\n{shared}{}{}", in_vault("team", &hosts), in_vault("ci", "gocd = true"));
        let issuing = database.settings(&front.url());
        let config = format!("{config}[stores.db]\nplugin = 'vault'\n{shared}[stores.db.settings]\n{issuing}\n");
        home.config(&config).credbay(["key", "rotate"]).run().ok();
        let description = format!("seed {seed}, with\n{config}");
        Self {
            home,
            front,
            database,
            history: History::default(),
            description,
            is_offline,
            is_sealed,
            unanswered: 0.into(),
        }
    }

    /// Takes note of what a message says about requests that got no answer.
    pub fn note_unanswered(&self, message: &str) {
        let pattern = regex_lite::Regex::new(r"(\d+) requests? for tofu got no answer").unwrap();
        self.unanswered.fetch_add(pattern.captures(message).map_or(0, |found| found[1].parse().unwrap()), SeqCst);
    }

    pub fn take_unanswered(&self) -> usize {
        self.unanswered.swap(0, SeqCst)
    }

    /// Lets enough time pass that no failed or killed write can still take effect.
    pub fn settle(&self) {
        self.front.settle();
        self.history.settle();
        // A killed writer's notice keeps `cache` off until its time. Without this, one kill would end the test of it.
        let mut notices = files_under(self.home.credbay_path("state"));
        notices.retain(|path| path.file_name().unwrap().to_string_lossy().starts_with("change-"));
        notices.iter().for_each(|path| File::open(path).unwrap().set_modified(SystemTime::now()).unwrap());
    }
}
