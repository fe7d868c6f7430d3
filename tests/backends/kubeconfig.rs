//! Kubeconfigs that are given both to kubectl and to credbay. The same login must arrive at the same server.

use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::clouds::fixtures::installed;
use crate::support::{Ca, Home, Response, Run, Server, recipes};

const EXEC: &str = "client.authentication.k8s.io/v1";

struct Site {
    home: Home,
    ca: Ca,
    /// The clusters of the contexts `dev`, which is current, and `prod`.
    servers: [Server; 2],
}

impl Site {
    fn new() -> Self {
        let (home, ca) = (Home::new(), Ca::new());
        let secret = |_: &_| Response::json(200, json!({ "kind": "Secret", "data": { "who": "eA==" } }));
        symlink(installed("kubernetes", "kubectl"), home.bin().join("kubectl")).unwrap();
        let site = Self { servers: [(); 2].map(|()| Server::https(&ca, secret)), home, ca };
        site.configure("");
        site
    }

    fn configure(&self, settings: &str) {
        self.home
            .config(format!("stores.team.plugin = 'kubernetes'\n[stores.team.settings]\nsecret = 's'\n{settings}"));
    }

    fn kubeconfig(&self, path: &str, user: Value) {
        let cluster = |server: &Server| json!({ "server": server.url(), "certificate-authority": self.ca.path() });
        let context = |name| json!({ "name": name, "context": { "cluster": name, "user": name } });
        let config = json!({
            "current-context": "dev",
            "contexts": [context("dev"), context("prod")],
            "clusters": [{ "name": "dev", "cluster": cluster(&self.servers[0]) }, { "name": "prod", "cluster": cluster(&self.servers[1]) }],
            "users": [{ "name": "dev", "user": user }, { "name": "prod", "user": { "token": "of-prod" } }],
        });
        self.home.write(path, config.to_string());
    }

    fn read(&self) -> Run {
        self.home.credbay(["secret", "get", "team:who"])
    }

    /// Each header that says who is asking, behind the number of the server that got it.
    fn arrived(&self, run: Run) -> String {
        run.run().ok();
        let mut said = Vec::new();
        for (number, server) in self.servers.iter().enumerate() {
            let headers = server.take_requests().into_iter().flat_map(|request| request.headers);
            let headers = headers.map(|(name, value)| format!("{number} {}: {value}", name.to_lowercase()));
            said.extend(headers.filter(|line| line.contains(" authorization") || line.contains(" impersonate-")));
        }
        said.sort();
        said.join(", ")
    }

    #[track_caller]
    fn assert_both_send(&self, expected: &str, flags: &[&str], adjust: impl Fn(Run) -> Run) {
        assert_eq!(
            self.arrived(adjust(self.home.command("kubectl").args(flags).args(["get", "--raw", "/x"]))),
            expected
        );
        assert_eq!(self.arrived(adjust(self.read())), expected);
    }
}

#[test]
fn each_kind_of_user_is_read_as_kubectl_reads_it() {
    let site = Site::new();
    site.home.write(".kube/token", "from-file\n");
    let script = r#"case $KUBERNETES_EXEC_INFO in *'"server"'*) told=+cluster ;; esac
        echo '{"kind": "ExecCredential", "apiVersion": "'$1'", "status": {"token": "'"$2$WHO$told"'"}}'"#;
    site.home.script(".kube/bin/plugin", script);
    site.home.script(site.home.bin().join("on-path"), script);
    let exec = |command: &str, more: Value| {
        let mut exec =
            json!({ "apiVersion": EXEC, "command": command, "args": [EXEC, "a b"], "interactiveMode": "Never" });
        exec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        exec
    };
    for (user, expected) in [
        (json!({ "token": "inline" }), "Bearer inline"),
        (json!({ "tokenFile": "token" }), "Bearer from-file"),
        (json!({ "token": "inline", "tokenFile": "token" }), "Bearer from-file"),
        (json!({ "username": "ada", "password": "plum" }), "Basic YWRhOnBsdW0="),
        (json!({ "exec": exec("on-path", json!({})) }), "Bearer a b"),
        (json!({ "exec": exec("./bin/plugin", json!({ "env": [{ "name": "WHO", "value": "!" }] })) }), "Bearer a b!"),
        (json!({ "exec": exec("on-path", json!({ "provideClusterInfo": true })) }), "Bearer a b+cluster"),
        (json!({ "token": "inline", "exec": exec("false", json!({})) }), "Bearer inline"),
        (
            json!({ "token": "inline", "as": "ada", "as-groups": ["a", "b"], "as-user-extra": { "x": ["y"] } }),
            "Bearer inline, 0 impersonate-extra-x: y, 0 impersonate-group: a, 0 impersonate-group: b, 0 impersonate-user: ada",
        ),
    ] {
        site.kubeconfig(".kube/config", user);
        site.assert_both_send(&format!("0 authorization: {expected}"), &[], |run| run);
    }
    site.kubeconfig(".kube/config", json!({ "exec": exec("false", json!({})) }));
    site.read().run().fails("exec plugin");
}

