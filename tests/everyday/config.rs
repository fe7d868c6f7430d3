use super::{home_with, put, read};
use crate::support::{HOME, Home, files_under, native};

#[test]
fn a_mistake_is_named_with_its_file_line_and_nearest_right_name() {
    for (config, message) in [
        ("falback = []", "config.toml:1: unknown option `falback`; did you mean `fallback`?"),
        (
            "\n[stores.a]\nplugin = 'file'\nreadonly = true",
            "config.toml:4: unknown option `readonly`; did you mean `read_only`?",
        ),
        ("[stores.a]\nplugin = 'valt'", "config.toml:2: no bundled plugin is named `valt`; did you mean `vault`?"),
        ("[stores.a]\nhosts = []", "the store `a` needs a `plugin`"),
        (
            "[stores.local.settings]\nlayuot = 'plain'",
            "config.toml:2: unknown setting `layuot`; did you mean `layout`?",
        ),
        ("[stores.local.settings]\ndir = 5", "config.toml:2: `dir` must be a path"),
        ("[stores.local.settings]\ndir = { evn = 'X' }", "unknown option `evn`"),
        ("[stores.local.tls]\nserver-name = 'a'", "did you mean `server_name`?"),
        ("[stores.local.allow]\nhttps = []", "did you mean `http`?"),
        ("[stores.local.allow]\nhttp = ['http://a.example']", "plain http is for loopback only"),
        ("[stores.local.allow]\nhttp = ['https://a.example/v1']", "write \"https://a.example\""),
        ("[stores.local.allow]\nenv = ['*']", "would grant them all"),
        ("[stores.local]\ntimeout = 10", "`timeout` must be a duration"),
        ("[stores.local]\ntimeout = '18446744073709551615s 1000ms'", "`timeout` must be a duration"),
        ("[stores.local]\ntimeout = '0s'", "more than zero"),
        ("[stores.local]\nhosts = 'a.example'", "`hosts` must be a list"),
        ("[stores.local]\nhosts = ['*']", "a bare `*` is not allowed"),
        ("[stores.local]\nhosts = ['a*.example']", "whole first label"),
        (
            "[stores.local]\nhosts = ['a.example']\n[stores.env]\nhosts = ['A.example:443']",
            "both `local` and `env` have a.example",
        ),
        ("fallback = ['locl']", "no store named `locl`; did you mean `local`?"),
        ("fallback = ['local', 'local']", "names `local` twice"),
        ("[stores.'../a']\nplugin = 'file'", "a store's name is"),
        ("[stores.Local]\nplugin = 'file'", "differ only in case"),
        ("[stores.a]\nplugin = 'file'\ngocd = true\nhosts = ['a.example']", "GoCD or hosts, never both"),
        ("[stores.local]\ngocd = true", "GoCD or hosts, never both"),
        (
            "[stores.a]\nplugin = 'env'\ngocd = true",
            "the GoCD store `a` can see the variables (CREDBAY_TOKEN_*) of the store `env`",
        ),
        ("[stores.a]\nplugin = { path = 'a.wasm', sha256 = 'abc' }", "64 hex digits"),
        ("[key]\nkeychain = true\nenv = 'K'", "`key` must be one thing"),
        ("version = 2\nnew_key = 1", "reads config version 1 only"),
        ("version = '1'", "`version` must be the number 1, without quotes"),
        ("[key]\nfirst = [{ secret = 'local:ring' }]", "without `secret`, `setting` or `cache`"),
        ("[stores.local.allow]\nplain_http = ['https://a.example']", "belongs under `http`"),
        ("[stores.local.tls]\norigins = []", "at least one origin"),
        ("[stores.local.tls]\norigins = ['a.example']", "config.toml:2: `origins`: it is not a URL"),
        ("[stores.local]\nask_first = ['evn']", "config.toml:2: `ask_first`: there is no store named `evn`"),
        ("[stores.local]\nask_first = ['local']", "in a cycle: `local` → `local`"),
        ("[stores.env]\nask_first = ['local']\n[stores.local]\nask_first = ['env']", "`env` → `local` → `env`"),
        ("[stores.local]\nask_first = ['ci']\n[stores.ci]\nplugin = 'file'\ngocd = true", "never name each other"),
        ("[stores.ci]\nplugin = 'file'\ngocd = true\nask_first = ['local']", "never name each other"),
        ("\n\nfallback = [", "config.toml:3: this is not valid TOML"),
    ] {
        home_with(config).get("a.example").fails(message).stdout_is("");
    }
}

