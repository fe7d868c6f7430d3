//! `key import`, `seal_context`, and stores that several machines share through a folder.

use std::fs;

use crate::everyday::{home_with, put, read};
use crate::support::{Home, Outcome, snapshot};

fn export(home: &Home) -> String {
    home.credbay(["key", "export"]).run().ok().stdout
}

fn import(home: &Home, ring: impl AsRef<[u8]>) -> Outcome {
    home.credbay(["key", "import"]).stdin(ring).run()
}

fn keys_in(ring: &str) -> Vec<&str> {
    ring.trim().strip_prefix("credbay-keys-v1:").unwrap().split(',').collect()
}

/// Copies the entries of one store's folder into another's, as somebody without the ring could.
fn copy_entries(home: &Home, from: &str, to: &str) {
    for (path, bytes) in snapshot(home.credbay_path("data").join(from)) {
        home.write(home.credbay_path("data").join(to).join(path.file_name().unwrap()), bytes);
    }
}

#[test]
fn an_import_drops_no_key_and_its_last_new_key_seals() {
    let (home, other) = (Home::new(), Home::new());
    home.store("a.example", "mine").silent();
    (0..2).for_each(|_| drop(other.credbay(["key", "rotate"]).run().ok()));
    let (own, theirs) = (export(&home), export(&other));
    import(&home, &theirs).ok().stdout_has("Added 2 encryption keys.");
    assert_eq!(keys_in(&export(&home)), [keys_in(&own), keys_in(&theirs)].concat());
    home.get("a.example").token("mine");

    let merged = export(&home);
    import(&home, &own).ok().stdout_has("already");
    assert_eq!(export(&home), merged);
}

#[test]
fn an_import_restores_a_lost_ring_from_a_file_as_people_save_it() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    let ring = export(&home);
    let utf16 = format!("\u{feff}{}\r\n", ring.trim()).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [ring.trim().into(), format!("\u{feff}{ring}\n\u{feff}{ring}").into_bytes(), utf16] {
        fs::remove_file(home.credbay_path("state/keys")).unwrap();
        home.get("a.example").fails("credbay key import");
        home.credbay(["key", "import"]).arg(home.write("backup.txt", saved)).run().ok();
        home.get("a.example").token("t");
    }
}

#[test]
fn a_bad_import_changes_nothing_and_shows_nothing() {
    let (home, other) = (Home::new(), Home::new());
    home.store("a.example", "t").silent();
    other.store("a.example", "t").silent();
    let (ring, theirs) = (export(&home), export(&other));
    import(&home, "").fails("it is empty");
    import(&home, &theirs[..40]).fails("damaged").hides(&theirs[16..40]);
    home.credbay(["key", "import", theirs.trim()]).run().fails("there is no file").hides(keys_in(&theirs)[0]);
    assert_eq!(export(&home), ring);

    home.config("[key]\nfile = 'state/keys'");
    import(&home, &theirs).fails("comes from a source");
    assert_eq!(export(&home), ring);
}

#[test]
fn a_folder_that_is_not_personal_takes_writes_only_from_a_ring_that_opens_it() {
    let (first, second) = (Home::new(), Home::new());
    let config = format!("[stores.nfs]\nplugin = 'file'\npersonal = false\nsettings.dir = {:?}", first.path("nfs"));
    let set = |home: &Home| home.credbay(["secret", "set", "--store", "nfs", "other"]).stdin("w").run();
    set(first.config(&config)).fails("there is no key ring");
    first.credbay(["key", "rotate"]).run().ok();
    put(&first, "nfs", "k", "v");
    second.config(&config).store("own.example", "t").silent();
    set(&second).fails("nothing was written").stderr_has("credbay key import");
    import(&second, export(&first)).ok();
    set(&second).silent();
    read(&first, "nfs", "other").ok().stdout_is("w");
}

#[test]
fn a_value_with_a_context_opens_in_no_other_store() {
    let store = |name: &str, more: &str| format!("[stores.{name}]\nplugin = 'file'\n{more}\n");
    let home = home_with(&[store("prod", "seal_context = 'prod'"), store("test", "seal_context = 'test'")].concat());
    put(&home, "prod", "db", "v");
    read(&home, "prod", "db").ok().stdout_is("v");
    for other in ["test", "local"] {
        copy_entries(&home, "prod", other);
        read(&home, other, "db").fails("`seal_context`").stdout_is("");
        home.credbay(["key", "rotate", other]).run().fails("can't re-encrypt `db`");
        read(&home, other, "db").failed();
    }
}

#[test]
fn older_values_are_refused_until_their_store_is_named_in_a_rotation() {
    let home = Home::new();
    put(&home, "local", "db", "v");
    home.config("stores.local.seal_context = 'prod'");
    read(&home, "local", "db").fails("credbay key rotate local");
    home.credbay(["key", "rotate"]).run().fails("credbay key rotate local");
    read(&home, "local", "db").failed();

    let ring = export(&home);
    home.config("stores.local.seal_context = 'prod'\nkey.file = 'state/keys'");
    home.credbay(["key", "rotate", "local"]).run().ok().stdout_has("Re-encrypted 1 value");
    read(&home, "local", "db").ok().stdout_is("v");
    home.credbay(["key", "rotate", "local"]).run().ok().stdout_has("Re-encrypted 0 values");
    assert_eq!(export(&home), ring);
    home.credbay(["key", "rotate", "env"]).run().fails("has no `seal = true`");
}
