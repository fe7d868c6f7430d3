use std::os::unix::fs::symlink;

use rcgen::DnType;
use serde_json::json;

use super::cluster::Cluster;
use super::{HOST, TOKEN, assert_conforms, assert_tofu_is_served, look_up};
use crate::support::{Home, Registry, keys_of, put, read, recipes, tool};

/// Starting a cluster takes seconds, so one serves all these. Each has a namespace of its own.
#[test]
fn a_real_api_server_keeps_the_secrets() {
    let cluster = Cluster::start();
    let cases: [fn(&Site); 10] = [
        tofu_is_served,
        the_conformance_suite_passes,
        gocd_reads_the_keys_that_kubectl_wrote,
        an_imported_gocd_configuration_serves_the_same_keys,
        parallel_writers_touch_no_other_key,
        forget_leaves_no_copy_in_kubectls_annotation,
        errors_name_their_cause_and_are_never_absence,
        a_key_that_others_wrote_is_neither_absent_nor_deleted,
        a_pod_logs_in_as_its_service_account,
        kubectls_current_context_is_followed,
    ];
    for (number, case) in cases.iter().enumerate() {
        case(&Site::new(&cluster, &format!("team-{number}")));
    }
}

/// A namespace with the Secret `tokens`, and a home whose service account has the rights that the docs name.
struct Site<'a> {
    cluster: &'a Cluster,
    namespace: String,
    home: Home,
}

impl<'a> Site<'a> {
    fn new(cluster: &'a Cluster, namespace: &str) -> Self {
        let site = Self { cluster, namespace: namespace.to_owned(), home: Home::new() };
        for command in [
            &format!("create namespace {namespace}"),
            "create secret generic tokens --from-literal=db_password=hunter2",
            "create serviceaccount ci",
            "create role tokens --verb=get,patch --resource=secrets --resource-name=tokens",
            &format!("create rolebinding tokens --role=tokens --serviceaccount={namespace}:ci --user=a-user"),
        ] {
            site.kubectl(command);
        }
        site.home.write("token", site.kubectl("create token ci"));
        site.home.write("ca.pem", cluster.ca.pem());
        site.configure("hosts = ['*.example']", "");
        site
    }

    fn kubectl(&self, arguments: &str) -> String {
        self.cluster.kubectl(&format!("--namespace {} {arguments}", self.namespace)).run().ok().stdout
    }

    /// Each of `settings`, a line each, takes the place of the usual one.
    fn configure(&self, keys: &str, settings: &str) {
        let (url, namespace) = (self.cluster.url(), &self.namespace);
        let usual =
            format!("address = '{url}'\nnamespace = '{namespace}'\nsecret = 'tokens'\ntoken = {{ file = '~/token' }}");
        let usual = usual.lines().filter(|line| !settings.contains(line.split_inclusive('=').next().unwrap()));
        let settings: Vec<_> = usual.chain(settings.lines()).collect();
        self.configure_bare(&format!("{keys}\ntls.ca = '~/ca.pem'"), &settings.join("\n"));
    }

    fn configure_bare(&self, keys: &str, settings: &str) {
        self.home.config(format!(
            "[stores.k]\nplugin = 'kubernetes'\ntimeout = '2m'\n{keys}\n[stores.k.settings]\n{settings}"
        ));
    }
}

fn tofu_is_served(site: &Site) {
    let registry = Registry::new(TOKEN);
    site.configure(&format!("hosts = ['{}']", registry.host()), "");
    assert_tofu_is_served(&site.home, &registry);
}

fn the_conformance_suite_passes(site: &Site) {
    assert_conforms(&site.home, "k");
}

fn gocd_reads_the_keys_that_kubectl_wrote(site: &Site) {
    site.configure("gocd = true", "names = 'exact'");
    let found = look_up(&site.home, "k", &["db_password"]).ok().json();
    assert_eq!(found["body"], json!([{ "key": "db_password", "value": "hunter2" }]));
    look_up(&site.home, "k", &["db_password", "no/such"]).says("404");
}

