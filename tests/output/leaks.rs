//! One marked secret goes through every command and many failures, and must show up nowhere.

use std::fs;

use serde_json::json;

use crate::support::{
    DOCKER_HELPER, GIT_HELPER, Home, Outcome, Response, Run, Server, TOFU_HELPER, files_under, repository, tool,
};

const MARK: &str = "MARKED-s3cret-7f3a9c";

struct Trial(Home);

impl Trial {
    /// Runs under strace, which records the arguments of every program that starts.
    fn command(&self, line: &str) -> Run {
        let strace = self.0.command(tool("strace")).args([
            "-f",
            "-qq",
            "--seccomp-bpf",
            "-s",
            "9999",
            "-e",
            "trace=execve",
            "-A",
            "-o",
        ]);
        strace.arg(self.0.path("argv")).args(line.split(' ')).env("CREDBAY_LOG", "debug")
    }

    fn hides(&self, line: &str, stdin: impl ToString) -> Outcome {
        self.command(line).stdin(stdin.to_string()).run().hides(MARK)
    }

    /// For the commands whose job is to print it.
    fn gives(&self, line: &str, stdin: &str) {
        let outcome = self.command(line).stdin(stdin).run().ok().stdout_has(MARK);
        assert!(!outcome.stderr.contains(MARK), "{outcome}");
    }

    fn reports(&self) {
        for command in
            ["list", "list --json", "doctor", "doctor a.example --json", "plugin list", "secret list --store local"]
        {
            self.hides(&format!("credbay {command}"), "");
        }
    }
}

#[test]
fn a_marked_secret_is_in_no_log_message_argument_or_unsealed_file() {
    let trial = Trial(Home::new());
    let home = &trial.0;
    let object = json!({ "token": MARK });
    home.config("[stores.ci]\nplugin = 'file'\ngocd = true");

    trial.hides("credbay install", "").ok();
    trial.hides(&format!("{TOFU_HELPER} store a.example"), &object).ok();
    trial.hides("credbay set b.example", MARK).ok();
    trial.hides("credbay secret set --store ci k", MARK).ok();
    trial
        .hides(&format!("{GIT_HELPER} store"), format!("protocol=https\nhost=g.example\nusername=u\npassword={MARK}\n"))
        .ok();
    trial
        .hides(&format!("{DOCKER_HELPER} store"), json!({ "ServerURL": "d.example", "Username": "u", "Secret": MARK }))
        .ok();
    home.write(".terraform.d/credentials.tfrc.json", json!({ "credentials": { "i.example": object } }).to_string());
    trial.reports();
    for command in [
        "import tfrc --dry-run",
        "import tfrc",
        "key rotate",
        "key move file",
        "key export",
        "exec --host a.example -- true",
    ] {
        trial.hides(&format!("credbay {command}"), "").ok();
    }
    trial.hides("credbay plugin test --store local", "").ok();
    trial.hides(&format!("{DOCKER_HELPER} list"), "").ok();

    trial.gives(&format!("{TOFU_HELPER} get i.example"), "");
    trial.gives("credbay token b.example", "");
    trial.gives("credbay secret get --store ci k", "");
    trial.gives(&format!("{GIT_HELPER} get"), "protocol=https\nhost=g.example\n");
    trial.gives(&format!("{DOCKER_HELPER} get"), "d.example");
    let lookup = |keys| json!({ "configuration": { "Store": "ci" }, "keys": keys }).to_string();
    trial.gives("credbay gocd request go.cd.secrets.secrets-lookup", &lookup(json!(["k"])));
    trial.hides("credbay gocd request go.cd.secrets.secrets-lookup", lookup(json!(["k", "missing"]))).ok();

    malformed_input(&trial);
    failing_stores(&trial);

    for entry in files_under(home.credbay_path("data")) {
        fs::write(&entry, fs::read_to_string(&entry).unwrap().replace(":1:", ":1:0")).unwrap();
    }
    trial.hides(&format!("{TOFU_HELPER} get a.example"), "").failed();
    trial.hides("credbay key rotate", "").failed();
    trial.reports();
    trial.hides(&format!("{TOFU_HELPER} forget a.example"), "").ok();
    trial.hides("credbay uninstall", "").ok();
    assert!(home.read("argv").contains("\"true\""), "strace saw nothing");
    home.assert_nowhere(MARK);
}