#[test]
fn a_key_in_the_wrong_table_is_told_where_it_belongs() {
    for (config, message) in [
        ("[stores.local]\ndir = 'a'", "a plugin's setting goes under [stores.local.settings]"),
        ("[stores.local]\nfallback = []", "config.toml:2: `fallback` belongs at the top of the file"),
        ("[stores.local.settings]\naudit = false", "config.toml:2: `audit` belongs at the top of the file"),
        ("[stores.local.settings]\nread_only = true", "`read_only` belongs directly under [stores.local]"),
    ] {
        home_with(config).get("a.example").fails(message);
    }
}

#[test]
fn a_config_reads_the_same_however_it_was_saved() {
    let clean = "version = 1\n[stores.env.settings]\nprefix = \"MINE_\"\n";
    let utf16: Vec<u8> = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms = [format!("\u{feff}{clean}"), clean.replace('\n', "\r\n"), clean.trim_end().into()];
    for bytes in forms.map(String::into_bytes).into_iter().chain([utf16]) {
        let home = Home::new();
        home.config(bytes).helper(["get", "a.example"]).env("MINE_a_example", "mine").run().token("mine");
    }
}

#[test]
fn a_named_config_must_exist_and_its_relative_paths_start_at_it() {
    let home = Home::new();
    home.helper(["--config", "~/team/c.toml", "get", "a.example"]).run().fails(&native("team/c.toml does not exist"));
    home.write("team/c.toml", "[stores.local.settings]\ndir = 'kept'");
    home.helper(["--config=~/team/c.toml", "store", "a.example"]).stdin(r#"{"token":"t"}"#).run().silent();
    assert_eq!(files_under(home.path("team/kept")).len(), 1);
    home.helper(["get", "a.example"]).env("CREDBAY_CONFIG", home.path("team/c.toml")).run().token("t");
    home.get("a.example").absent();
}

#[test]
fn a_profile_has_its_own_config_secrets_and_key() {
    let home = home_with("[stores.extra]\nplugin = 'file'");
    home.store("a.example", "mine").silent();
    home.helper(["--profile", "work", "get", "a.example"]).run().absent();
    home.credbay(["--profile", "work", "set", "a.example"]).stdin("theirs").run().ok();
    home.helper(["get", "a.example"]).env("CREDBAY_PROFILE", "work").run().token("theirs");
    home.get("a.example").token("mine");
    home.credbay(["--profile", "work", "secret", "list", "--store", "extra"]).run().fails("no store named `extra`");
    let export = |profile| home.credbay(["--profile", profile, "key", "export"]).run().ok().stdout;
    assert_ne!(export("work"), export("default"));
    home.helper(["--profile", "../x", "get", "a.example"]).run().fails("a profile's name");
}

#[test]
#[cfg(target_os = "linux")]
fn a_link_to_a_disk_that_is_gone_is_an_error_and_not_absence() {
    for linked in [".config/credbay/config.toml", ".config", ".local/share/credbay/data/local", ".local/share"] {
        let home = Home::plain();
        home.config("").store("a.example", "t").silent();
        std::fs::rename(home.path(linked), home.path("unmounted")).unwrap();
        std::os::unix::fs::symlink(home.path("disk"), home.path(linked)).unwrap();
        let cause = format!("{linked} is a link to something that does not exist");
        home.get("a.example").fails(&cause).stdout_is("");
        home.forget("a.example").fails(&cause);
        std::fs::rename(home.path("unmounted"), home.path("disk")).unwrap();
        home.get("a.example").token("t");
        home.get("b.example").absent();
    }
}

#[test]
fn nothing_is_read_from_the_working_directory() {
    let home = Home::plain();
    for name in ["config.toml", "credbay.toml", ".config/credbay/config.toml", "credbay/config.toml"] {
        home.write(home.work().join(name), "not toml");
    }
    home.get("a.example").absent();
    home.helper(["get", "a.example"]).env(HOME, ".").env("XDG_CONFIG_HOME", ".").run().absent();
}

#[test]
fn without_credbay_home_the_key_is_apart_from_the_data_and_the_config() {
    let home = Home::plain();
    put(&home, "local", "k", "v");
    read(&home, "local", "k").ok().stdout_is("v");
    let (keys, data) = match std::env::consts::OS {
        "macos" => ("Library/Application Support/credbay/state/keys", "Library/Application Support/credbay/data"),
        "windows" => ("AppData/Local/credbay/data/state/keys", "AppData/Local/credbay/data/data"),
        _ => (".local/state/credbay/keys", ".local/share/credbay"),
    };
    assert!(home.path(keys).is_file());
    assert_eq!(files_under(home.path(data)).len(), 1);
}

#[test]
fn a_look_alike_character_that_was_pasted_is_named() {
    home_with("\naudit\u{a0}= true")
        .get("a.example")
        .fails("config.toml:2: this is not valid TOML: the line has a no-b");
    home_with("fallback = [“local”]").get("a.example").fails("curly quotes");
    home_with("fallback = [local] # “local”").get("a.example").fails("not valid TOML").hides("curly");
}
