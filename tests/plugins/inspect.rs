//! `plugin inspect`.

use super::{component, sha256};
use crate::support::{Home, guest};

#[test]
fn it_shows_the_pin_the_settings_and_the_access_and_changes_nothing() {
    let (home, plugin) = (Home::new(), guest("rogue"));
    let expected = format!(
        "\
rogue 1.0.0: Tries whatever the key says
SHA-256 {}

Settings:
  secret (text, secret)
  listing (text)
  wanted_variable (text)
  wanted_directory (a path)

It asks for:
  the variables named in the setting `wanted_variable`
  the directory in the setting `wanted_directory`, to read, at /in

It has actions, which `credbay action STORE` lists.
",
        sha256(&plugin)
    );
    home.credbay(["plugin", "inspect"]).arg(plugin).run().ok().stdout_is(&expected);
    assert!(!home.config_path().exists() && !home.credbay_path("plugins").exists());
}

#[test]
fn a_bundled_plugin_goes_by_its_name_even_with_a_broken_config() {
    let home = Home::new();
    home.config("not toml");
    let inspected = home.credbay(["plugin", "inspect", "file"]).run();
    inspected
        .ok()
        .stdout_has(&sha256(&component("file")))
        .stdout_has("layout (text, default \"hashed\")\n      Use hashed for");
}

#[test]
fn a_file_that_is_no_plugin_is_named_for_what_it_is() {
    let home = Home::new();
    let inspect = |bytes: &[u8]| home.credbay(["plugin", "inspect"]).arg(home.write("a.wasm", bytes)).run();
    inspect(&wat::parse_str("(module)").unwrap()).fails("core WebAssembly module");
    inspect(&wat::parse_str("(component)").unwrap()).fails("another world");
    home.credbay(["plugin", "inspect", "."]).run().fails("is not a file");
}
