//! Vault's database engine on a mount and a database of its own, and a home whose store `db` leads to it.

use serde_json::{Value, json};

use super::postgres::{ADMIN_PASSWORD, Postgres};
use crate::support::{Home, Run, Vault};
use crate::vault::fixtures::{Relay, policy};

pub const FIELDS: &str = "--field PGUSER=db:tofu#username --field PGPASSWORD=db:tofu#password";

/// The exit status of `Engine::run` if its user can't log in.
pub const DEAD_LEASE: i32 = 42;

/// Its role is `tofu`.
pub struct Engine {
    /// It names the database and the group that owns it too, and starts each user's name.
    pub mount: String,
}

impl Engine {
    pub fn new(ttl: &str, max_ttl: &str) -> Self {
        let (vault, postgres, mount) = (Vault::shared(), Postgres::shared(), Vault::unique("db").replace('-', "_"));
        postgres.query("postgres", &format!("create role {mount}"));
        postgres.query("postgres", &format!("create database {mount} owner {mount} template template0"));
        vault.write(&format!("sys/mounts/{mount}"), json!({ "type": "database" }));
        let connection = json!({
            "plugin_name": "postgresql-database-plugin",
            "connection_url": format!("postgres://postgres:{ADMIN_PASSWORD}@127.0.0.1:{}/{mount}", postgres.port),
            "allowed_roles": "*",
            "username_template": format!("{mount}_{{{{ random 12 }}}}"),
        });
        vault.write(&format!("{mount}/config/postgres"), connection);
        let creation = format!(
            r#"create role "{{{{name}}}}" login password '{{{{password}}}}' valid until '{{{{expiration}}}}' in role {mount};
               alter role "{{{{name}}}}" set role {mount};"#
        );
        let role = json!({
            "db_name": "postgres", "default_ttl": ttl, "max_ttl": max_ttl,
            "creation_statements": creation, "revocation_statements": r#"drop role if exists "{{name}}";"#,
        });
        vault.write(&format!("{mount}/roles/tofu"), role);
        Self { mount }
    }

    /// The least rights, as the docs have them.
    pub fn policy(&self) -> String {
        policy("database-use", &self.mount)
    }

    pub fn settings(&self, address: &str) -> String {
        format!("address = '{address}'\nengine = 'dynamic'\npath = '{}/creds'", self.mount)
    }

    /// A run on the store `db` that takes a moment, and then logs in.
    pub fn run(&self, home: &Home) -> Run {
        let (psql, port) = (Postgres::program("psql"), Postgres::shared().port);
        let script = format!("sleep 0.1; '{psql}' -h127.0.0.1 -p{port} -dpostgres -c 'select 1' || exit {DEAD_LEASE}");
        super::exec(home, FIELDS, &script)
    }

    /// Does what an operator would, and says whether no user is left.
    pub fn revoke_all(&self) -> bool {
        Vault::shared().write(&format!("sys/leases/revoke-prefix/{}", self.mount), json!({}));
        self.users().is_empty()
    }

    /// The database users that Vault has made and not yet dropped.
    pub fn users(&self) -> Vec<String> {
        let sql = format!("select rolname from pg_roles where starts_with(rolname, '{}_') order by oid", self.mount);
        Postgres::shared().query("postgres", &sql)
    }
}

pub struct Site {
    pub home: Home,
    pub relay: Relay,
    pub engine: Engine,
}

impl Site {
    pub fn new() -> Self {
        Self::with_lifetimes("1h", "24h")
    }

    /// `psql` is on PATH, and its variables lead to the database.
    pub fn with_lifetimes(ttl: &str, max_ttl: &str) -> Self {
        let mut site = Self { home: Home::new(), relay: Relay::new(), engine: Engine::new(ttl, max_ttl) };
        site.grant(&site.engine.policy(), json!({}));
        site.home.set_env("PGHOST", "127.0.0.1").set_env("PGPORT", Postgres::shared().port.to_string());
        site.home.set_env("PGDATABASE", &site.engine.mount).set_env("PGSSLMODE", "disable");
        std::os::unix::fs::symlink(Postgres::program("psql"), site.home.bin().join("psql")).unwrap();
        site.configure("", "");
        site
    }

    pub fn grant(&mut self, rules: &str, parameters: Value) {
        self.home.set_env("VAULT_TOKEN", Vault::shared().token_with(rules, parameters));
    }

    /// Writes the config, with more keys of the store and more settings.
    pub fn configure(&self, store: &str, settings: &str) {
        let own = self.engine.settings(&self.relay.url());
        self.home.config(format!(
            "[stores.db]\nplugin = 'vault'\ntimeout = '2m'\n{store}\n[stores.db.settings]\n{own}\n{settings}"
        ));
    }

    /// The user of the shared lease.
    #[track_caller]
    pub fn shared_user(&self) -> String {
        self.home.credbay(["secret", "get", "--store", "db", "tofu#username"]).run().ok().stdout
    }
}
