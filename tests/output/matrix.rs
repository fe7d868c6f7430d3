//! Each shape of secret, in each place where a person could put one, against every command and every file.

use std::fs;
use std::path::PathBuf;

use serde_json::json;

use crate::support::{Home, Run, files_holding, listed_commands, put};

/// Every line and every field of each secret has this in it.
const TELLTALE: &str = "7f3a9cs3cret";
const SECRETS: [&str; 3] =
    ["glpat-7f3a9cs3cret", "first-7f3a9cs3cret\nsecond-7f3a9cs3cret", r#"{"token":"json-7f3a9cs3cret"}"#];

/// `@` is where a person names something. None of these stores it, and none is asked to print a secret that is there.
const COMMANDS: &str = "
    install --git; doctor; doctor @; doctor @ --json; doctor a.example; doctor a.example --json; set @; token @; list
    list --json; get @; store @; forget @; exec --host @ -- true; exec --secret A=local:@ -- true; exec -- @
    exec --secrets @ -- true; secret get --store local @; secret get --store @ k; secret set --store env @
    secret rm --store local @; secret list --store local; secret copy local:@ other; secret move local:k other:@
    action @; action local @; login @; config show; cache clear @; state-key list local:@; state-key copy local:k @
    key rotate @; key import @; key move @; plugin list; plugin inspect @; plugin sync @; plugin update @
    plugin remove @; plugin test --store @; plugin add @ --store new; gocd request @; import tfrc @; import git @
    import docker @; import gocd @; import git --dry-run; import docker --dry-run; completions @; --config @ list; @
    provide aws local:@; provide kubernetes @; provide aws local:a.example; lease list; lease revoke @
    lease revoke local:@; exec --field A=local:a.example#@ -- true; exec --aws local:@ -- true
    exec --aws local:a.example -- true; exec --google @ -- true
    run -- true; run --project @ -- true; run -e @ -- true; export --project @; export -e @; doctor --project @; logout @
    logout --all; import dotenv @ --store local; secret get @; secret get local:a.example --field @; set a.example --store @
    state-key show local:@; config schema @; plugin upgrade @; state-key provide local:@; state-key rotate local:@
    uninstall";

fn command_lines() -> impl Iterator<Item = &'static str> {
    COMMANDS.split([';', '\n']).map(str::trim).filter(|line| !line.is_empty())
}

#[track_caller]
fn assert_hidden(run: Run) {
    run.env("CREDBAY_LOG", "debug,plugin").run().hides(TELLTALE);
}

/// `plant` puts the secret somewhere, and gives the files that it wrote itself. `named` is what stands for `@`.
fn try_each_secret(named: Option<&str>, plant: impl Fn(&mut Home, &str) -> Vec<PathBuf>) {
    for secret in SECRETS {
        let mut home = Home::new();
        home.config("stores.other.plugin = 'file'");
        let planted = plant(&mut home, secret);
        for line in command_lines() {
            assert_hidden(home.credbay(line.split(' ').map(|word| word.replace('@', named.unwrap_or(secret)))));
        }
        planted.into_iter().for_each(|file| fs::remove_file(file).unwrap());
        assert!(home.read(home.credbay_path("state/audit.log")).contains("\"get\""));
        assert_eq!(files_holding(home.root(), TELLTALE), Vec::<PathBuf>::new());
    }
}

fn in_place(plant: impl Fn(&mut Home, &str) -> Vec<PathBuf>) {
    try_each_secret(Some("other.example"), plant);
}

#[test]
fn every_command_is_tried() {
    let help = Home::new().credbay(["--help"]).run().ok().stdout;
    let names = listed_commands(&help);
    let untried: Vec<_> = names.iter().filter(|name| command_lines().all(|line| !line.starts_with(**name))).collect();
    assert!(names.len() > 15 && untried.is_empty(), "{untried:?} of {names:?}");
}

#[test]
fn a_secret_that_is_typed_as_an_argument() {
    try_each_secret(None, |_, _| Vec::new());
}

#[test]
fn a_secret_that_is_stored() {
    in_place(|home, secret| {
        put(home, "local", "a.example", secret);
        Vec::new()
    });
}

#[test]
fn a_secret_that_a_program_echoes_as_it_fails() {
    in_place(|home, secret| {
        let settings =
            "get = ['false', '{key}'], delete = ['true', '{key}'], set = ['sh', '-c', 'cat >&2; exit 1', '{key}']";
        home.config(format!("[stores.other]\nplugin = 'command'\nsettings = {{ {settings} }}"));
        let set = home.credbay(["secret", "set", "--store", "other", "k"]).env("CREDBAY_LOG", "debug,plugin");
        set.stdin(secret).run().fails("[secret]").hides(TELLTALE);
        Vec::new()
    });
}

