//! A folder from `plugin new`, built by its own script, and the service that comes in it.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::support::{Home, Outcome, Run, repository, tool};

pub const SERVICE_TOKEN: &str = "the-service-token";
const GO: &str = r#". "$1"; use_go; export GOPROXY=off GOTOOLCHAIN=local
    test -z "$(gofmt -l *.go sdk)"
    go mod edit -replace "go.bytecodealliance.org/pkg=$TOOLS/wit-bindgen/pkg"
    exec "$2""#;

pub struct Project {
    name: String,
    language: String,
    pub dir: PathBuf,
}

impl Project {
    /// Rust projects share a target directory, so each test gives its own a different name.
    pub fn new(home: &Home, name: &str, language: &str) -> Self {
        home.credbay(["plugin", "new", name, "--lang", language]).run().ok();
        Self::at(home, name, language)
    }

    pub fn at(home: &Home, name: &str, language: &str) -> Self {
        Self { name: name.into(), language: language.into(), dir: home.work().join(name) }
    }

    #[track_caller]
    pub fn edit(&self, file: &str, old: &str, new: &str) -> &Self {
        let text = fs::read_to_string(self.dir.join(file)).unwrap();
        assert!(text.contains(old), "{file} has no {old:?}");
        fs::write(self.dir.join(file), text.replace(old, new)).unwrap();
        self
    }

    pub fn build(&self) -> PathBuf {
        self.run_script("build.sh").ok().stdout_has(&format!("Built {}.wasm", self.name)).hides("warning: unused");
        self.dir.join(format!("{}.wasm", self.name))
    }

    /// Runs a script in this process's environment, whose package caches keep a second run short.
    pub fn run_script(&self, name: &str) -> Outcome {
        // One at a time, across processes too: each takes every core and up to a gigabyte.
        let turn = File::create(Path::new(env!("CARGO_TARGET_TMPDIR")).join("plugin-build.lock")).unwrap();
        turn.lock().unwrap();
        let script = self.dir.join(name);
        let run = match self.language.as_str() {
            "rust" => Run::new(Command::new("bash"))
                .args(["-c", r#". "$1" && use_rust && PATH=$GUEST_BIN:$PATH exec "$2""#, "bash"])
                .args([repository().join("scripts/tools"), script])
                .env("CARGO_TARGET_DIR", repository().join("target"))
                .env_remove("RUSTFLAGS"),
            // Go contacts no module proxy.
            "go" => Run::new(Command::new("bash"))
                .args(["-ec", GO, "bash"])
                .args([repository().join("scripts/tools"), script])
                .current_dir(&self.dir),
            _ => Run::new(Command::new(script)),
        };
        run.run()
    }

    pub fn start_service(&self) -> Service {
        let mut command = Command::new(tool("python3"));
        command.arg(self.dir.join("service.py")).args(["--port", "0"]).env("SERVICE_TOKEN", SERVICE_TOKEN);
        let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
        let stdout = child.stdout.take().unwrap();
        let mut service = Service { child, url: String::new() };
        let line = BufReader::new(stdout).lines().next().expect("service.py ended at once").unwrap();
        service.url = line.strip_prefix("Listening at ").unwrap().to_owned();
        service
    }
}

/// Ends when dropped.
pub struct Service {
    child: Child,
    pub url: String,
}

impl Service {
    /// The arguments that point a plugin at it. `SERVICE_TOKEN` must be set.
    pub fn settings(&self) -> [String; 2] {
        [
            format!("--set=address={}", self.url),
            r#"--header=Authorization={join=["Bearer ",{env="SERVICE_TOKEN"}]}"#.into(),
        ]
    }

    /// With `issue = true` the plugin conforms, a run's token is revoked, and other callers share one.
    pub fn assert_issues(&self, home: &Home, file: &Path) {
        let config = home.read(home.config_path());
        let add = home.credbay(["plugin", "add", "--store", "issuer", "--set=issue=true"]).arg(file);
        add.args(self.settings()).stdin("y\n").run().ok();
        let tested = home.credbay(["plugin", "test", "--store", "issuer", "--key", "deploy"]).run();
        tested.ok().stdout_has(" 0 failed").stdout_has("ok   leases");
        let get = || home.credbay(["secret", "get", "--store", "issuer", "deploy"]).run().ok().stdout;
        let shared = get();
        let own = home.credbay(["exec", "--secret", "T=issuer:deploy", "--", "printenv", "T"]).run();
        own.ok().stdout_has("deploy-").hides(&shared).stderr_is("");
        assert_eq!(get(), shared);
        home.credbay(["lease", "revoke", "issuer"]).run().silent();
        home.credbay(["lease", "list"]).run().silent();
        assert_ne!(get(), shared);
        home.config(config);
    }

    /// What it answers, asked without any plugin.
    pub fn ask(&self, home: &Home, target: &str) -> serde_json::Value {
        let header = format!("Authorization: Bearer {SERVICE_TOKEN}");
        home.command(tool("curl")).args(["-sS", "-H", &header, &format!("{}{target}", self.url)]).run().ok().json()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