fn malformed_input(trial: &Trial) {
    let home = &trial.0;
    let texts = [
        format!("\"{MARK}\""),
        format!("{{\"token\": \"{MARK}\""),
        format!("{{\"token\": [\"{MARK}\"]}}"),
        format!("{{\"token\": \"{MARK}\\n\"}}"),
        format!(
            "{{\"credentials\": {{\"x.example\": \"{MARK}\"}}, \"secrets\": \"{MARK}\", \"keys\": \"{MARK}\"}}{MARK}"
        ),
        format!("token = {MARK}"),
        format!("[stores.local]\ntimeout = '{MARK}'"),
    ];
    for text in &texts {
        trial.hides(&format!("{TOFU_HELPER} store a.example"), text).failed();
        trial.hides(&format!("{DOCKER_HELPER} store"), text).failed();
        trial.hides(&format!("{GIT_HELPER} store"), text);
        trial.hides("credbay gocd request go.cd.secrets.secrets-lookup", text).ok();
        let file = home.write(home.work().join("saved"), text);
        for command in [
            "import tfrc saved",
            "import gocd saved --store ci",
            "--config saved list",
            "--config saved doctor",
            "plugin inspect saved",
        ] {
            trial.hides(&format!("credbay {command}"), "");
        }
        fs::remove_file(file).unwrap();
    }
    // Here it is the user who puts it in an argument. It still isn't repeated.
    for words in [
        "set a.example @",
        "secret set --store ci k @",
        "store a.example @",
        "--token=@ get a.example",
        "token https://u:@@a.example",
    ] {
        home.credbay(words.replacen('@', MARK, 1).split(' ')).run().failed().hides(MARK);
    }
}

/// A backend that throws the secret back, a command that prints it as it fails, and a changed plugin.
fn failing_stores(trial: &Trial) {
    let home = &trial.0;
    let echo = Server::http(|request| {
        Response::json(400, json!({ "errors": [request.header("x-vault-token"), request.text()] }))
    });
    let vault =
        format!("address = '{}', path = 'kv/t', mount = 'kv', kv_version = 2, token = {{ env = 'T' }}", echo.url());
    let plugin = repository().join("host/bundled/file.wasm");
    home.write(
        "failing.toml",
        format!(
            "[stores.echo]\nplugin = 'vault'\nhosts = ['echo.example']\nsettings = {{ {vault} }}\n\
             [stores.command]\nplugin = 'file'\nhosts = ['command.example']\n\
             settings.dir = {{ command = ['sh', '-c', 'echo $T; echo $T >&2; exit 3'] }}\n\
             [stores.changed]\nplugin = {{ path = '{}', sha256 = '{}' }}\nhosts = ['changed.example']",
            plugin.display(),
            "0".repeat(64)
        ),
    );
    for host in ["echo.example", "command.example", "changed.example"] {
        for verb in ["get", "store", "forget", "doctor"] {
            let command = trial
                .command(&format!("credbay --config ~/failing.toml {verb} {host}"))
                .env("T", format!("login-{MARK}"));
            command.stdin(json!({ "token": MARK }).to_string()).run().failed().hides(MARK);
        }
    }
    assert!(echo.requests().iter().any(|request| request.text().contains(MARK)));
}

#[test]
#[should_panic(expected = "there is no folder")]
fn a_scan_of_a_missing_folder_fails() {
    crate::support::assert_nowhere_in(Home::new().path("missing"), MARK);
}