#[test]
fn a_secret_that_is_written_in_the_config() {
    in_place(|home, secret| {
        let secret = json!(secret);
        home.config(format!(
            "[stores.other]\nplugin = 'command'\nhosts = ['a.example']\n\
             settings.get = ['true', '{{key}}', {secret}]\nallow.programs.more = ['true', {secret}]\n\
             [stores.sso]\nplugin = 'oauth'\n[stores.sso.settings]\nparameters.client_assertion = {secret}\n\
             client_secret = {secret}\nclient_id.command = ['false', {secret}]"
        ));
        home.credbay(["config", "show"]).run().ok().stdout_has("client_assertion");
        vec![home.config_path()]
    });
}

#[test]
fn a_secret_that_a_source_gives_for_an_address_or_a_folder() {
    in_place(|home, secret| {
        home.set_env("MISPLACED", secret).config(
            "[stores.other]\nplugin = 'file'\nsettings = { dir.env = 'MISPLACED', layout = 'plain' }\n\
             [stores.team]\nplugin = 'vault'\nhosts = ['a.example']\nsettings = { path = 'p', address.env = 'MISPLACED' }",
        );
        Vec::new()
    });
}

#[test]
fn a_secret_that_is_in_gits_or_dockers_config() {
    in_place(|home, secret| {
        let in_url = url::form_urlencoded::byte_serialize(secret.as_bytes()).collect::<String>();
        for (key, value) in [
            ("credential.helper".to_owned(), format!("!GH_TOKEN={secret} gh auth git-credential")),
            (format!("credential.https://{in_url}@a.example.helper"), format!("store --password {secret}")),
        ] {
            home.command("git").args(["config", "--global", "--add", &key, &value]).run().ok();
        }
        let auths = json!({ "auths": { format!("https://ann:{in_url}@a.example"): { "auth": "YTpi" } } });
        vec![home.path(".gitconfig"), home.write(".docker/config.json", auths.to_string())]
    });
}

#[test]
fn an_unusual_key_is_in_the_audit_log_once_the_store_has_it() {
    let (home, key) = (Home::new(), "db2password01");
    put(&home, "local", key, "v");
    for verb in ["get", "rm", "get"] {
        home.credbay(["secret", verb, "--store", "local", key]).run();
    }
    let log = home.read(home.credbay_path("state/audit.log"));
    let lines = log.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    assert_eq!(lines.map(|line| line["key"].clone()).collect::<Vec<_>>(), ["[secret]", key, key, "[secret]"]);
}

#[test]
#[cfg(target_os = "linux")]
fn credbay_can_leave_no_core_dump_and_its_command_keeps_the_users_limit() {
    let home = Home::new();
    put(&home, "local", "k", "v4lue");
    let limits = |flags: &str, whose: &str| {
        let command = format!("grep core /proc/{whose}/limits");
        let script = format!("ulimit -S -c 8; exec credbay exec {flags} --secret A=local:k -- sh -c '{command}'");
        let line = home.command("bash").args(["--posix", "-c", &script]).run().ok().stdout;
        line.split_whitespace().nth(4).unwrap().to_owned()
    };
    assert_eq!([limits("", "$$"), limits("--mask", "$$"), limits("--mask", "$PPID")], ["4096", "4096", "1"]);
}

#[test]
fn a_secret_that_is_in_a_clients_file_a_variable_or_the_projects_file() {
    in_place(|home, secret| {
        let in_url = url::form_urlencoded::byte_serialize(secret.as_bytes()).collect::<String>();
        home.set_env("TF_TOKEN_a_example", secret).set_env("CREDBAY_TOKEN_b_example", secret);
        let (saved, quoted) = (json!({ "credentials": { "other.example": { "token": secret } } }), json!(secret));
        vec![
            home.write(".terraformrc", format!("credentials \"a.example\" {{ token = {quoted} }}\n")),
            home.write(".terraform.d/credentials.tfrc.json", saved.to_string()),
            home.write(".git-credentials", format!("https://ann:{in_url}@a.example\n")),
            home.write(home.work().join("credbay.toml"), format!("[env]\nA = {quoted}\nB = {{ secret = {quoted} }}\n")),
        ]
    });
}
