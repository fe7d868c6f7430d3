//! The system's config, `include`, and `config show`.

use std::fs;
use std::io::Write;

use super::{home_with, put};
use crate::support::{Home, Outcome, Response, Server, native, repository};

fn with_system(system: &str, user: &str) -> Home {
    let mut home = home_with(user);
    let file = home.write("etc/config.toml", system);
    home.set_env("CREDBAY_SYSTEM_CONFIG", file);
    home
}

fn show(home: &Home) -> Outcome {
    home.credbay(["config", "show"]).run().ok()
}

/// The code block of docs/guides/many-machines.md that has this title.
fn recipe(title: &str) -> String {
    let page = fs::read_to_string(repository().join("docs/guides/many-machines.md")).unwrap();
    page.split_once(&format!("```toml title=\"{title}\"\n")).unwrap().1.split_once("```").unwrap().0.to_owned()
}

#[test]
fn the_system_file_holds_under_every_profile_and_its_paths_start_at_it() {
    let system =
        "[stores.corp]\nplugin = 'env'\nhosts = ['a.example']\nsettings.prefix = { command = ['cat', 'prefix'] }";
    let mut home = with_system(system, "# Nothing of my own.");
    home.write("etc/prefix", "CORP_");
    home.set_env("CORP_a_example", "corp").get("a.example").token("corp");
    home.helper(["--profile", "work", "get", "a.example"]).run().token("corp");
    fs::remove_file(home.path("etc/config.toml")).unwrap();
    home.get("a.example").fails("which CREDBAY_SYSTEM_CONFIG names, does not exist");
}

#[test]
fn a_later_file_wins_key_by_key_and_takes_over_a_host() {
    let system = "[stores.corp]\nplugin = 'env'\nhosts = ['a.example', 'b.example']\ntimeout = '20s'\n\
                  settings = { prefix = 'SYSTEM_', map = { 'c.example' = 'MAPPED' } }";
    let user = "include = ['team/more.toml']\n[stores.corp]\nsettings.prefix = 'USER_'\n[stores.local]\nhosts = ['B.example:443']";
    let mut home = with_system(system, user);
    home.write("credbay/team/more.toml", "include = ['last.toml']\nstores.corp.settings.prefix = 'MORE_'");
    home.write("credbay/team/last.toml", "stores.corp.settings.prefix = { file = 'prefix' }");
    home.write("credbay/team/prefix", "LAST_");
    home.set_env("LAST_a_example", "last").set_env("LAST_b_example", "not asked");
    home.get("a.example").token("last");
    home.get("b.example").absent();
    let file = |path: &str| home.path(path).display().to_string();
    show(&home)
        .stdout_has(&format!("hosts = [\"a.example\"]  # {}", file("etc/config.toml")))
        .stdout_has(&format!("settings.prefix = {{ file = \"prefix\" }}  # {}", file("credbay/team/last.toml")))
        .stdout_has("settings.map = { \"c.example\" = \"MAPPED\" }")
        .stdout_has("timeout = \"20s\"");
}

#[test]
fn another_plugin_or_an_under_file_inherits_nothing() {
    let system = "[stores.corp]\nplugin = 'vault'\nsettings.token = { env = 'CORP' }\nallow.env = ['GRANTED']";
    show(&with_system(system, "stores.corp.plugin = 'vault'")).says("CORP").says("GRANTED");
    show(&with_system(system, "stores.corp.plugin = 'file'")).hides("CORP").hides("GRANTED");
    let home = with_system(system, "include = [{ path = 'b.toml', under = '~/..' }]");
    home.write("credbay/b.toml", "include = ['c.toml']");
    home.write("credbay/c.toml", "stores.corp.plugin = 'vault'");
    show(&home).says("c.toml").hides("CORP").hides("GRANTED");
}

#[test]
fn an_error_names_the_file_and_line_that_hold_the_mistake() {
    for (included, message) in [
        ("\nfalback = []", "more.toml:2: unknown option `falback`"),
        ("\n[stores.corp]\ntimeout = 5", "more.toml:3: `timeout` must be a duration"),
        ("\n[stores.local.settings]\nlayuot = 'plain'", "more.toml:3: unknown setting `layuot`"),
        ("\n[stores.ci]\nplugin = 'env'\ngocd = true", "more.toml:3: the GoCD store `ci` can see"),
        ("\n[", "more.toml:2: this is not valid TOML"),
        ("version = 2", "more.toml:1: this credbay reads config version 1 only"),
        ("\ninclude = ['missing.toml']", "more.toml:2: `include`: the file"),
        ("\ninclude = ['config.toml']", "includes itself"),
        ("\ninclude = 'a.toml'", "more.toml:2: `include` must be a list"),
        ("\ninclude = [{ under = '~' }]", "more.toml:2: `include` must be a list of paths"),
        (
            "include = [{ path = 'key.toml', under = '~/..' }]",
            "key.toml:1: a file that is included with `under` can't set [key]",
        ),
    ] {
        let home = with_system("[stores.corp]\nplugin = 'file'", "include = ['more.toml']");
        home.write("credbay/more.toml", included);
        home.write("credbay/key.toml", "key.env = 'RING'");
        home.get("a.example").fails(message);
    }
    let home = with_system("\n\nstores.local.read_only = 'yes'", "stores.local.timeout = '5s'");
    home.get("a.example").fails(&native("etc/config.toml:3: `read_only` must be true or false"));
}

