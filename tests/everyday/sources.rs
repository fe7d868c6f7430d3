use super::{home_with, put};
use crate::support::{Ca, Home, Outcome, Response, Run, Server};

const EXIT_1: &str = if cfg!(windows) { "exit code: 1" } else { "exit status: 1" };

/// The env plugin's `prefix` shows what a source gave: `A_` finds the token `a`, and so on.
fn get_with_prefix(home: &Home, source: &str) -> Outcome {
    with_prefix(home, source).run()
}

fn with_prefix(home: &Home, source: &str) -> Run {
    home.config(format!("[stores.env]\ntimeout = '5s'\nsettings.prefix = {source}"));
    let tokens = [
        ("A_x_example", "a"),
        ("B_x_example", "b"),
        ("CREDBAY_TOKEN_x_example", "default"),
        ("PREFIX", "A_"),
        ("EMPTY", ""),
    ];
    tokens.into_iter().fold(home.helper(["get", "x.example"]), |run, (name, value)| run.env(name, value))
}

#[test]
fn each_kind_of_source_gives_its_text_without_the_last_line_end() {
    let home = Home::new();
    home.write("credbay/prefix", "\u{feff}B_\r\n");
    home.write("elsewhere", "A_\n");
    home.script("credbay/tool", "echo \"$1\"");
    for (source, token) in [
        ("{ env = 'PREFIX' }", "a"),
        ("{ file = 'prefix' }", "b"),
        ("{ file = '~/elsewhere' }", "a"),
        ("{ command = ['cat', 'prefix'] }", "b"),
        ("{ command = ['./tool', 'A_'] }", "a"),
        (
            "{ first = [{ env = 'UNSET' }, { env = 'EMPTY' }, { file = 'missing' }, 'B_', { command = ['false'] }] }",
            "b",
        ),
        ("{ env = 'EMPTY' }", "default"),
        ("{ command = ['cat'] }", "default"),
    ] {
        get_with_prefix(&home, source).token(token);
    }
}

#[test]
fn a_source_that_fails_is_an_error_and_not_unset() {
    let home = Home::new();
    for (source, cause) in [
        ("{ file = 'missing' }", "missing does not exist"),
        ("{ command = ['no-such-program'] }", "can't start it"),
        ("{ first = [{ command = ['false'] }, 'A_'] }", EXIT_1),
        ("{ command = ['yes'] }", "larger than the limit"),
    ] {
        get_with_prefix(&home, source).fails(cause).stderr_has("config.toml:3: can't resolve `prefix`");
    }
}

#[test]
fn a_private_key_in_base64_is_not_quoted_as_a_path() {
    let home = home_with("[stores.local.tls]\nkey = { env = 'KEY' }");
    let key = data_encoding::BASE64.encode(b"-----BEGIN PRIVATE KEY-----\nMC4CAQAwBQYDK2VwBCIEIA\n");
    home.helper(["get", "a.example"]).env("KEY", &key).run().fails("neither PEM text nor the path").hides(&key);
    home.assert_nowhere(&key);
}

#[test]
fn a_command_meets_no_shell() {
    let home = Home::new();
    get_with_prefix(&home, "{ command = ['echo', '$PREFIX; touch made'] }").absent();
    assert!(!home.credbay_path("made").exists());
}

#[test]
#[cfg(unix)]
fn a_command_is_killed_at_the_timeout() {
    let home = Home::new();
    get_with_prefix(&home, "{ command = ['sh', '-c', 'echo $$ > pid; exec sleep 600'] }").fails("timed out");
    home.command("sh").args(["-c", &format!("kill -0 {}", home.read("credbay/pid"))]).run().failed();
}

#[test]
#[cfg(unix)]
fn a_pipe_that_nobody_writes_to_times_out() {
    let home = home_with("");
    home.command("mkfifo").arg(home.credbay_path("pipe")).run().ok();
    get_with_prefix(&home, "{ file = 'pipe' }").fails("timed out");
}

#[test]
fn a_source_is_resolved_only_when_its_store_is_used() {
    let source = "{ command = ['sh', '-c', 'touch ran; echo A_'] }";
    let home = home_with(&format!(
        "[stores.other]\nplugin = 'env'\nhosts = ['x.example']\nsettings.prefix = {source}\n[stores.ci]\nplugin = 'file'\ngocd = true"
    ));
    home.get("a.example").absent();
    assert!(!home.credbay_path("ran").exists());
    home.get("x.example").absent();
    assert!(home.credbay_path("ran").exists());
}

