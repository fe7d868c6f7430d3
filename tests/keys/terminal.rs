//! What only a terminal is shown.

use crate::support::{Home, put};

const NOTICE: &str = "keep a backup";

#[test]
fn the_first_ring_asks_once_for_a_backup_and_the_helper_prints_nothing() {
    let home = Home::new();
    let store = r#"echo '{"token":"t"}' | credbay store a.example >printed 2>&1"#;
    home.on_terminal(store).run().ok().stdout_has(NOTICE).stdout_has("credbay key export");
    assert_eq!(home.read(home.work().join("printed")), "");
    home.on_terminal(store).run().ok().hides(NOTICE);
}

#[test]
fn a_rotation_and_a_copy_show_their_progress_while_they_wait() {
    let home = Home::new();
    home.config("stores.other.plugin = 'file'");
    put(&home, "local", "k", "v");
    // Each command waits for this lock, which is released once its progress has been seen.
    let lock = std::fs::File::open(home.credbay_path("state/locks/keys")).unwrap();
    for (command, progress) in
        [("key rotate", "Adding an encryption key"), ("secret copy local other --all", "Copying 0/1")]
    {
        lock.lock().unwrap();
        let mut running = home.on_terminal(&format!("credbay {command}")).spawn();
        while running.is_running() && !home.read("screen").contains(progress) {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        lock.unlock().unwrap();
        running.wait().ok().stdout_has(progress);
    }
    home.credbay(["key", "rotate"]).env("TERM", "xterm").run().ok().stderr_is("");
}
