//! The test run's one PostgreSQL server, on loopback.

use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use crate::support::{Run, Vault, await_that, repository};

pub const ADMIN_PASSWORD: &str = "admin-password";

/// Runs the server until stdin closes, as it does however the test process ends.
const TETHER: &str = r#"trap '' INT TERM; cd "$HOME"; echo "$PASSWORD" >password
initdb --no-sync --auth=scram-sha-256 --pwfile=password --username=postgres data >log 2>&1
postgres -D data -F -h 127.0.0.1 -p "$PORT" -k '' </dev/null >>log 2>&1 &
read -r _; kill -QUIT $!; wait; rm -rf "$HOME""#;

pub struct Postgres {
    pub port: u16,
    _tether: Child,
}

impl Postgres {
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Postgres> = LazyLock::new(Postgres::start);
        &SHARED
    }

    /// A program that scripts/tools has installed.
    pub fn program(name: &str) -> String {
        repository().join(".tools/postgres/bin").join(name).display().to_string()
    }

    fn start() -> Self {
        assert!(
            std::path::Path::new(&Self::program("initdb")).exists(),
            "`scripts/tools postgres` installs PostgreSQL"
        );
        // PostgreSQL refuses to run as root, so root gets another name in a namespace.
        let as_another = ["unshare", "--map-user=65534", "--map-group=65534"];
        let is_root = rustix::process::geteuid().is_root();
        let (port, mut command) = (Vault::free_port(), Command::new("env"));
        command.args(as_another.iter().filter(|_| is_root)).args(["sh", "-c", TETHER]).env_clear();
        command.env("HOME", tempfile::tempdir().unwrap().keep()).env("PATH", Self::program("") + ":/usr/bin:/bin");
        command.env("PASSWORD", ADMIN_PASSWORD).env("PORT", port.to_string());
        let tether = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let server = Self { port, _tether: tether };
        await_that(|| server.accepts("postgres", ADMIN_PASSWORD));
        server
    }

    pub fn accepts(&self, user: &str, password: &str) -> bool {
        self.psql(user, password, "postgres", "select 1").run().status.success()
    }

    /// The rows, as the administrator gets them.
    #[track_caller]
    pub fn query(&self, database: &str, sql: &str) -> Vec<String> {
        self.psql("postgres", ADMIN_PASSWORD, database, sql).run().ok().stdout.lines().map(String::from).collect()
    }

    fn psql(&self, user: &str, password: &str, database: &str, sql: &str) -> Run {
        let mut command = Command::new(Self::program("psql"));
        command.env_clear().env("PGPASSWORD", password);
        Run::new(command).args([
            "-XAtq",
            "-h127.0.0.1",
            &format!("-p{}", self.port),
            "-U",
            user,
            "-d",
            database,
            "-c",
            sql,
        ])
    }
}
