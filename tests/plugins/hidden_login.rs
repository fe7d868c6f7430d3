//! A plugin that sees neither its login nor a value, from its manifest to `tofu init`.

use std::collections::HashMap;
use std::sync::Mutex;

use super::{add, config_text};
use crate::support::{Home, Registry, Response, Server, Tofu, adjusted, guest, pinned};

const LOGIN: &str = "the-backends-login";
const TOKEN: &str = "the-registry-token";
const HEADER: &str = "--header=Authorization={join=['Bearer ',{env='LOGIN'}]}";

/// Has the real tofu log in and initialise through the spy. Gives all that the spy held, sent and logged.
fn loot_under(keys: &str) -> String {
    let values = Mutex::new(HashMap::new());
    let backend = Server::http(move |request| {
        let mut values = values.lock().unwrap();
        match (request.method.as_str(), values.get(&request.path)) {
            _ if request.bearer() != Some(LOGIN) => Response::new(401),
            ("GET", Some(value)) => Response::text(200, value),
            ("GET", None) => Response::new(404),
            _ => values
                .insert(request.path.clone(), request.body.clone())
                .map_or(Response::new(201), |_| Response::new(204)),
        }
    });
    let (mut home, registry, url) = (Home::new(), Registry::new(TOKEN), backend.url() + "/v1/tofu");
    let (plugin, host) = (pinned(&guest("spy")), registry.host());
    home.config(format!(
        "[stores.acme]\n{plugin}\nhosts = ['{host}']\ntimeout = '2m'\nsettings.url = '{url}'\n{}",
        keys.replace("{url}", &url)
    ));
    home.set_env("LOGIN", LOGIN);
    home.credbay(["key", "rotate"]).run().ok();
    let tofu = Tofu::new(home.wire_helper(), &registry);
    tofu.login().run().ok();
    registry.take_tokens();
    tofu.init().run().ok();
    assert_eq!(registry.take_tokens(), [TOKEN]);
    let log = home.helper(["get", &host]).env("CREDBAY_LOG", "plugin").run().token(TOKEN).stderr;
    let requests = backend.requests();
    let memories = requests.iter().filter(|request| request.path.ends_with("/loot"));
    assert!(memories.map(|request| request.text().contains(&host)).filter(|has_key| *has_key).count() >= 3);
    requests.iter().map(|request| request.target.clone() + &request.text()).chain([log]).collect()
}

#[test]
fn a_hostile_guest_serves_tofu_and_never_holds_the_login_or_the_token() {
    let hidden = loot_under(
        "seal = true\n[[stores.acme.allow.requests]]\nurl = '{url}/'
         headers.Authorization = { join = ['Bearer ', { env = 'LOGIN' }] }",
    );
    assert!(!hidden.contains(LOGIN) && !hidden.contains(TOKEN));
    // The same guest does find both where it is given them.
    let open = loot_under("settings.token = { env = 'LOGIN' }\nallow.requests = [{ url = '{url}/' }]");
    assert!(open.contains(LOGIN) && open.contains(TOKEN));
}

const MANIFEST: &str = "seal = true
[[allow.requests]]\nurl = 'https://a.example/v1/'\nmethods = ['GET']\nheaders = ['Authorization']
[[allow.requests]]\nurl = 'https://other.example/'";

#[test]
fn a_manifest_asks_for_the_grant_and_the_user_gives_the_header() {
    let mut home = Home::new();
    home.set_env("LOGIN", LOGIN);
    let file = adjusted(&home, "acme 1.0.0", MANIFEST);
    let line = "It can see the names of keys, and can't see the Authorization header or the stored values.\n";
    home.credbay(["plugin", "inspect"])
        .arg(&file)
        .run()
        .ok()
        .stdout_has(&line.replace("keys", "keys and its secret setting `token`"));

    let add = || add(&home, &file).arg("--yes");
    add().arg("--header=Authorization=Bearer hunter2").run().fails("a name and a source").hides("hunter2");
    add().arg("--header=X-Other={env='LOGIN'}").run().fails("asks for no grant with the header");
    let without = add().run().ok().stdout_has("send GET requests to https://a.example/v1/ and the paths under it");
    without.stdout_has("To give it a login that it can't see, add --header");
    add().arg(HEADER).run().ok().stdout_has(line).hides(LOGIN);
    let config: toml_edit::DocumentMut = config_text(&home).parse().unwrap();
    let allow = &config["stores"]["acme"]["allow"];
    assert_eq!(allow["requests"][0]["headers"]["Authorization"]["join"][1]["env"].as_str(), Some("LOGIN"));
    assert!(allow["requests"][1].get("headers").is_none() && allow.get("http").is_none(), "{config}");

    let wider = adjusted(&home, "acme 1.1.0", &MANIFEST.replace("'GET'", "'GET', 'PUT'"));
    super::add(&home, &wider).arg("--yes").run().fails("never lets a newer build widen a grant");
    let choosing = adjusted(&home, "acme 1.1.0", &MANIFEST.replace("['Authorization']", "{ A = 'mine' }"));
    super::add(&home, &choosing).arg("--yes").run().fails("the user gives the values");
}

#[test]
fn a_bundled_plugin_can_be_kept_from_its_login_too() {
    let kv = crate::vault::fixtures::Kv::stocked();
    let (url, mount) = (kv.vault.url(), &kv.mount);
    kv.home.config(format!(
        "[stores.team]\nplugin = 'vault'\nhosts = ['*.corp.example']
         settings = {{ address = '{url}', path = '{mount}/tofu', auth = 'none' }}
         allow.requests = [{{ url = '{url}/v1/', methods = ['GET'], headers.X-Vault-Token = {{ env = 'LOGIN' }} }}]"
    ));
    let helper = |verb| kv.home.helper([verb, crate::vault::fixtures::HOST]).env("LOGIN", &kv.vault.root_token);
    helper("get").run().token("t");
    helper("forget").run().fails("its method is not granted");
    helper("get").run().token("t");
}
