use std::ops::Deref;
use std::os::unix::fs::symlink;

use serde_json::json;

use super::{HOST, TOKEN, assert_conforms, assert_tofu_is_served, look_up, recipe};
use crate::support::{Home, Registry, keys_of, put, read, tool};

/// A home with a password store of pass's, and the docs' recipe for it.
struct Pass(Home);

impl Pass {
    fn new(use_of_store: &str) -> Self {
        let home = Home::new();
        let gpg = ["--batch", "--passphrase", "", "--quick-generate-key", "test@example.invalid", "future-default"];
        home.command(tool("gpg")).args(gpg).run().ok();
        home.command(tool("pass")).args(["init", "test@example.invalid"]).run().ok();
        let recipe = recipe("command", "[stores.pass]");
        home.config(recipe.replace(r#"hosts = ["app.terraform.io"]"#, &format!("{use_of_store}\ntimeout = '2m'")));
        Self(home)
    }

    fn insert(&self, name: &str, text: &str) {
        self.command(tool("pass")).args(["insert", "--multiline", name]).stdin(text).run().ok();
    }
}

impl Deref for Pass {
    type Target = Home;

    fn deref(&self) -> &Home {
        &self.0
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        self.command(tool("gpgconf")).args(["--kill", "gpg-agent"]).run();
    }
}

/// A store `cli` whose settings are these lines, with `~/cli` as a script.
fn scripted(settings: &str, script: &str) -> Home {
    let home = Home::new();
    home.script("cli", script);
    home.config(format!("[stores.cli]\nplugin = 'command'\nhosts = ['*.example']\n[stores.cli.settings]\n{settings}"));
    home
}

#[test]
fn tofu_keeps_its_token_in_pass() {
    let registry = Registry::new(TOKEN);
    assert_tofu_is_served(&Pass::new(&format!("hosts = ['{}']", registry.host())), &registry);
}

#[test]
fn pass_passes_the_conformance_suite() {
    let pass = Pass::new("");
    assert_conforms(&pass, "pass");
    assert_eq!(keys_of(&pass, "pass"), "");
}

#[test]
fn pass_and_credbay_read_each_others_entries_and_a_folder_is_no_entry() {
    let pass = Pass::new("gocd = true");
    pass.insert("tofu/prod/db", "hunter2\n");
    assert_eq!(
        look_up(&pass, "pass", &["prod/db"]).ok().json()["body"],
        json!([{ "key": "prod/db", "value": "hunter2" }])
    );
    look_up(&pass, "pass", &["prod"]).says("404");
    pass.command(tool("pass")).args(["init", "--path", "tofu/empty", "test@example.invalid"]).run().ok();
    look_up(&pass, "pass", &["empty"]).says("404");
    put(&pass, "pass", "r.example:8443", "two\nlines");
    pass.command(tool("pass")).args(["show", "tofu/r.example:8443"]).run().ok().stdout_is("two\nlines\n");
    assert_eq!(keys_of(&pass, "pass"), "prod/db\nr.example:8443\n");
}

#[test]
fn no_key_leaves_its_folder_or_becomes_a_flag() {
    let pass = Pass::new("gocd = true");
    pass.insert("bank", "not-for-pipelines\n");
    for key in ["../bank", "a/../../bank", "/../bank", "--help", "-c"] {
        look_up(&pass, "pass", &[key]).says("404").hides("not-for-pipelines");
    }
    let home = scripted("get = ['~/cli', '{key}']\nnames = 'exact'", "echo \"$1\"");
    for key in ["--help", "../x", "/etc/passwd"] {
        home.credbay(["secret", "get", "--store", "cli", "--", key]).run().fails("has no key");
    }
}

#[test]
fn sops_serves_the_keys_of_an_encrypted_file_and_a_missing_identity_is_an_error() {
    let mut home = Home::new();
    symlink(tool("sops"), home.bin().join("sops")).unwrap();
    let identity = home.path("keys.txt");
    home.command(tool("age-keygen")).arg("-o").arg(&identity).run().ok();
    let recipient = home.command(tool("age-keygen")).arg("-y").arg(&identity).run().ok().stdout;
    home.set_env("SOPS_DISABLE_VERSION_CHECK", "1");
    let file = home.write(home.credbay_path("secrets.sops.yaml"), "db_password: |\n  two\n  lines\nother: x\n");
    home.command("sops").args(["encrypt", "--in-place", "--age", recipient.trim()]).arg(file).run().ok();
    home.config(recipe("command", "[stores.sops]"));
    look_up(&home, "sops", &["db_password"]).says("500").says("the `get` command failed");

    home.set_env("SOPS_AGE_KEY_FILE", identity);
    assert_eq!(look_up(&home, "sops", &["db_password"]).ok().json()["body"][0]["value"], "two\nlines\n");
    look_up(&home, "sops", &["nothing"]).says("404");
    look_up(&home, "sops", &[r#"other"]["x"#]).says("500").says("can't be asked for");
    assert_conforms(&home, "sops");
}

#[test]
fn only_the_absent_text_means_absent() {
    let script = r#"case $1 in gone*) echo "no such item" >&2 ;; *) echo "not signed in" >&2; echo partial-s3cret ;; esac; exit 1"#;
    let home = scripted("get = ['~/cli', '{key}']\nabsent = 'no such item'", script);
    home.get("gone.example").absent();
    home.get(HOST).fails("failed with status 1: not signed in").hides("partial-s3cret");
    scripted("get = ['~/cli', '{key}']", script).get("gone.example").fails("no such item");
}

#[test]
fn a_value_goes_by_stdin_with_one_line_end_unless_it_is_raw() {
    let script = r#"echo "$*" >>~/arguments; case $1 in set) cat >~/value ;; *) cat ~/value ;; esac"#;
    for (raw, kept) in [(false, "s3cret\n\n"), (true, "s3cret\n")] {
        let home = scripted(
            &format!("get = ['~/cli', 'get', '{{key}}']\nset = ['~/cli', 'set', '{{key}}']\nraw = {raw}"),
            script,
        );
        put(&home, "cli", "k", "s3cret\n");
        read(&home, "cli", "k").stdout_is("s3cret\n");
        assert_eq!((home.read("value").as_str(), home.read("arguments").as_str()), (kept, "set k\nget k\n"));
    }
}

#[test]
fn a_command_without_a_key_answers_only_the_listed_keys() {
    scripted("get = ['~/cli']", "echo t0ken").get(HOST).fails("`keys`");
    let home = scripted(&format!("get = ['~/cli']\nkeys = '{HOST}'"), "echo t0ken");
    home.get(HOST).token("t0ken");
    home.get("other.example").absent();
}

#[test]
fn forget_fails_while_the_value_can_still_be_read() {
    let home = scripted("get = ['~/cli', '{key}']\ndelete = ['true', '{key}']", "echo t0ken");
    home.forget(HOST).fails("still gives a value");
    let home = scripted("get = ['~/cli', '{key}']\ndelete = ['true', '{key}']", "test \"$1\" = 'a b' && echo t0ken");
    home.credbay(["secret", "rm", "cli:a b"]).run().fails("names = \"exact\"");
}

#[test]
fn a_list_that_fails_is_never_empty() {
    let home =
        scripted("get = ['~/cli', '{key}']\nlist = ['~/cli']\nabsent = 'not found'", "echo jq: not found >&2; false");
    home.credbay(["list"]).run().fails("jq: not found");
}

#[test]
fn a_public_registry_runs_no_program_unless_it_is_named() {
    let home = Home::new();
    home.config("fallback = ['cli']\n[stores.cli]\nplugin = 'command'\nsettings.get = ['false', '{key}']");
    home.get(HOST).failed();
    home.get("registry.opentofu.org").absent();
}

#[test]
fn the_first_key_is_read_alone_and_the_rest_side_by_side() {
    // Each of the others ends only once all eleven have begun.
    let script = r#"cd; case $1 in
        k0) sleep 0.5; test ! -e begun ;;
        *) echo >>begun; until [ "$(wc -l <begun)" = 11 ]; do sleep 0.1; done ;;
        esac && echo "of $1""#;
    let home = scripted("get = ['~/cli', '{key}']", script);
    home.config(home.read(home.config_path()).replace("hosts = ['*.example']", "gocd = true\ntimeout = '2m'"));
    let keys: Vec<_> = (0..12).map(|number| format!("k{number}")).collect();
    let expected: Vec<_> = keys.iter().map(|key| json!({ "key": key, "value": format!("of {key}") })).collect();
    let keys: Vec<_> = keys.iter().map(String::as_str).collect();
    assert_eq!(look_up(&home, "cli", &keys).json()["body"], json!(expected));
}

#[test]
fn an_entry_that_a_person_has_named_is_never_absent_and_gets_no_twin() {
    let pass = Pass::new("");
    pass.insert("tofu/Prod DB é", "hunter2\n");
    read(&pass, "pass", "Prod DB é").fails("names = \"exact\"");
    pass.credbay(["secret", "set", "pass:Prod DB é"]).stdin("twin").run().fails("names = \"exact\"");
    pass.config(pass.read(pass.config_path()) + "names = 'exact'");
    read(&pass, "pass", "Prod DB é").ok().stdout_is("hunter2");
    assert_eq!(keys_of(&pass, "pass"), "Prod DB é\n");
}

#[test]
fn an_entry_with_quotes_or_brackets_is_never_absent_and_is_reached_once_it_is_in_keys() {
    let (pass, name) = (Pass::new(""), "Ada's DB (prod)");
    read(&pass, "pass", name).fails("has no ");
    pass.insert(&format!("tofu/{name}"), "hunter2\n");
    let config = pass.read(pass.config_path());
    for names in ["escaped", "exact"] {
        pass.config(format!("{config}names = '{names}'"));
        read(&pass, "pass", name).fails("add the key to `keys`");
        pass.credbay(["secret", "rm", &format!("pass:{name}")]).run().fails("add the key to `keys`");
        pass.credbay(["secret", "set", &format!("pass:{name}")]).stdin("twin").run().failed();
    }
    pass.config(format!("{config}names = 'exact'\nkeys = [\"{name}\"]"));
    read(&pass, "pass", name).ok().stdout_is("hunter2");
}

#[test]
fn the_first_config_on_the_page_serves_a_laptop_a_ci_job_and_a_pod() {
    let laptop = Pass::new(&format!("hosts = ['{HOST}']"));
    laptop.store(HOST, TOKEN).silent();
    laptop.get(HOST).token(TOKEN);
    let config = laptop.read(laptop.config_path());

    // A job imports its key from a variable, and has the password store in its checkout.
    let key = laptop.command(tool("gpg")).args(["--batch", "--armor", "--export-secret-keys"]).run().ok().stdout;
    let job = Pass(Home::new());
    job.config(&config);
    job.command(tool("gpg")).args(["--batch", "--import"]).stdin(key).run().ok();
    job.helper(["get", HOST]).env("PASSWORD_STORE_DIR", laptop.path(".password-store")).run().token(TOKEN);

    // A pod has both as volumes, and no home to write to.
    let pod = Home::new();
    let get = pod.helper(["get", HOST]).env("CREDBAY_CONFIG", laptop.config_path());
    let get = get.env("HOME", "/nonexistent").env_remove("CREDBAY_HOME").env("GNUPGHOME", job.path(".gnupg"));
    get.env("PASSWORD_STORE_DIR", laptop.path(".password-store")).run().token(TOKEN);
}

#[test]
fn no_key_closes_a_quote_or_becomes_several_words_of_a_script() {
    let (refused, absent) = ("can't be asked for", "the store `cli` has no ");
    for (get, keys, cause) in [
        (r#"['sh', '-c', "~/cli '{key}'"]"#, &["a b", "x'&id&'"][..], refused),
        ("['~/cli', '{key}']", &["x'&id&'", "a(b)"], refused),
        ("['~/cli', '{key}']", &["a --help", "a /etc/passwd", "a ../b"], absent),
    ] {
        for names in ["escaped", "exact"] {
            let script = "echo \"$*\" >>~/asked; echo gone >&2; false";
            let home = scripted(&format!("get = {get}\nabsent = 'gone'\nnames = '{names}'"), script);
            home.write("asked", "");
            for key in keys {
                read(&home, "cli", key).fails(cause);
            }
            assert!(!home.read("asked").contains([' ', '\'', '&', '(']), "{}", home.read("asked"));
        }
    }
}