fn an_imported_gocd_configuration_serves_the_same_keys(site: &Site) {
    let properties = [
        ("kubernetes_cluster_url", site.cluster.url()),
        ("kubernetes_cluster_ca_cert", site.cluster.ca.pem()),
        ("kubernetes_secret_name", "tokens".to_owned()),
        ("namespace", site.namespace.clone()),
        ("security_token", "stays-in-gocd".to_owned()),
    ];
    let properties =
        properties.map(|(key, text)| format!("<property><key>{key}</key><value>{text}</value></property>"));
    let xml = format!(
        "<cruise><secretConfigs><secretConfig id='k' pluginId='cd.go.contrib.secrets.kubernetes'>\
         <configuration>{}</configuration></secretConfig></secretConfigs></cruise>",
        properties.concat()
    );
    site.home.config("# No stores yet.");
    let file = site.home.write("cruise-config.xml", xml);
    let printed = site.home.credbay(["import", "gocd"]).arg(file).run().ok().stdout;
    site.home.config(printed.split_once("\n<!--").unwrap().0);
    site.home.write(site.home.config_path().with_file_name("k-ca.pem"), site.cluster.ca.pem());
    let form = json!({ "Store": "k", "Token": site.home.read("token").trim() });
    let request = json!({ "configuration": form, "keys": ["db_password"] });
    let found = site.home.credbay(["gocd", "request", "go.cd.secrets.secrets-lookup"]).stdin(request.to_string()).run();
    assert_eq!(found.ok().json()["body"], json!([{ "key": "db_password", "value": "hunter2" }]));
}

fn parallel_writers_touch_no_other_key(site: &Site) {
    let hosts: Vec<_> = (10..22).map(|number| format!("h{number}.example")).collect();
    let running: Vec<_> = hosts.iter().map(|host| site.home.credbay(["set", host]).stdin(host).spawn()).collect();
    running.into_iter().for_each(|running| drop(running.wait().ok()));
    assert_eq!(keys_of(&site.home, "k"), hosts.join("\n") + "\n");
    put(&site.home, "k", "r.example:8443", "t");
    assert_eq!(
        site.kubectl(r"get secret tokens -o jsonpath={.data.r\.example_3A8443}/{.data.db_password}"),
        "dA==/aHVudGVyMg=="
    );
}

fn forget_leaves_no_copy_in_kubectls_annotation(site: &Site) {
    let secret = json!({ "apiVersion": "v1", "kind": "Secret", "metadata": { "name": "tokens" }, "stringData": { HOST: TOKEN, "b": "stays" } });
    site.cluster.kubectl(&format!("--namespace {} apply -f -", site.namespace)).stdin(secret.to_string()).run().ok();
    site.home.get(HOST).token(TOKEN);
    assert!(site.kubectl("get secret tokens -o json").contains(TOKEN));
    site.home.forget(HOST).silent();
    site.home.get(HOST).absent();
    let left = site.kubectl("get secret tokens -o json");
    assert!(!left.contains(TOKEN) && left.contains("stays"), "{left}");
}

