//! A third-party plugin that was built against the first WIT and SDK: plugins/guests' `rogue`,
//! which takes the steps that a key spells out.

use crate::support::{Response, Server};
use crate::{first_release, secret};

const STORE: &str = "third-party";

#[test]
fn its_store_and_its_actions_are_called() {
    let home = first_release();
    let file = home.credbay_path("plugins/third-party.wasm");
    home.credbay(["plugin", "inspect"]).arg(file).run().ok().stdout_has("Tries whatever the key says");
    secret(&home, "set", STORE, "write /data note kept").stdin("value").run().silent();
    secret(&home, "get", STORE, "read /data note").run().ok().stdout_is("kept");
    secret(&home, "get", STORE, "fail-with-secret").run().fails("before").hides("hidden-setting");
    home.credbay(["secret", "list", "--store", STORE]).run().ok().stdout_has("before");
    home.credbay(["action", STORE, "repeat", "text=ab", "times=3"]).run().ok().stdout_has("ababab");
}

#[test]
fn it_has_its_session_and_what_it_was_granted() {
    let mut home = first_release();
    home.set_env("ACME_ZONE", "north");
    let _agent = Server::builder().unix(home.path("agent.sock")).start(|_| Response::text(200, "from the agent"));
    for (steps, result) in [
        ("lock; count-in-session", "1"),
        ("lock; count-in-session", "2"),
        ("variable ACME_ZONE", "north"),
        ("read /shared motd", "hello"),
        ("fetch http://agent.local/", "200 from the agent"),
    ] {
        secret(&home, "get", STORE, steps).run().ok().stdout_is(result);
    }
    secret(&home, "get", STORE, "write /shared motd changed").run().failed();
    assert_eq!(home.read("shared/motd"), "hello");
}
