//! The key in a real Secret Service: gnome-keyring, on a D-Bus of the test's own.

use std::time::{Duration, Instant};

use crate::support::{Home, Outcome, Running, tool};

const IN_KEYCHAIN: &str = "[key]\nkeychain = true";

struct Desktop {
    _keyring: Running,
    _bus: Running,
    home: Home,
}

fn home_on_own_bus() -> Home {
    let mut home = Home::new();
    let address = format!("unix:path={}", home.root().join("bus").display());
    home.set_env("DBUS_SESSION_BUS_ADDRESS", address);
    home
}

fn ask_service(home: &Home, path: &str, call: &[&str]) -> Outcome {
    home.command(tool("dbus-send"))
        .args(["--session", "--print-reply", "--dest=org.freedesktop.secrets", path])
        .args(call)
        .run()
}

fn await_that(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "the Secret Service didn't start");
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Desktop {
    fn start() -> Self {
        let home = home_on_own_bus();
        let socket = home.root().join("bus");
        // No service directories, so the bus starts nothing by itself.
        let policy = r#"<allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>"#;
        let config = format!(
            r#"<busconfig><type>session</type><listen>unix:path={}</listen><policy context="default">{policy}</policy></busconfig>"#,
            socket.display()
        );
        let config = home.write("bus.conf", config);
        let bus = home.command(tool("dbus-daemon")).args(["--nofork", "--config-file"]).arg(config).spawn();
        await_that(|| socket.exists());
        let keyring =
            home.command(tool("gnome-keyring-daemon")).args(["--foreground", "--components=secrets", "--unlock"]);
        let keyring = keyring.env("XDG_RUNTIME_DIR", home.work()).stdin("password").spawn();
        let default = ["org.freedesktop.Secret.Service.ReadAlias", "string:default"];
        await_that(|| ask_service(&home, "/org/freedesktop/secrets", &default).mentions("collection/login"));
        Self { _keyring: keyring, _bus: bus, home }
    }

    fn items(&self) -> usize {
        let search = ["org.freedesktop.Secret.Service.SearchItems", "dict:string:string:service,credbay"];
        ask_service(&self.home, "/org/freedesktop/secrets", &search).ok().stdout.matches("object path").count()
    }
}

#[test]
fn the_ring_moves_into_the_keychain_rotates_there_and_moves_out() {
    let desktop = Desktop::start();
    let home = &desktop.home;
    home.store("a.example", "t").silent();
    let ring = home.credbay(["key", "export"]).run().ok().stdout;

    home.credbay(["key", "move", "keychain"]).run().ok().stdout_has("OS keychain");
    assert_eq!(desktop.items(), 1);
    home.assert_nowhere(ring.trim());
    home.get("a.example").token("t");
    home.credbay(["key", "rotate"]).run().ok().stdout_has("re-encrypted 1 value");
    assert_eq!(desktop.items(), 1);

    home.credbay(["key", "move", "file"]).run().ok();
    assert_eq!(desktop.items(), 0);
    home.get("a.example").token("t");
}

#[test]
fn first_writes_at_once_make_one_ring_in_the_keychain() {
    let desktop = Desktop::start();
    let home = desktop.home.config(format!("{IN_KEYCHAIN}\n[stores.local]\ntimeout = '2m'"));
    let hosts = ["a.example", "b.example", "c.example", "d.example"];
    let writers = hosts.map(|host| home.credbay(["set", host]).stdin(host).spawn());
    writers.into_iter().for_each(|writer| drop(writer.wait().ok()));
    hosts.into_iter().for_each(|host| drop(home.get(host).token(host)));
    assert_eq!(desktop.items(), 1);
    assert!(!home.credbay_path("state/keys").exists());
}

#[test]
fn a_locked_keychain_is_an_error_and_no_file_takes_its_place() {
    let desktop = Desktop::start();
    let home = desktop.home.config(IN_KEYCHAIN);
    home.store("a.example", "t").silent();
    let lock = ["org.freedesktop.Secret.Service.Lock", "array:objpath:/org/freedesktop/secrets/collection/login"];
    ask_service(home, "/org/freedesktop/secrets", &lock).ok();
    home.get("a.example").fails("keychain").stderr_has("locked").stdout_is("");
    home.store("b.example", "t").fails("locked");
    assert!(!home.credbay_path("state/keys").exists());
}

#[test]
fn a_missing_keychain_is_an_error_and_a_failed_move_changes_nothing() {
    let home = home_on_own_bus();
    home.config(IN_KEYCHAIN).store("a.example", "t").fails("the OS keychain is missing");
    assert!(!home.credbay_path("state/keys").exists());

    home.config("").store("a.example", "t").silent();
    home.credbay(["key", "move", "keychain"]).run().fails("the OS keychain is missing");
    assert_eq!(home.read(home.config_path()), "");
    home.get("a.example").token("t");
}

#[test]
fn a_user_follows_the_system_config_into_the_keychain_and_install_leaves_nothing_there() {
    let mut desktop = Desktop::start();
    let doctor = |home: &Home| home.credbay(["doctor"]).run();
    desktop.home.store("a.example", "t").silent();
    doctor(&desktop.home).stdout_has("the key ring is in clear");
    let system = desktop.home.write("system.toml", IN_KEYCHAIN);
    desktop.home.set_env("CREDBAY_SYSTEM_CONFIG", system);
    let home = &desktop.home;

    home.get("a.example").fails("run `credbay key move keychain`");
    doctor(home).failed().stdout_has("fix: run `credbay key move keychain`");
    home.credbay(["key", "move", "keychain"]).run().ok();
    home.get("a.example").token("t");
    doctor(home).hides("key move");
    assert!(!home.credbay_path("state/keys").exists());
    home.credbay(["install"]).run().ok();
    assert_eq!(desktop.items(), 1);
}

#[test]
fn under_a_policy_that_requires_the_keychain_a_key_file_can_only_be_moved_there() {
    let mut desktop = Desktop::start();
    desktop.home.store("a.example", "t").silent();
    crate::support::set_policy(&mut desktop.home, "require = ['keychain']");
    let home = &desktop.home;
    for outcome in [home.get("a.example"), home.store("b.example", "t"), home.credbay(["key", "rotate"]).run()] {
        outcome.fails("run `credbay key move keychain`");
    }
    home.credbay(["install"]).run().ok().stdout_has("the installed helper answers");
    home.credbay(["key", "move", "keychain"]).run().ok();
    home.credbay(["key", "move", "file"]).run().fails("requires the key ring to be in the OS keychain");
    home.get("a.example").token("t");
}