#[test]
fn the_recipe_for_two_accounts_chooses_by_folder_and_keeps_the_companys_registry() {
    let corp = "[stores.corp]\nplugin = 'env'\nhosts = ['registry.corp.example']\nsettings.prefix = 'CORP_'";
    let mut home = with_system(corp, &recipe("~/.config/credbay/config.toml"));
    home.write("credbay/orgb.toml", recipe("~/.config/credbay/orgb.toml"));
    home.set_env("CORP_registry_corp_example", "corp");
    let folders = ["work/orga", "work/orgb/network", "work/orgb-old"].map(|folder| home.path(folder));
    folders.iter().for_each(|folder| fs::create_dir_all(folder).unwrap());
    for (folder, token) in [(&folders[0], "a"), (&folders[1], "b")] {
        home.credbay(["set", "app.terraform.io"]).stdin(token).current_dir(folder).run().ok();
    }
    for (folder, token) in [(&folders[0], "a"), (&folders[1], "b"), (&folders[2], "a")] {
        home.helper(["get", "app.terraform.io"]).current_dir(folder).run().token(token);
        home.helper(["get", "registry.corp.example"]).current_dir(folder).run().token("corp");
    }
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&folders[1], home.path("shortcut")).unwrap();
        home.helper(["get", "app.terraform.io"]).current_dir(home.path("shortcut")).run().token("b");
    }
}

