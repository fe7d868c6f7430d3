use crate::support::{Home, Vault, home_with};

#[test]
fn a_store_on_the_network_gets_a_ring_only_when_asked_and_shares_it_by_export() {
    let vault = Vault::start();
    let token = vault.token(r#"path "secret/*" { capabilities = ["create", "read", "update"] }"#);
    let settings = format!("address = '{}', path = 'secret/tofu', token = '{token}'", vault.url());
    let config =
        format!("[stores.v]\nplugin = 'vault'\nhosts = ['a.example']\nseal = true\nsettings = {{ {settings} }}\n");
    let home = home_with(&config);
    home.store("a.example", "t0ken-x").fails("credbay key rotate");
    home.credbay(["key", "rotate"]).run().ok().stdout_has("Skipped the store `v`");
    home.store("a.example", "t0ken-x").silent();
    assert!(!vault.read("secret/data/tofu/a.example").to_string().contains("t0ken-x"));

    let other = home_with(&format!("{config}[key]\nenv = 'RING'"));
    other.get("a.example").fails("the key ring is missing");
    other
        .helper(["get", "a.example"])
        .env("RING", home.credbay(["key", "export"]).run().ok().stdout)
        .run()
        .token("t0ken-x");
}

/// Two machines on one sealed store. The second has a ring of its own, from a local login.
fn two_machines(capabilities: &str) -> (Home, Home) {
    let vault = Vault::shared();
    let mount = vault.mount_kv(2);
    let token = vault.token(&format!(r#"path "{mount}/*" {{ capabilities = [{capabilities}] }}"#));
    let config = format!(
        "[stores.v]\nplugin = 'vault'\nhosts = ['a.example', '*.team.example']\nseal = true\n\
         settings = {{ address = '{}', path = '{mount}/tofu', token = '{token}' }}\n",
        vault.url()
    );
    let (first, second) = (home_with(&config), home_with(&config));
    first.credbay(["key", "rotate"]).run().ok();
    first.store("a.example", "first").silent();
    second.store("own.example", "own").silent();
    (first, second)
}

fn give_keys(from: &Home, to: &Home) {
    to.credbay(["key", "import"]).stdin(from.credbay(["key", "export"]).run().ok().stdout).run().ok();
}

#[test]
fn a_machine_with_a_ring_of_its_own_writes_nothing_until_it_has_imported_the_teams() {
    for capabilities in [r#""create", "read", "update", "list""#, r#""create", "read", "update""#] {
        let (first, second) = two_machines(capabilities);
        for host in ["a.example", "new.team.example"] {
            second.store(host, "second").fails("nothing was written").stderr_has("credbay key import");
        }
        second.get("a.example").fails("credbay key import");
        first.get("a.example").token("first");
        first.get("new.team.example").absent();

        give_keys(&first, &second);
        second.store("new.team.example", "second").silent();
        first.get("new.team.example").token("second");
        second.get("own.example").token("own");
    }
}

#[test]
fn naming_a_store_on_the_network_reseals_it_and_locks_no_other_machine_out() {
    let (first, second) = two_machines(r#""create", "read", "update", "list""#);
    second.credbay(["key", "rotate", "v"]).run().fails("nothing was written");
    give_keys(&first, &second);
    for home in [&first, &second] {
        home.config(home.read(home.config_path()) + "seal_context = 'team'\n");
    }
    second.get("a.example").fails("credbay key rotate v");
    first.credbay(["key", "rotate", "v"]).run().ok().stdout_has("Re-encrypted 1 value");
    second.get("a.example").token("first");
}

#[test]
fn a_key_that_only_one_machine_has_seals_nothing_in_a_shared_store() {
    let (first, second) = two_machines(r#""create", "read", "update", "list""#);
    give_keys(&second, &first);
    first.credbay(["key", "rotate"]).run().ok();
    let third = home_with(&first.read(first.config_path()));
    give_keys(&first, &third);
    first.credbay(["key", "rotate"]).run().ok();
    first.store("new.team.example", "new").silent();
    third.get("new.team.example").token("new");
}
