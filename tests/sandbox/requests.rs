//! `allow.requests`: each way around it that a guest might try.

use super::rogue::rogue;
use crate::support::{Home, Response, Server, put, set_policy};

const LOGIN: &str = "the-hidden-login";

/// `keys` go into the store's table, and `more` into the grant's.
fn site(keys: &str, path: &str, more: &str) -> (Home, Server) {
    let server = Server::http(|request| match request.path.ends_with("/echo") {
        true => Response::text(200, request.bearer().unwrap()),
        false => Response::new(200),
    });
    let mut home = rogue(&format!(
        "{}\n[[stores.rogue.allow.requests]]\nurl = '{}{path}'\n{more}
         headers.Authorization = {{ join = ['Bearer ', {{ env = 'LOGIN' }}] }}\nheaders.X-Team = 'ours'",
        keys.replace("{url}", &server.url()),
        server.url()
    ));
    home.set_env("LOGIN", LOGIN);
    (home, server)
}

#[test]
fn the_host_adds_the_headers_in_place_of_the_plugins_own() {
    let (home, server) = site("", "/v1/tofu/", "methods = ['get']");
    for name in ["authorization", "x-team", "x_team", "accept"] {
        home.attempt(&format!("fetch-with {}/v1/tofu/a%20b.c?x=../y {name} mine", server.url()))
            .run()
            .ok()
            .hides(LOGIN);
        let request = server.take_requests().remove(0);
        assert_eq!((request.bearer(), request.header("x-team")), (Some(LOGIN), Some("ours")));
        assert_eq!(request.headers.iter().any(|(_, value)| value == "mine"), name == "accept");
    }
}

#[test]
fn no_path_that_a_server_could_take_for_another_is_sent() {
    let (home, server) = site("", "/v1/tofu", "");
    let ask = |path: &str| format!("fetch-unchecked {} {path}", server.host());
    for path in
        ["/", "/v1", "/v1/tofu2", "/v1/tofu-admin/a", "/v1/tofu%2fa", "/V1/tofu/a", "//v1/tofu/a", "/v1//tofu/a"]
    {
        home.stops(&ask(path), "its path is not under");
    }
    for rest in [
        "../admin",
        "..",
        "./a",
        "%2e%2e/admin",
        ".%2E/admin",
        "%252e%252e/admin",
        "..%2fadmin",
        "a%2Fb",
        "a%252fb",
        "..%5cadmin",
        r"..\admin",
        "/admin",
        "a//b",
        "..%3b/admin",
        "..%3f",
        "..%20/admin",
        "..%00/admin",
        "%c0%ae%c0%ae/admin",
        "%u002e%u002e/admin",
        "%ef%bc%8e%ef%bc%8e/admin",
        "a%0d%0ab",
    ] {
        home.stops(&ask(&format!("/v1/tofu/{rest}")), "a server could take its path for one that is not under");
    }
    let other = Server::http(|_| Response::new(200));
    home.stops(&format!("fetch {}/v1/tofu/a", other.url()), "is for that origin");
    assert_eq!((server.connections(), other.connections()), (0, 0));
    for path in ["/v1/tofu", "/v1/tofu/", "/v1/tofu/a.b/..c/100%25"] {
        home.gives(&ask(path), "200");
    }
}

#[test]
fn no_other_method_is_sent_or_asked_for_and_trace_never_is() {
    let (home, server) = site("", "/v1/", "methods = ['GET', 'POST']");
    let url = server.url() + "/v1/a";
    for method in ["PUT", "DELETE", "TRACE", "get"] {
        home.stops(&format!("send {method} {url} 0"), "its method is not granted");
    }
    for name in ["X-HTTP-Method-Override", "x_http_method", "X-Method-Override", "X-Original-URL", "X-Forwarded-Prefix"]
    {
        home.stops(&format!("fetch-with {url} {name} DELETE"), "could override its method or its path");
    }
    for query in ["_method=DELETE", "a=b&%5Fmethod=DELETE", "$httpMethod=DELETE"] {
        home.stops(&format!("send POST {url}?{query} 0"), "could override its method or its path");
    }
    assert_eq!(server.connections(), 0);

    let (home, server) = site("", "/", "");
    for method in ["TRACE", "trace", "TRACK"] {
        home.stops(&format!("send {method} {}/a 0", server.url()), "its method is not granted");
    }
    home.attempt(&format!("send DELETE {}/a 0", server.url())).run().ok();
    assert_eq!(server.requests().len(), 1);
}