fn errors_name_their_cause_and_are_never_absence(site: &Site) {
    for (settings, cause) in [
        ("secret = 'another'", "needs the verb `get` on the Secret `another`"),
        ("token = 'not-a-token'", "the login has expired"),
        ("token = 'admin-token'\nsecret = 'missing'", "there is no Secret `missing`"),
        ("token = 'admin-token'\nnamespace = 'mistyped'", "in the namespace `mistyped`"),
        ("secret = '../configmaps/x'", "`secret`"),
        (&format!("token = 'admin-token'\naddress = '{}/wrong'", site.cluster.url()), "check `address`"),
    ] {
        site.configure("hosts = ['*.example']", settings);
        site.home.get(HOST).fails(cause);
        site.home.forget(HOST).failed();
    }
    site.configure("hosts = ['*.example']", "");
    site.kubectl(r#"patch secret tokens -p {"immutable":true}"#);
    site.home.store(HOST, TOKEN).fails("immutable").hides("aHVudGVyMg");
}

fn a_key_that_others_wrote_is_neither_absent_nor_deleted(site: &Site) {
    let remove = |key| site.home.credbay(["secret", "rm", "--store", "k", key]).run();
    for (settings, key) in [("", "db_password"), ("prefix = 'db'", "_password")] {
        site.configure("", settings);
        read(&site.home, "k", key).fails("names = \"exact\"");
        remove(key).fails("names = \"exact\"");
    }
    // A key outside the prefix is another store's.
    site.configure("", "prefix = 'tofu.'");
    read(&site.home, "k", "db_password").fails("has no key");
    site.configure("", "names = 'exact'");
    read(&site.home, "k", "db_password").ok().stdout_is("hunter2");
    remove("db_password").ok();
    read(&site.home, "k", "db_password").fails("has no key");
}

fn a_pod_logs_in_as_its_service_account(site: &Site) {
    let folder = site.home.path("run/secrets/kubernetes.io/serviceaccount");
    for (name, text) in
        [("token", site.home.read("token")), ("ca.crt", site.cluster.ca.pem()), ("namespace", site.namespace.clone())]
    {
        site.home.write(folder.join(name), text);
    }
    let settings = "auth = 'in_cluster'\nsecret = 'tokens'\nnames = 'exact'";
    let in_a_pod = |host| {
        let script = "mount --bind ~/run /var/run && credbay secret get --store k db_password";
        let run = site.home.command(tool("unshare")).args(["--map-root-user", "--mount", "sh", "-c", script]);
        run.env("KUBERNETES_SERVICE_HOST", host).env("KUBERNETES_SERVICE_PORT", site.cluster.port.to_string())
    };
    site.home.config(
        recipes("backends/kubernetes")[0]
            .replace("stores.team", "stores.k")
            .replace("tofu-tokens", "tokens")
            .replace("\"infra\"", &format!("'{}'", site.namespace))
            + "names = 'exact'",
    );
    in_a_pod("127.0.0.1").run().ok().stdout_is("hunter2");
    site.configure_bare("", settings);
    in_a_pod("127.0.0.1").run().ok().stdout_is("hunter2");
    in_a_pod("127.0.0.1").env("POD_NAMESPACE", "another").run().fails("in the namespace `another`");
    // This is the same server by an IPv6 address, which its certificate doesn't name.
    site.configure_bare("tls.server_name = '127.0.0.1'", settings);
    in_a_pod("::ffff:127.0.0.1").run().ok().stdout_is("hunter2");
}

fn kubectls_current_context_is_followed(site: &Site) {
    symlink(tool("kubectl"), site.home.bin().join("kubectl")).unwrap();
    site.configure_bare("", "auth = 'kubectl'\nsecret = 'tokens'\nnames = 'exact'");
    let user =
        site.cluster.ca.issue_with(&["a-user"], |params| params.distinguished_name.push(DnType::CommonName, "a-user"));
    let (cert, key) = (site.home.write("user.crt", user.cert_pem), site.home.write("user.key", user.key_pem));
    let log_in_as = |user| {
        let cluster = json!({ "server": site.cluster.url(), "certificate-authority": site.home.path("ca.pem") });
        let config = json!({
            "current-context": "it",
            "contexts": [{ "name": "it", "context": { "cluster": "it", "user": "it", "namespace": site.namespace } }],
            "clusters": [{ "name": "it", "cluster": cluster }],
            "users": [{ "name": "it", "user": user }],
        });
        site.home.write(".kube/config", config.to_string());
        read(&site.home, "k", "db_password")
    };
    let exec = |status: serde_json::Value| {
        let version = "client.authentication.k8s.io/v1";
        let reply = json!({ "apiVersion": version, "kind": "ExecCredential", "status": status }).to_string();
        json!({ "exec": { "apiVersion": version, "command": "printf", "args": ["%s", reply], "interactiveMode": "Never" } })
    };
    for user in [
        json!({ "token": site.home.read("token").trim() }),
        json!({ "tokenFile": site.home.path("token") }),
        json!({ "client-certificate": cert, "client-key": key }),
        exec(json!({ "token": site.home.read("token").trim() })),
        exec(json!({ "clientCertificateData": site.home.read(&cert), "clientKeyData": site.home.read(&key) })),
    ] {
        log_in_as(user).ok().stdout_is("hunter2");
        site.home.command("kubectl").args(["get", "secret", "tokens"]).run().ok();
    }
}
