use crate::support::{Vault, home_with};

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