#[test]
fn with_the_whole_origin_granted_too_other_paths_get_no_header() {
    let (home, server) = site("allow.http = ['{url}']", "/v1/", "");
    for path in ["/v1/a", "/admin", "/v1/../admin"] {
        home.gives(&format!("fetch-unchecked {} {path}", server.host()), "200");
    }
    assert_eq!(Vec::from_iter(server.requests().iter().map(|it| it.bearer().is_some())), [true, false, false]);
}

#[test]
fn another_login_gets_neither_the_cached_answer_nor_the_session() {
    let (home, server) = site("cache = '1h'", "/", "");
    let ask =
        |login| home.attempt(&format!("fetch {}/a; count-in-session", server.url())).env("LOGIN", login).run().ok();
    for login in ["first-login", "first-login", "second-login"] {
        assert!(ask(login).stdout.ends_with("\n1"));
    }
    assert_eq!(server.requests().len(), 2);
}

#[test]
fn a_login_is_never_shown_and_one_that_is_missing_or_broken_sends_nothing() {
    let (home, server) = site("", "/", "headers.X-Key = 'written-out'");
    let fetch = || home.attempt(&format!("fetch {}/a", server.url()));
    fetch().env_remove("LOGIN").run().fails("the header `Authorization`: there is nothing in LOGIN");
    fetch().env("LOGIN", "two\r\nX-Other: lines").run().fails("line break").hides("X-Other");
    assert_eq!(server.connections(), 0);
    for command in ["config show", "plugin list", "doctor", "config check"] {
        home.credbay(command.split(' ')).run().hides(LOGIN).hides("written-out");
    }
    // The guest has learnt it from a server that repeats it, as the threat model says it can.
    let quoted = home.attempt(&format!("fetch {}/echo; fetch http://{LOGIN}.invalid/", server.url()));
    let stderr = quoted.run().failed().stderr;
    assert!(!stderr.split_once("store `rogue`").unwrap().1.contains(LOGIN), "{stderr}");
    home.credbay(["exec", "--mask", "--", "sh", "-c", "echo $LOGIN"]).run().ok().hides(LOGIN);
}

#[test]
fn a_login_can_come_from_another_store() {
    let (home, server) = site("", "/", "");
    put(&home, "local", "login", "\u{feff}from-a-store\r\n");
    home.config(home.read(home.config_path()).replace("env = 'LOGIN'", "secret = 'local:login'"));
    home.attempt(&format!("fetch {}/a", server.url())).run().ok();
    assert_eq!(server.requests()[0].bearer(), Some("from-a-store"));
}

#[test]
fn a_mistake_in_the_grant_is_named_and_the_policy_covers_it() {
    for (grant, cause) in [
        ("methods = ['GET']", "each have a `url`"),
        ("url = 'https://a.example/a?b'", "can't have `?`"),
        ("url = 'https://a.example/a%2fb/'", "encoded slash"),
        ("url = 'https://a.example/', methods = []", "at least one method"),
        ("url = 'https://a.example/', methods = ['TRACE']", "never granted"),
        ("url = 'https://a.example/', headers.Host = 'b'", "sets that header itself"),
        ("url = 'https://a.example/', headers = { A = 'a', a = 'b' }", "twice"),
        ("url = 'https://a.example/', headers = ['A']", "a table"),
    ] {
        rogue(&format!("allow.requests = [{{ {grant} }}]")).attempt("count-in-memory").run().fails(cause);
    }
    for (url, kind) in
        [("https://a.example/", "http"), ("http://a.example/", "plain_http"), ("https://a.example/", "requests")]
    {
        let mut home = rogue(&format!("allow.requests = [{{ url = '{url}' }}]"));
        home.gives("count-in-memory", "1");
        set_policy(&mut home, &format!("deny = ['{kind}']"));
        home.attempt("count-in-memory").run().fails(&format!("denies every store the grant `{kind}`"));
    }
}