#[test]
fn the_recipe_for_a_path_per_person_asks_vault_under_each_name() {
    let server = Server::http(|_| Response::text(404, r#"{"errors":[]}"#));
    let system = recipe("/etc/credbay/config.toml").replace("https://vault.corp.example:8200", &server.url());
    let home = with_system(&system, "stores.mine.settings.token = 't0ken'");
    for name in ["ada", "grace"] {
        home.helper(["get", "app.terraform.io"]).env("USER", name).run();
        let requests = server.take_requests();
        assert!(requests.iter().any(|request| request.path.contains(&format!("people/{name}"))), "{name}");
    }
    home.get("app.terraform.io").fails("there is nothing in USER");
    assert!(server.requests().is_empty());
}

#[test]
fn no_grant_covers_a_config_or_policy_file_even_one_that_is_not_in_force() {
    for folder in ["etc", "elsewhere", "nested", "of-a-profile", "policy"] {
        let user = format!(
            "include = [{{ path = '~/elsewhere/b.toml', under = '~/b' }}]\nstores.local.settings.dir = '~/{folder}'"
        );
        let mut home = with_system("# Empty.", &user);
        home.write("elsewhere/b.toml", "include = ['../nested/c.toml']");
        home.write("credbay/profiles/work/config.toml", "include = ['~/of-a-profile/d.toml']");
        let policy = home.write("policy/policy.toml", "revoked = []");
        home.set_env("CREDBAY_POLICY", policy).get("a.example").fails("it overlaps the config");
    }
}

#[test]
fn only_the_users_own_file_is_edited_and_never_in_vain() {
    let home = with_system("[stores.corp]\nplugin = 'file'", "include = ['more.toml']\n");
    home.write("credbay/more.toml", "\n[key]");
    put(&home, "corp", "k", "v");
    let ring = home.credbay(["key", "export"]).run().ok().stdout;
    let move_ring = || home.credbay(["key", "move", "{ env = 'RING' }"]).env("RING", &ring).run();
    move_ring().fails("more.toml:2: `key` is set here");
    assert_eq!(home.read(home.config_path()), "include = ['more.toml']\n");
    assert!(home.credbay_path("state/keys").exists());

    home.write("credbay/more.toml", "audit = true");
    move_ring().ok();
    assert_eq!(home.read(home.config_path()), "include = ['more.toml']\n\n[key]\nenv = 'RING'\n");
    assert_eq!(home.read("etc/config.toml"), "[stores.corp]\nplugin = 'file'");

    home.config("# Mine.\n").write("etc/config.toml", "key.env = 'RING'");
    home.credbay(["key", "move", "file"]).env("RING", &ring).run().ok();
    home.credbay(["key", "export"]).run().ok().stdout_is(&ring);
}

#[test]
fn config_show_prints_no_secret_and_runs_nothing() {
    let pin = "0".repeat(64);
    let home = home_with(&format!(
        r#"key = {{ first = [{{ env = "RING" }}, "made-up-1"] }}
        [stores.team]
        plugin = "vault"
        tls = {{ key = "made-up-2", proxy = "http://ada:made-up-3@proxy.example" }}
        [stores.team.settings]
        path = "secret/tofu"
        token = "made-up-4"
        secret_id = {{ command = ["touch", "made-up-5"], variables = {{ A = "made-up-6" }} }}
        namespace = {{ command = ["touch", "made-up-7"] }}
        cli_tokens = {{ env = "made-up-8" }}
        jwt = {{ first = [{{ file = "/run/jwt" }}, {{ join = ["made-up-9"] }}] }}
        [stores.other]
        plugin = {{ from = "https://plugins.example/a.wasm?signature=made-up-10", sha256 = "{pin}" }}
        settings.anything = "made-up-11""#
    ));
    let shown =
        show(&home).hides("made-up").says("\"secret/tofu\"").says("/run/jwt").says("\"RING\"").says("\"touch\"");
    shown.stdout.parse::<toml_edit::DocumentMut>().unwrap();
    assert!(!home.credbay_path("made-up-7").exists());
    show(&Home::new()).stdout_has("the defaults hold");
}

#[test]
fn a_config_that_is_being_saved_is_waited_for_and_one_that_stays_empty_is_valid() {
    let mut home = home_with("");
    home.set_env("MINE_a_example", "mine");
    let mut file = fs::File::create(home.config_path()).unwrap();
    let mut get = home.helper(["get", "a.example"]).spawn();
    for _ in 0..10 {
        // Keeps the file new however slowly the helper starts.
        file.set_modified(std::time::SystemTime::now()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(30));
        assert!(get.is_running());
    }
    file.write_all(b"stores.env.settings.prefix = 'MINE_'").unwrap();
    get.wait().token("mine");
    home.config("").get("a.example").absent();
}

#[test]
#[cfg(unix)]
fn a_pipe_is_a_valid_config_and_the_wait_for_one_is_bounded() {
    let mut home = Home::new();
    home.set_env("MINE_a_example", "mine");
    let line = "credbay --config <(echo \"stores.env.settings.prefix = 'MINE_'\") get a.example";
    home.command("bash").args(["-c", line]).run().token("mine");
    home.command("mkfifo").arg(home.path("pipe")).run().ok();
    home.helper(["--config", "~/pipe", "get", "a.example"]).run().fails("timed out");
}

#[test]
fn two_folders_accounts_never_share_the_data_of_a_store() {
    let store = "[stores.tfc]\nplugin = 'file'\nhosts = ['a.example']";
    let here = "{ path = 'a.toml', under = '~/..' }";
    for config in
        [format!("include = [{here}, {{ path = 'b.toml', under = '~/b' }}]"), format!("include = [{here}]\n{store}")]
    {
        let home = with_system("# Empty.", &config);
        home.write("credbay/a.toml", store);
        home.write("credbay/b.toml", store);
        home.store("a.example", "t0ken").fails("would share its data");
        home.write("credbay/a.toml", store.replace("tfc", "mine"));
        home.store("a.example", "t0ken").silent();
    }
}

#[test]
fn a_folder_inside_another_is_not_served_the_outer_accounts_data() {
    let (store, outer) =
        ("[stores.tfc]\nplugin = 'file'\nhosts = ['a.example']", "{ path = 'a.toml', under = '~/..' }");
    let home = with_system("# Empty.", &format!("include = [{outer}]"));
    ["a", "b"].iter().for_each(|name| _ = home.write(format!("credbay/{name}.toml"), store));
    home.store("a.example", "outer-token").silent();
    home.config(format!("include = [{outer}, {{ path = 'b.toml', under = '~/../work' }}]"));
    home.get("a.example").fails("would share its data").hides("outer-token");
}

#[test]
#[cfg(unix)]
fn two_configs_whose_programs_run_in_different_folders_share_no_cached_answer() {
    let home = Home::new();
    for project in ["prod", "staging", "prod"] {
        home.write(format!("{project}/db.txt"), project);
        let store = "[stores.app]\nplugin = 'command'\ncache = '1h'\nsettings.get = ['cat', '{key}.txt']";
        let config = home.write(format!("{project}/config.toml"), store);
        let get = home.credbay(["secret", "get", "--store", "app", "db"]).env("CREDBAY_CONFIG", config);
        get.run().ok().stdout_is(project);
    }
}
