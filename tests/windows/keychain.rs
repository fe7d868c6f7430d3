//! The key ring in the Credential Manager. Each home has an entry of its own there, which its test removes.

use crate::support::Home;

fn export(home: &Home) -> String {
    home.credbay(["key", "export"]).run().ok().stdout
}

#[test]
fn the_ring_moves_into_the_keychain_rotates_there_and_moves_out() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    let ring = export(&home);
    home.credbay(["key", "move", "keychain"]).run().ok().stdout_has("OS keychain");
    home.assert_nowhere(ring.trim());
    home.credbay(["key", "rotate"]).run().ok().stdout_has("re-encrypted 1 value");
    home.get("a.example").token("t");

    home.credbay(["key", "move", "file"]).run().ok();
    home.get("a.example").token("t");
    home.config("key.keychain = true").get("a.example").fails("the key ring is missing");
}

#[test]
fn a_ring_that_is_too_large_for_the_keychain_stays_in_its_file() {
    let home = Home::new();
    home.store("a.example", "t").silent();
    let others: Vec<_> = (0..60).map(|byte| data_encoding::BASE64URL_NOPAD.encode(&[byte; 32])).collect();
    home.credbay(["key", "import"]).stdin(format!("credbay-keys-v1:{}", others.join(","))).run().ok();
    let ring = export(&home);
    home.credbay(["key", "move", "keychain"]).run().fails("larger than the 2560 bytes").hides("unlock");
    assert_eq!(export(&home), ring);
    home.get("a.example").token("t");
}
