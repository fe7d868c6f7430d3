//! `--google` and the `gcp` plugin's tokens, against one mock of the token services and of Cloud Storage.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use serde_json::json;

use super::{exec, project};
use crate::support::{DOCKER_HELPER, Home, Request, Response, Server};

const ROBOT: &str = "robot@a-project.example";
const STATE: &str = "default.tfstate";
const LOCK: &str = "default.tflock";
const REGISTRY: &str = "docker.pkg.example";

#[derive(Default)]
struct Google {
    /// When each token ends.
    tokens: HashMap<String, SystemTime>,
    used_for_storage: BTreeSet<String>,
    objects: HashMap<&'static str, String>,
}

impl Google {
    fn answer(&mut self, request: &Request, seconds: u64) -> Response {
        let end = SystemTime::now() + Duration::from_secs(seconds);
        if request.path == "/token" {
            return Response::json(200, json!({ "access_token": self.issue("user", end), "expires_in": seconds }));
        }
        let token = request.bearer().unwrap_or_default().to_owned();
        if self.tokens.get(&token).is_none_or(|end| *end < SystemTime::now()) {
            return Response::json(401, json!({ "error": { "code": 401, "message": "the token has expired" } }));
        } else if request.path == format!("/v1/projects/-/serviceAccounts/{ROBOT}:generateAccessToken") {
            let time = humantime::format_rfc3339_seconds(end).to_string();
            return Response::json(200, json!({ "accessToken": self.issue("robot", end), "expireTime": time }));
        } else if request.path.ends_with(":generateAccessToken") {
            return Response::json(403, json!({ "error": { "code": 403, "status": "PERMISSION_DENIED" } }));
        }
        self.used_for_storage.insert(token);
        self.storage(request)
    }

    /// The bucket holds the state and its lock.
    fn storage(&mut self, request: &Request) -> Response {
        let text = request.text();
        // An upload has two parts: what the object is called, and its content.
        let mut parts = text.split("\r\n\r\n").skip(1).filter_map(|part| part.split("\r\n--").next());
        let name = if parts.next().unwrap_or(&request.path).contains(LOCK) { LOCK } else { STATE };
        let object = json!({ "bucket": "state", "name": name, "generation": "1" });
        match (request.method.as_str(), self.objects.get(name)) {
            ("POST", Some(_)) if name == LOCK => Response::new(412),
            ("POST", _) => {
                self.objects.insert(name, parts.next().unwrap().to_owned());
                Response::json(200, object)
            }
            _ if request.path.ends_with("/o") => Response::json(200, json!({})),
            (_, None) => Response::new(404),
            ("DELETE", _) => {
                self.objects.remove(name);
                Response::new(204)
            }
            _ if request.path.contains("/o/") => Response::json(200, object),
            (_, Some(content)) => Response::text(200, content),
        }
    }

    fn issue(&mut self, owner: &str, end: SystemTime) -> String {
        let token = format!("{owner}-token-{}", self.tokens.len());
        self.tokens.insert(token.clone(), end);
        token
    }
}

fn site(seconds: u64, account: &str) -> (Home, Server, Arc<Mutex<Google>>) {
    let (mut home, google) = (Home::new(), Arc::<Mutex<Google>>::default());
    let own = Arc::clone(&google);
    let server = Server::http(move |request| own.lock().unwrap().answer(request, seconds));
    let url = server.url();
    let user = json!({ "type": "authorized_user", "client_id": "a", "client_secret": "b", "refresh_token": "c", "token_uri": format!("{url}/token") });
    home.set_env("GOOGLE_APPLICATION_CREDENTIALS", home.write("adc.json", user.to_string()));
    home.set_env("GOOGLE_OAUTH_ACCESS_TOKEN", "inherited").set_env("GCE_METADATA_HOST", server.host());
    home.set_env("HTTPS_PROXY", &url).set_env("NO_PROXY", "127.0.0.1");
    home.config(format!(
        "[stores.google]\nplugin = 'gcp'\nhosts = ['{REGISTRY}']\nusername = 'oauth2accesstoken'\ntimeout = '2m'
         [stores.google.settings]\nservice = 'token'\nkeys = ['deploy', '{REGISTRY}']\nimpersonate = '{account}'\nendpoint = '{url}'"
    ));
    (home, server, google)
}

#[test]
fn an_apply_on_gcs_goes_on_across_a_change_of_token() {
    let (mut home, server, google) = site(10, ROBOT);
    let backend = format!(
        "backend \"gcs\" {{\nbucket = \"state\"\nstorage_custom_endpoint = \"{}/storage/v1/\"\n}}",
        server.url()
    );
    project(&mut home, &backend, "sleep 11");
    exec(&home, "--google google:deploy", "tofu init; tofu apply -auto-approve").run().ok().stderr_is("");
    let Google { used_for_storage: used, objects, .. } = &*google.lock().unwrap();
    assert!(objects[STATE].contains("terraform_data") && !objects.contains_key(LOCK));
    assert!((2..8).contains(&used.len()) && used.iter().all(|token| token.starts_with("robot-")), "{used:?}");
}

#[test]
fn only_the_listed_hosts_get_the_shared_token_and_doctor_has_none_issued() {
    let (home, server, _) = site(3600, ROBOT);
    home.credbay(["install"]).run().ok();
    home.credbay(["doctor", REGISTRY]).run().says("its value was not read").hides("store-check");
    home.credbay(["secret", "get", "--store", "google", "other.example"]).run().fails("has no key");
    assert_eq!(server.connections(), 0);
    home.get(REGISTRY).token("robot-token-1");
    let login = home.named(DOCKER_HELPER, ["get"]).stdin(REGISTRY).run().ok().json();
    assert_eq!([&login["Username"], &login["Secret"]], ["oauth2accesstoken", "robot-token-1"]);
}

#[test]
fn a_refusal_names_the_account_and_the_right() {
    let (home, _server, _) = site(3600, "other@a-project.example");
    home.get(REGISTRY).fails("other@a-project.example").fails("iam.serviceAccounts.getAccessToken");
}