#[test]
fn the_file_and_the_context_are_chosen_as_kubectl_chooses_them() {
    let site = Site::new();
    for (path, token) in [(".kube/config", "of-home"), ("../work/config", "of-job"), ("credbay/config", "wrong")] {
        site.kubeconfig(path, json!({ "token": token }));
    }
    site.assert_both_send("0 authorization: Bearer of-job", &[], |run| run.env("KUBECONFIG", "config"));
    site.assert_both_send("0 authorization: Bearer of-job", &[], |run| run.env("KUBECONFIG", "gone:config"));
    site.assert_both_send("0 authorization: Bearer of-home", &[], |run| {
        run.env("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    });
    site.configure("context = 'prod'");
    site.assert_both_send("1 authorization: Bearer of-prod", &["--context=prod"], |run| run);
    site.configure("context = 'prod'\ntoken = 'own'");
    site.assert_both_send("1 authorization: Bearer own", &["--context=prod", "--token=own"], |run| run);
}

#[test]
fn the_first_config_on_the_page_reaches_its_own_cluster_whichever_is_current() {
    let site = Site::new();
    site.home.config(&recipes("backends/kubernetes")[0]);
    let (of_prod, flags) = ("1 authorization: Bearer of-prod", ["--context=prod"]);
    // The job runs in a pod of another cluster.
    site.kubeconfig("job.json", json!({ "token": "of-dev" }));
    site.assert_both_send(of_prod, &flags, |run| {
        run.env("KUBECONFIG", site.home.path("job.json")).env("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    });
    site.kubeconfig(".kube/config", json!({ "token": "of-dev" }));
    site.assert_both_send(of_prod, &flags, |run| run);
}

#[test]
fn a_login_is_never_sent_to_whichever_cluster_is_current() {
    let site = Site::new();
    site.kubeconfig(".kube/config", json!({ "token": "of-dev" }));
    let elsewhere = format!("address = '{}'", site.servers[1].url());
    for (settings, cause) in
        [("token = 'of-prod'", "set `context`"), (&elsewhere, "set `context`"), ("context = 'gone'", "get-contexts")]
    {
        site.configure(&format!("auth = 'kubectl'\n{settings}"));
        site.read().run().fails(cause);
    }
    assert_eq!(site.servers.each_ref().map(Server::connections), [0, 0]);
}

#[test]
fn a_uid_is_impersonated_and_a_login_that_cannot_be_used_is_refused() {
    let site = Site::new();
    site.kubeconfig(".kube/config", json!({ "token": "t", "as": "ada", "as-uid": "7" }));
    site.assert_both_send("0 authorization: Bearer t, 0 impersonate-uid: 7, 0 impersonate-user: ada", &[], |run| run);
    let other = json!({ "kind": "ExecCredential", "apiVersion": format!("{EXEC}beta1"), "status": { "token": "t" } });
    let exec =
        json!({ "apiVersion": EXEC, "command": "echo", "args": [other.to_string()], "interactiveMode": "Never" });
    for (user, cause) in [
        (json!({ "auth-provider": { "name": "oidc", "config": { "id-token": "t" } } }), "`auth-provider`"),
        (json!({ "exec": exec }), "`apiVersion`"),
        (json!({}), "no token, certificate or exec plugin"),
    ] {
        site.kubeconfig(".kube/config", user);
        site.read().run().fails(cause);
    }
    let address = site.servers[0].url();
    site.configure(&format!("auth = 'token'\ntoken = 't'\nnamespace = 'a'\ncontext = 'prod'\naddress = '{address}'"));
    site.read().run().fails("it needs auth = \"kubectl\"");
    assert!(site.servers.iter().all(|server| server.requests().is_empty()));
}
