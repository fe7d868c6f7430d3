//! Where the config is, and how paths are written.

use std::fs;

use crate::support::{Home, home_with};

const PLACES: [&str; 3] = [
    r"AppData\Roaming\credbay\config.toml",
    r".config\credbay\config.toml",
    r"AppData\Roaming\credbay\config\config.toml",
];

#[test]
fn the_config_is_read_from_each_of_its_places() {
    for place in PLACES {
        let mut home = Home::plain();
        home.write(place, "stores.env.settings.prefix = 'MINE_'");
        home.set_env("MINE_a_example", "t0ken").get("a.example").token("t0ken");
    }
}

#[test]
fn two_configs_at_once_are_an_error_that_names_both() {
    for pair in [[0, 1], [0, 2], [1, 2]] {
        let home = Home::plain();
        let [one, other] = pair.map(|index| home.write(PLACES[index], "audit = false").display().to_string());
        home.get("a.example").fails(&one).stderr_has(&other).stdout_is("");
    }
}

#[test]
fn backslashes_in_double_quotes_get_a_hint() {
    for path in [r"C:\Users\me", r"D:\secrets"] {
        let home = home_with(&format!("[stores.local.settings]\ndir = \"{path}\""));
        home.get("a.example").fails("config.toml:2").stderr_has("single quotes");
    }
}

#[test]
fn a_directory_is_found_with_either_separator() {
    let home = home_with("stores.local.settings.dir = '~/kept/here'");
    home.store("a.example", "t0ken").silent();
    let absolute = home.path("kept/here").display().to_string();
    for dir in [r"~\kept\here", &absolute, &absolute.replace('\\', "/")] {
        home.config(format!("stores.local.settings.dir = '{dir}'")).get("a.example").token("t0ken");
    }
}

#[test]
fn no_other_spelling_of_a_path_gets_a_store_to_the_key_ring() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    let state = home.credbay_path("state").display().to_string();
    assert!(fs::exists(format!(r"{state}\keys")).unwrap());
    for dir in [state.to_uppercase(), state.replace('\\', "/"), format!(r"\\?\{state}"), format!("{state}.")] {
        home.config(format!(
            "[stores.mounted]\nplugin = 'file'\nseal = false\nread_only = true\n\
             settings = {{ dir = '{dir}', layout = 'plain' }}"
        ));
        home.credbay(["secret", "get", "--store", "mounted", "keys"]).run().fails("is refused").stdout_is("");
    }
}
