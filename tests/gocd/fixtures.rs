//! Homes with stores that GoCD may read.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::support::conversation::Conversation;
use crate::support::{Home, Request, Response, Server, Vault, guest, pinned, repository};

pub const PIPELINES: &str = "[stores.pipelines]\nplugin = \"file\"\ngocd = true\n";

/// What `home_with` puts into `pipelines`.
pub const PASSWORD: &[(&str, &str)] = &[("password", "hunter2")];

/// Makes the JAR wait for as long as a busy machine needs.
pub const LONG_TIMEOUT: &str = "-Dcredbay.timeout=240";

pub const VARIABLES: &str =
    "[stores.variables]\nplugin = \"env\"\ngocd = true\nsettings = { prefix = \"GOCD_SECRET_\" }\n";

/// Values that a careless pipe, charset or parser would alter.
pub const AWKWARD: [(&str, &str); 5] = [
    ("pem", "-----BEGIN KEY-----\r\nabc\n-----END KEY-----\n"),
    ("empty", ""),
    ("clé 🔑", "пароль 🔑 \u{2028}"),
    ("padded", " \t\"quoted\" \\ \u{1} "),
    ("json", "{ \"token\": 1.50 }"),
];

/// A home whose `pipelines` store holds `password`, with `more` added to its config.
pub fn home_with(more: &str) -> Home {
    let home = Home::new();
    home.config(format!("{PIPELINES}\n{more}"));
    put(&home, "pipelines", "password", "hunter2");
    home
}

#[track_caller]
pub fn put(home: &Home, store: &str, key: &str, value: &str) {
    let set = home.credbay(["secret", "set", "--store", store, "--", key]);
    set.stdin(value).run().ok();
}

/// Installs the JAR, and returns its path.
#[track_caller]
pub fn install(home: &Home) -> PathBuf {
    let dir = home.path("go-server/plugins/external");
    home.credbay(["gocd", "install", "--dir"]).arg(&dir).run().ok();
    dir.join("credbay-gocd.jar")
}

/// A standalone JAR as a release has it: made with no config, by a user whose home is gone.
pub fn standalone_jar() -> &'static Path {
    static JAR: LazyLock<PathBuf> = LazyLock::new(|| {
        let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("gocd-standalone");
        let _ = fs::remove_dir_all(&dir);
        Home::plain().credbay(["gocd", "install", "--standalone", "--dir"]).arg(&dir).run().ok();
        dir.join("credbay-gocd.jar")
    });
    &JAR
}

/// The JAR as release 0.1.0 installed it for this home, with that release's classes.
pub fn install_as_0_1_0(home: &Home, binary: &Path) -> PathBuf {
    let released = File::open(repository().join("tests/gocd/credbay-gocd-0.1.0.jar")).unwrap();
    let path = home.write("go-server/plugins/external/credbay-gocd.jar", "");
    let mut jar = zip::ZipWriter::new(File::create(&path).unwrap());
    jar.merge_archive(zip::ZipArchive::new(released).unwrap()).unwrap();
    jar.start_file("credbay.properties", zip::write::SimpleFileOptions::default()).unwrap();
    let (binary, home) = (binary.display(), home.path("credbay"));
    write!(jar, "format=1\ncredbay.binary={binary}\ncredbay.home={}\ncredbay.timeout=20\n", home.display()).unwrap();
    jar.finish().unwrap();
    path
}

/// The text of one file in a JAR.
pub fn entry(jar: &Path, name: &str) -> String {
    let mut text = String::new();
    zip::ZipArchive::new(File::open(jar).unwrap()).unwrap().by_name(name).unwrap().read_to_string(&mut text).unwrap();
    text
}

/// A stand-in for GoCD with the JAR loaded, which waits for as long as a busy machine needs.
pub fn gocd(home: &Home) -> Conversation {
    Conversation::jvm(home, &install(home), &[LONG_TIMEOUT])
}

/// A store named `acme`, whose plugin answers the name of a setting with its value.
pub fn echoing_store() -> String {
    let plugin = pinned(&guest("marked_up"));
    format!("[stores.acme]\n{plugin}\ngocd = {{ form = [\"tenant\", \"secret_id\"] }}\n")
}

/// A Vault store whose keys are those of GoCD's own Vault plugin.
pub fn vault_store(name: &str, address: &str, gocd: &str, settings: &str) -> String {
    format!(
        "[stores.{name}]\nplugin = \"vault\"\ngocd = {gocd}\ntimeout = \"200s\"\n\
         [stores.{name}.settings]\naddress = {address:?}\nlayout = \"fields\"\n{settings}\n"
    )
}

/// A store named `slow`, whose backend takes every request and never answers.
pub fn silent_store() -> (Server, String) {
    let server = Server::http(|_: &Request| Response::silence());
    let settings = "path = \"secret/ci\"\ntoken = \"slow-token\"";
    let config = vault_store("slow", &server.url(), "true", settings);
    (server, config)
}

/// A store named `team` on a real Vault, and a form whose AppRole can read `password` and
/// `deploy/prod:key` from it. `other` lies beside the store, and that role can read it too.
pub fn approle_store() -> (String, Value) {
    let vault = Vault::shared();
    let (mount, auth) = (vault.mount_kv(2), Vault::unique("approle"));
    for (path, data) in [
        ("ci", json!({ "password": "from-vault" })),
        ("ci/deploy/prod", json!({ "key": "line 1\nlíne 2\n", "empty": "" })),
        ("other", json!({ "password": "outside-the-store" })),
    ] {
        vault.write(&format!("{mount}/data/{path}"), json!({ "data": data }));
    }
    vault.write(&format!("sys/auth/{auth}"), json!({ "type": "approle" }));
    let policy = vault.policy(&format!(r#"path "{mount}/*" {{ capabilities = ["read"] }}"#));
    let role = format!("auth/{auth}/role/gocd");
    vault.write(&role, json!({ "token_policies": [policy] }));
    let form = json!({
        "Store": "team",
        "RoleId": vault.read(&format!("{role}/role-id"))["role_id"],
        "SecretId": vault.write(&format!("{role}/secret-id"), json!({}))["data"]["secret_id"],
    });
    let settings = format!("path = \"{mount}/ci\"\nauth = \"approle\"\nauth_mount = {auth:?}");
    (vault_store("team", &vault.url(), APPROLE_FORM, &settings), form)
}

pub const APPROLE_FORM: &str = r#"{ form = ["role_id", "secret_id"] }"#;

/// A store named `team` that opens its AppRole to the form, and a backend that refuses everything.
pub fn refusing_store(gocd: &str) -> (Server, String) {
    let server = Server::http(|request: &Request| {
        Response::json(400, json!({ "errors": [format!("refused {}", request.text())] }))
    });
    let config = vault_store("team", &server.url(), gocd, "path = \"secret/ci\"\nauth = \"approle\"");
    (server, config)
}
