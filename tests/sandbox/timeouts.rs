//! A store that hangs costs one timeout, leaves a record, and takes no other store with it.

use super::rogue::{BRIEFLY, TIMED_OUT, rogue};
#[cfg(unix)]
use {crate::support::Home, std::fs};

#[test]
#[cfg(unix)]
fn a_helper_that_is_stuck_on_a_file_leaves_an_audit_line_and_is_not_waited_for_again() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    let [entry] = &crate::support::files_under(home.credbay_path("data/local"))[..] else {
        panic!("expected one file")
    };
    fs::remove_file(entry).unwrap();
    home.command("mkfifo").arg(entry).run().ok();
    home.config(format!("[stores.local]\n{BRIEFLY}"));
    home.get("a.example").fails("stuck on a file");
    let log = home.read(home.credbay_path("state/audit.log"));
    assert!(log.lines().last().unwrap().contains(r#""store":"local","outcome":"timeout""#), "{log}");
    home.get("a.example").fails("just now");
}

#[test]
#[cfg(target_os = "linux")]
fn a_blocked_store_holds_a_bounded_number_of_threads_and_none_of_another_stores() {
    use super::rogue::table;
    use crate::support::conversation::{Conversation, LOOKUP, keys_of};
    use crate::support::guest;

    let home = Home::new();
    home.write("healthy/file", "fine");
    fs::create_dir(home.path("blocked")).unwrap();
    home.command("mkfifo").arg(home.path("blocked/pipe")).run().ok();
    let store = |name: &str, keys: &str| {
        table(
            name,
            &guest("rogue"),
            &format!("gocd = true\n{keys}\nallow.dirs = [{{ path = '~/{name}', at = '/in' }}]"),
        )
    };
    home.config(store("blocked", "timeout = '300ms'") + &store("healthy", ""));
    let mut server = Conversation::serve(&home);
    let read =
        |server: &mut Conversation| server.look_up("healthy", &["read /in file"]).gives(&[("read /in file", "fine")]);
    read(&mut server);
    for _ in 0..4 {
        let ids: Vec<_> = (0..32).map(|_| server.send(LOOKUP, keys_of("blocked", &["read /in pipe"]))).collect();
        ids.iter().for_each(|id| drop(server.receive(id).fails(500, "timed out")));
    }
    read(&mut server);
    let threads = fs::read_dir(format!("/proc/{}/task", server.id())).unwrap().count();
    assert!(threads < 90, "{threads} threads");
}

#[test]
fn a_slow_source_and_a_slow_plugin_share_the_lookups_one_deadline() {
    let home = rogue("");
    home.gives("say compiled", "compiled");
    let slow = "{ command = ['sh', '-c', 'sleep 1.4; echo x'] }";
    home.configure_rogue(&format!("{BRIEFLY}\nsettings.secret = {slow}\ntls.server_name = {slow}"));
    home.stops("sleep 1900", "the whole lookup timed out after 4s");
    home.configure_rogue(BRIEFLY);
    home.stops("sleep 2500", TIMED_OUT);
}
