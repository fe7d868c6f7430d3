//! kubectl through `provide`, with Vault's kubernetes engine and a real API server.

use serde_json::json;

use super::statuses;
use crate::backends::cluster::Cluster;
use crate::support::{Home, Vault, tool};
use crate::vault::fixtures::policy;

#[test]
fn kubectl_acts_as_the_account_that_vault_made_until_its_lease_is_revoked() {
    let (cluster, home, vault, mount) = (Cluster::start(), Home::new(), Vault::shared(), Vault::unique("k8s"));
    cluster.kubectl("create namespace apps").run().ok();
    vault.write(&format!("sys/mounts/{mount}"), json!({ "type": "kubernetes" }));
    let connection = json!({
        "kubernetes_host": cluster.url(), "kubernetes_ca_cert": cluster.ca.pem(),
        "service_account_jwt": "admin-token", "disable_local_ca_jwt": true,
    });
    vault.write(&format!("{mount}/config"), connection);
    let rules = r#"{"rules":[{"apiGroups":[""],"resources":["configmaps"],"verbs":["list"]}]}"#;
    let role =
        json!({ "allowed_kubernetes_namespaces": "*", "token_default_ttl": "1h", "generated_role_rules": rules });
    vault.write(&format!("{mount}/roles/deploy"), role);
    let token = vault.token(&policy("kubernetes-use", "").replace("kubernetes/", &format!("{mount}/")));
    let store = format!(
        "[stores.k8s]\nplugin = 'vault'\ntimeout = '2m'\n[stores.k8s.settings]\naddress = '{}'\ntoken = '{token}'
         engine = 'dynamic'\npath = '{mount}/creds'\nmethod = 'POST'\n",
        vault.url()
    );
    let provide = || home.credbay(["provide", "kubernetes", "k8s:deploy"]);
    home.config(&store);
    provide().run().fails("needs a `kubernetes_namespace`");
    home.config(store + "parameters.kubernetes_namespace = 'apps'");

    for version in ["v1", "v1beta1"] {
        let exec = json!({
            "apiVersion": format!("client.authentication.k8s.io/{version}"), "interactiveMode": "Never",
            "command": "credbay", "args": ["provide", "kubernetes", "k8s:deploy"],
        });
        let kubeconfig = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "c",
            "clusters": [{ "name": "c", "cluster": { "server": cluster.url(), "certificate-authority": cluster.ca.path() } }],
            "users": [{ "name": "u", "user": { "exec": exec } }],
            "contexts": [{ "name": "c", "context": { "cluster": "c", "user": "u", "namespace": "apps" } }],
        });
        home.write(".kube/config", kubeconfig.to_string());
        home.command(tool("kubectl")).args(["get", "configmaps"]).run().ok();
    }
    home.command(tool("kubectl")).args(["get", "secrets"]).run().fails("system:serviceaccount:apps:v-");
    assert!(provide().run().ok().json()["status"]["expirationTimestamp"].is_string());
    assert_eq!(statuses(&home), ["shared"]);
    home.credbay(["lease", "revoke", "k8s"]).run().silent();
    cluster.kubectl("get serviceaccounts --namespace apps").run().ok().hides("v-");
}