#[test]
fn sources_compose() {
    let home = Home::new();
    put(&home, "local", "prefix", "B_");
    home.write("credbay/doc.json", r#"{"a": {"b/c": ["A_"], "coded": "Ql8="}, "none": null}"#);
    home.write("credbay/doc.hcl", "# A comment\nprefix = \"B_\"\n");
    home.write("credbay/named", "A_");
    home.write(home.work().join("named"), "B_");
    home.script("credbay/tool", "echo \"$CHOSEN\"");
    for (source, token) in [
        ("{ secret = 'local:prefix' }", "b"),
        ("{ first = [{ secret = 'local:absent' }, 'A_'] }", "a"),
        ("{ join = [{ command = ['echo', 'B'] }, '_'] }", "b"),
        ("{ join = ['A_', { env = 'UNSET' }] }", "default"),
        ("{ file = 'doc.json', pointer = '/a/b~1c/0' }", "a"),
        ("{ file = 'doc.json', pointer = '/a/coded', base64 = true }", "b"),
        ("{ file = 'doc.hcl', pointer = '/prefix' }", "b"),
        ("{ first = [{ file = 'doc.json', pointer = '/none' }, { file = 'missing', pointer = '/a' }, 'B_'] }", "b"),
        ("{ file = { env = 'NAMED' } }", "b"),
        ("{ file = { first = [{ env = 'UNSET' }, 'named'] } }", "a"),
        ("{ file = { env = 'UNSET' } }", "default"),
        ("{ command = [{ join = ['./', 'tool'] }], variables = { CHOSEN = { env = 'PREFIX' } } }", "a"),
        ("{ command = [{ env = 'UNSET' }, 'get'] }", "default"),
        ("{ command = ['false'], optional = true }", "default"),
        ("{ command = ['false'], unless = [{ env = 'PREFIX' }] }", "default"),
        ("{ env = 'PREFIX', unless = [{ env = 'UNSET' }, { file = 'missing' }] }", "a"),
        ("{ setting = 'map', pointer = '/other' }\nsettings.map = { other = 'B_' }", "b"),
    ] {
        with_prefix(&home, source).env("NAMED", "named").run().token(token);
    }
}

#[test]
fn a_wrong_source_is_explained_and_never_quotes_what_it_read() {
    let home = Home::new();
    home.write("credbay/doc", "{\"a\": \"made-up-t0ken!\"}");
    for (source, cause) in [
        ("{ secret = 'local:absent' }", "the store `local` has no key `absent`"),
        ("{ secret = 'locl:a' }", "did you mean `local`?"),
        ("{ secret = 'local' }", "a store and a key"),
        ("{ secret = 'env:a' }", "in a cycle: `env` → `env`"),
        ("{ secret = 'local:a' }\n[stores.local]\nsettings.dir = { secret = 'env:a' }", "in a cycle"),
        ("{ secret = 'ci:a' }\n[stores.ci]\nplugin = 'file'\ngocd = true", "never name each other"),
        ("{ setting = 'prefix' }", "`prefix` is made from itself"),
        ("{ setting = 'mapp' }", "did you mean `map`?"),
        ("{ file = 'doc', pointer = '/b' }", "`pointer` finds nothing at /b in the file"),
        ("{ file = 'doc', pointer = 'a' }", "starts with a slash"),
        ("{ file = 'doc', pointer = '/a', base64 = true }", "it is not base64"),
        ("{ env = 'TOKEN', pointer = '/a' }", "the variable TOKEN: `pointer` needs JSON or HCL"),
        ("{ file = { env = 'TOKEN' } }", "the file that TOKEN names does not exist"),
        ("{ command = [{ env = 'TOKEN' }] }", "the command that TOKEN names"),
        ("{ command = ['echo', { env = 'TOKEN' }] }", "argument can't be a source"),
        ("{ env = 'TOKEN', cache = '1m' }", "`cache` goes only with `command`"),
        ("{ env = 'TOKEN', file = 'doc' }", "one source"),
        ("{ command = ['cat', 'doc'], expires = '/a' }", "neither an RFC 3339 time"),
    ] {
        with_prefix(&home, source).env("TOKEN", "made-up-t0ken!").run().fails(cause).hides("made-up-t0ken");
    }
}

#[test]
fn a_cached_command_runs_once_for_parallel_calls_and_again_for_other_variables() {
    let home = Home::new();
    home.script("credbay/tool", r#"echo >> runs; printf '{"prefix": "%s", "login": "made-up-%s"}' "$CHOSEN" t0ken"#);
    let source =
        "{ command = ['./tool'], variables = { CHOSEN = { env = 'PREFIX' } }, cache = '1h', pointer = '/prefix' }";
    let calls: Vec<_> = (0..4).map(|_| with_prefix(&home, source)).collect();
    for call in calls.into_iter().map(Run::spawn).collect::<Vec<_>>() {
        call.wait().token("a");
    }
    assert_eq!(home.read("credbay/runs").len(), 1);
    with_prefix(&home, source).env("PREFIX", "B_").run().token("b");
    get_with_prefix(&home, source).token("a");
    assert_eq!(home.read("credbay/runs").len(), 2);
    home.assert_nowhere("made-up-t0ken");

    for file in crate::support::files_under(home.credbay_path("state/commands")) {
        home.write(file, "damaged");
    }
    get_with_prefix(&home, source).token("a");
    assert_eq!(home.read("credbay/runs").len(), 3);
}

#[test]
fn cached_output_is_dropped_shortly_before_it_expires() {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    for (expiry, runs) in [((now + 3600).to_string(), 1), ((now + 30).to_string(), 2), ("null".into(), 1)] {
        let home = Home::new();
        home.script("credbay/tool", &format!(r#"echo >> runs; echo '{{"prefix": "A_", "end": {expiry}}}'"#));
        for _ in 0..2 {
            get_with_prefix(&home, "{ command = ['./tool'], cache = '1h', expires = '/end', pointer = '/prefix' }")
                .token("a");
        }
        assert_eq!(home.read("credbay/runs").len(), runs, "{expiry}");
    }
}

#[test]
fn a_failing_commands_stderr_is_shown_on_a_terminal_and_nowhere_else() {
    let home = Home::new();
    home.script("credbay/tool", "printf 'run op %s\\n' signin >&2; exit 1");
    get_with_prefix(&home, "{ command = ['./tool'] }").fails(EXIT_1).hides("op signin");
    home.assert_nowhere("op signin");
    #[cfg(target_os = "linux")]
    {
        let line = "credbay token x.example >/dev/null 2>&1";
        home.on_terminal(line).run().stdout_has("run op signin");
    }
}

/// A Vault store for x.example, whose server refuses every request.
fn with_refusing_vault(lines: &str) -> (Home, Server) {
    let server = Server::http(|_| Response::text(403, r#"{"errors":["permission denied"]}"#));
    let store = "[stores.team]\nplugin = 'vault'\nhosts = ['x.example']\nsettings.path = 'secret/tofu'";
    let mut home = home_with(&format!("{store}\n{lines}"));
    home.set_env("VAULT_ADDR", server.url());
    (home, server)
}

#[test]
fn an_empty_file_for_a_secret_setting_never_falls_back_to_another_login() {
    let (home, server) = with_refusing_vault("settings.token = { file = '~/agent-sink' }");
    home.write(".vault-token", "personal");
    for empty in ["", "\n", " \r\n"] {
        home.write("agent-sink", empty);
        home.get("x.example").fails("agent-sink is empty");
    }
    assert!(server.requests().is_empty());
}

#[test]
fn a_denial_drops_cached_output() {
    let (home, _server) =
        with_refusing_vault("settings.token = { command = ['sh', '-c', 'echo >> runs; echo t0ken'], cache = '1h' }");
    for runs in 1..=2 {
        home.get("x.example").fails("was revoked");
        assert_eq!(home.read("credbay/runs").len(), runs);
    }
}

#[test]
fn plain_http_needs_its_own_grant() {
    let check = |lines: &str| {
        let (home, _server) = with_refusing_vault(&format!(
            "settings.address = 'http://vault.invalid:8200'\nsettings.token = 't'\n{lines}"
        ));
        // Listing the actions resolves the store's grants, and sends no request.
        home.credbay(["action", "team"]).run()
    };
    check("").fails("put `plain_http = [\"http://vault.invalid:8200\"]` under [stores.team.allow]");
    check("allow.plain_http = ['http://vault.invalid:8200']").ok();
}

#[test]
fn a_ca_folder_that_a_variable_names_starts_at_the_working_directory_and_is_read_recursively() {
    let ca = Ca::new();
    let server = Server::https(&ca, |_| Response::text(403, r#"{"errors":["reached"]}"#));
    let (mut home, _plain) = with_refusing_vault("settings.token = 't0ken'");
    home.write(home.work().join("roots/corp/ca.pem"), ca.pem());
    home.set_env("VAULT_ADDR", server.url()).set_env("VAULT_CAPATH", "roots");
    home.get("x.example").failed();
    assert!(!server.requests().is_empty());
}

#[test]
fn what_a_source_gives_is_never_shown_unless_it_is_plainly_an_address_or_a_path() {
    let secret = "glcbt_MadeUpT0ken";
    for config in [
        "[stores.env.settings]\nmap = { 'x.example' = { env = 'JOB_TOKEN' } }",
        "[stores.env.settings]\nprefix = { env = 'JOB_TOKEN' }",
        "[stores.local.settings]\ndir = { env = 'JOB_TOKEN' }",
        "[stores.local.settings]\nlayout = { env = 'JOB_TOKEN' }",
        "[stores.local.tls]\nca = { env = 'JOB_TOKEN' }",
        "[stores.local.settings]\ndir = { join = ['state/', { env = 'JOB_TOKEN' }] }",
        "[stores.env.settings]\nprefix = { env = 'JOB_TOKEN' }\n\
         [stores.ci]\nplugin = 'env'\ngocd = true\nsettings.prefix = { env = 'JOB_TOKEN' }",
    ] {
        let mut home = home_with(config);
        home.set_env("JOB_TOKEN", secret).set_env(secret, "t0ken");
        for command in [
            "doctor x.example",
            "doctor x.example --json",
            "plugin list",
            "token x.example",
            "forget x.example",
            "list",
        ] {
            home.credbay(command.split(' ')).run().hides(secret);
        }
        home.assert_nowhere(secret);
    }
    let home =
        home_with("[stores.env.settings]\nprefix = { env = 'PREFIX' }\n[stores.local.settings]\ndir = { env = 'DIR' }");
    let doctor = home.credbay(["doctor", "x.example"]).env("PREFIX", secret).env("DIR", "~/kept-here");
    doctor.run().says("kept-here").says("[secret]*");
}

/// Asks as GoCD does, about a store `ci` with these lines.
fn ask_as_gocd(home: &Home, lines: &str, request: &str, body: serde_json::Value) -> Outcome {
    home.config(format!("[stores.ci]\n{lines}"));
    home.credbay(["gocd", "request", &format!("go.cd.secrets.{request}")]).stdin(body.to_string()).run()
}

#[test]
fn a_form_can_open_no_setting_that_a_grant_or_another_value_follows_from() {
    let home = Home::new();
    let vault = "plugin = 'vault'\nsettings.address = 'https://vault.invalid'";
    for (store, opened, cause) in [
        ("plugin = 'aws'".to_owned(), "region", "may reach follows from it"),
        ("plugin = 'aws'".to_owned(), "auth", "may reach follows from it"),
        (format!("{vault}\nsettings.path = {{ setting = 'namespace' }}"), "namespace", "another value is made from it"),
    ] {
        let lines = format!("{store}\ngocd.form = ['{opened}']");
        ask_as_gocd(&home, &lines, "secrets-config.validate", serde_json::json!({ "Store": "ci" })).says(cause);
    }
}

#[test]
fn a_default_that_a_store_does_not_take_closes_no_setting_to_the_form() {
    let validate = |lines: &str, field: &str| {
        let form = serde_json::json!({ "Store": "ci", field: "from-the-form" });
        ask_as_gocd(&Home::new(), lines, "secrets-config.validate", form)
    };
    let azure = "plugin = 'azure'\ngocd.form = ['tenant_id']\nsettings.vault = 'acme'";
    let google = "plugin = 'gcp'\ngocd.form = ['access_token']\nsettings = { auth = 'cli', project = 'acme' }";
    let with_secret = format!("{azure}\nsettings.client_id = 'c'\nsettings.client_secret = 's'");
    for (lines, field) in [(with_secret.as_str(), "TenantId"), (google, "AccessToken")] {
        assert_eq!(validate(lines, field).ok().json()["body"], serde_json::json!([]), "{lines}");
    }
    validate(&format!("{azure}\nsettings.auth = 'cli'"), "TenantId").says("another value is made from it");
}

#[test]
fn a_store_that_opens_a_secret_to_the_form_takes_no_ambient_login() {
    let (mut home, server) = with_refusing_vault("");
    home.set_env("VAULT_TOKEN", "the-servers-own");
    for (opened, is_sent) in [("token", false), ("namespace", true)] {
        let lines = format!("plugin = 'vault'\nsettings.path = 'secret/ci'\ngocd.form = ['{opened}']");
        ask_as_gocd(
            &home,
            &lines,
            "secrets-lookup",
            serde_json::json!({ "configuration": { "Store": "ci" }, "keys": ["k"] }),
        );
        let has_token = |request: &crate::support::Request| request.header("x-vault-token") == Some("the-servers-own");
        assert_eq!(server.take_requests().iter().any(has_token), is_sent, "{opened}");
    }
}

#[test]
fn a_command_that_prints_nothing_never_falls_back_to_another_login() {
    let (home, server) = with_refusing_vault("settings.token = { command = ['true'] }");
    home.write(".vault-token", "personal");
    home.get("x.example").fails("printed nothing");
    assert!(server.requests().is_empty());
}
