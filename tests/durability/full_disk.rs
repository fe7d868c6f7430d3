//! A home on a disk that is really full: a small tmpfs, in a mount namespace of the test's own.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::PathBuf;
use std::process::{Child, Stdio};

use super::{TFRC, leftovers, object, tfrc};
use crate::support::{Home, Outcome, Run, pinned, repository, snapshot, tool};

const HOST: &str = "app.example";

struct SmallDisk {
    home: Home,
    /// Keeps the namespace alive until its stdin is closed.
    holder: Child,
}

impl SmallDisk {
    fn new() -> Self {
        let home = Home::new();
        let script = r#"mount -t tmpfs -o size=2m,nr_inodes=100,mode=700 tmpfs "$HOME" && echo mounted && read -r _"#;
        let unshare = home.command(tool("unshare")).args(["--map-root-user", "--mount", "sh", "-c", script]);
        let mut holder = unshare.into_command().stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut answer = String::new();
        BufReader::new(holder.stdout.take().unwrap()).read_line(&mut answer).unwrap();
        assert_eq!(
            answer, "mounted\n",
            "this test needs `unshare --map-root-user --mount true` to work; see docs/internals/development.md"
        );
        Self { home, holder }
    }

    /// How the test reaches a path under HOME from outside the namespace.
    fn path(&self, path: &str) -> PathBuf {
        format!("/proc/{}/root{}", self.holder.id(), self.home.path(path).display()).into()
    }

    fn write(&self, path: &str, text: &str) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), text).unwrap();
    }

    fn credbay<const N: usize>(&self, args: [&str; N]) -> Run {
        let nsenter = self.home.command(tool("nsenter")).args(["--user", "--mount", "--preserve-credentials"]);
        nsenter.args(["--target", &self.holder.id().to_string(), "credbay"]).args(args)
    }

    fn store(&self, token: &str) -> Outcome {
        self.credbay(["store", HOST]).stdin(object(token)).run()
    }

    fn get(&self) -> Outcome {
        self.credbay(["get", HOST]).run()
    }

    fn fill_all_but(&self, room: u64) {
        let mut filler = File::create(self.path("filler")).unwrap();
        assert_eq!(filler.write_all(&vec![0; 3 << 20]).unwrap_err().kind(), ErrorKind::StorageFull);
        filler.set_len(filler.metadata().unwrap().len() - room).unwrap();
    }

    fn make_room(&self) {
        fs::remove_file(self.path("filler")).unwrap();
    }

    #[track_caller]
    fn assert_tidy(&self) {
        let leftovers = leftovers(self.path(""));
        assert!(leftovers.is_empty(), "{leftovers:?}");
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        // Waiting closes its stdin.
        let _ = self.holder.wait();
    }
}

#[test]
fn a_store_that_does_not_fit_says_so_and_keeps_the_old_value() {
    let disk = SmallDisk::new();
    disk.store("old").silent();
    let new = "new".repeat(100_000);
    for room in [0, 100 << 10] {
        disk.fill_all_but(room);
        disk.store(&new).fails("the disk is full").stderr_has(HOST);
        disk.get().token("old");
        disk.assert_tidy();
        disk.make_room();
    }
    disk.store(&new).silent();
    disk.get().token(&new);
}

#[test]
fn a_disk_without_inodes_is_full_too() {
    let disk = SmallDisk::new();
    disk.store("old").silent();
    let full = (0..).find_map(|number| File::create(disk.path(&format!("empty-{number}"))).err());
    assert_eq!(full.unwrap().kind(), ErrorKind::StorageFull);
    disk.store("new").fails("the disk is full");
    disk.get().token("old");
}

#[test]
fn a_first_store_on_a_full_disk_leaves_no_broken_key_ring() {
    let disk = SmallDisk::new();
    disk.fill_all_but(0);
    disk.store("first").fails("can't save the key ring").stderr_has("No space left");
    disk.get().absent();
    disk.assert_tidy();
    disk.make_room();
    disk.store("first").silent();
    disk.get().token("first");
}

#[test]
fn get_and_forget_work_on_a_full_disk_and_tear_no_line_of_the_audit_log() {
    let disk = SmallDisk::new();
    disk.store("old").silent();
    disk.fill_all_but(0);
    // More lines than fit in the log's last block.
    for _ in 0..20 {
        disk.get().token("old").stderr_is("");
    }
    disk.credbay(["forget", HOST]).run().silent();
    disk.make_room();
    disk.get().absent();
    let log = fs::read_to_string(disk.path("credbay/state/audit.log")).unwrap();
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()), "{log}");
}

#[test]
fn a_rotation_that_does_not_fit_fails_and_loses_nothing() {
    let disk = SmallDisk::new();
    let token = "old".repeat(100_000);
    disk.store(&token).silent();
    let before = snapshot(disk.path("credbay/data"));
    for (room, cause) in [(0, "can't save the key ring"), (100 << 10, "can't re-encrypt `app.example`")] {
        disk.fill_all_but(room);
        disk.credbay(["key", "rotate"]).run().fails(cause);
        assert!(snapshot(disk.path("credbay/data")) == before);
        disk.get().token(&token);
        disk.assert_tidy();
        disk.make_room();
    }
}

#[test]
fn an_import_that_does_not_fit_leaves_the_tokens_in_their_file() {
    let disk = SmallDisk::new();
    disk.store("old").silent();
    // One is stored already, so that the file is due to be rewritten.
    let file = tfrc(&[HOST, "other.example"], "old");
    disk.write(TFRC, &file);
    disk.fill_all_but(0);
    disk.credbay(["import", "tfrc"]).run().failed().says("the disk is full").says("still in clear");
    assert_eq!(fs::read_to_string(disk.path(TFRC)).unwrap(), file);
    disk.assert_tidy();
}

#[test]
fn a_plugin_whose_compiled_code_does_not_fit_still_answers() {
    let disk = SmallDisk::new();
    disk.store("old").silent();
    let plugin = pinned(&repository().join("host/bundled/file.wasm"));
    disk.write("credbay/config.toml", &format!("[stores.local]\n{plugin}\nseal = true\nallow = {{ data = true }}"));
    disk.fill_all_but(16 << 10);
    disk.get().token("old").stderr_is("");
    disk.assert_tidy();
    disk.make_room();
    disk.get().token("old");
}

#[test]
fn forget_ends_the_cached_answers_on_a_full_disk() {
    let disk = SmallDisk::new();
    disk.write("credbay/config.toml", "stores.local.cache = '1h'");
    disk.store("old").silent();
    disk.get().token("old");
    let generations = || snapshot(disk.path("credbay/state/generations-1")).len();
    assert_eq!(generations(), 1);
    disk.fill_all_but(0);
    let full = (0..).find_map(|number| File::create(disk.path(&format!("empty-{number}"))).err());
    assert_eq!(full.unwrap().kind(), ErrorKind::StorageFull);
    disk.credbay(["forget", HOST]).run().silent();
    assert_eq!(generations(), 0);
    disk.make_room();
    disk.get().absent();
}
