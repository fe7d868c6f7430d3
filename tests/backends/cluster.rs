//! A real kube-apiserver with RBAC, on its own etcd.

use std::fs::{self, File};
use std::process::{Child, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Ca, Home, Run, Vault, tool};

pub struct Cluster {
    /// Holds the servers' files, and the administrator's kubeconfig.
    admin: Home,
    pub ca: Ca,
    pub port: u16,
    servers: Vec<Child>,
}

impl Cluster {
    pub fn start() -> Self {
        let (admin, ca) = (Home::plain(), Ca::new());
        let [port, etcd, peer] = [(); 3].map(|()| Vault::free_port());
        let (etcd, peer) = (format!("http://127.0.0.1:{etcd}"), format!("http://127.0.0.1:{peer}"));
        let identity = ca.loopback();
        for (name, text) in [
            ("server.crt", identity.cert_pem),
            ("server.key", identity.key_pem),
            ("ca.crt", ca.pem()),
            ("tokens.csv", "admin-token,admin,1,system:masters\n".to_owned()),
        ] {
            admin.write(admin.work().join(name), text);
        }
        let start = |program: &str, flags: String| {
            let mut command = admin.command(tool(program)).args(flags.split_whitespace()).into_command();
            let log = File::create(admin.work().join(format!("{program}.log"))).unwrap();
            command.stdout(Stdio::null()).stderr(log).spawn().unwrap()
        };
        let servers = vec![
            start(
                "etcd",
                format!(
                "--data-dir etcd --listen-client-urls {etcd} --advertise-client-urls {etcd} --listen-peer-urls {peer}
                 --initial-advertise-peer-urls {peer} --initial-cluster default={peer}"
            ),
            ),
            start(
                "kube-apiserver",
                format!(
                    "--etcd-servers {etcd} --bind-address 127.0.0.1 --advertise-address 127.0.0.1 --secure-port {port}
                 --endpoint-reconciler-type none --tls-cert-file server.crt --tls-private-key-file server.key
                 --client-ca-file ca.crt --token-auth-file tokens.csv --authorization-mode RBAC
                 --service-account-key-file server.crt --service-account-signing-key-file server.key
                 --service-account-issuer https://127.0.0.1:{port} --service-cluster-ip-range 10.0.0.0/24"
                ),
            ),
        ];
        let mut cluster = Self { admin, ca, port, servers };
        for _ in 0..400 {
            sleep(Duration::from_millis(300));
            if cluster.kubectl("get --raw /readyz").run().status.success() {
                return cluster;
            }
            if cluster.servers.iter_mut().any(|server| server.try_wait().unwrap().is_some()) {
                break;
            }
        }
        let log = fs::read_to_string(cluster.admin.work().join("kube-apiserver.log")).unwrap();
        panic!("kube-apiserver did not start:\n{log}");
    }

    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    /// The real kubectl, as an administrator.
    pub fn kubectl(&self, arguments: &str) -> Run {
        let login = ["--server", &self.url(), "--certificate-authority", "ca.crt", "--token", "admin-token"];
        self.admin.command(tool("kubectl")).args(login).args(arguments.split(' '))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for server in &mut self.servers {
            let _ = server.kill();
            let _ = server.wait();
        }
    }
}
