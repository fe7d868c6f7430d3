"""A real kube-apiserver on loopback, against kubectl."""

from __future__ import annotations

import base64
import contextlib
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from home import HOST, TOKEN, Home
from timing import Process, medians, row
from web import free_port, make_certificate

# scripts/tools installs them here.
BIN = Path(__file__).resolve().parent.parent / ".tools/kubernetes/bin"


@contextlib.contextmanager
def running(root: Path, line: str) -> Iterator[None]:
    program, *flags = line.split()
    quiet, argv = subprocess.DEVNULL, [str(BIN / program), *flags]
    with subprocess.Popen(argv, cwd=root, env={}, stdout=quiet, stderr=quiet) as server:
        try:
            yield
        finally:
            server.kill()


def measure(root: Path, binary: Path, rounds: int) -> None:
    etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    port, cluster = free_port(), root / "cluster"
    url = f"https://127.0.0.1:{port}"
    home = Home(
        cluster,
        binary,
        f"""
        [stores.cluster]
        plugin = "kubernetes"
        hosts = ["{HOST}"]
        tls.ca = "~/cert.pem"
        [stores.cluster.settings]
        address = "{url}"
        namespace = "default"
        secret = "s"
        token = "t"
        """,
    )
    make_certificate(cluster)
    home.write("tokens.csv", "t,admin,1,system:masters\n")
    database = f"""etcd --data-dir etcd --listen-client-urls {etcd}
        --advertise-client-urls {etcd} --listen-peer-urls {peer}
        --initial-advertise-peer-urls {peer} --initial-cluster default={peer}"""
    api = f"""kube-apiserver --etcd-servers {etcd} --bind-address 127.0.0.1
        --advertise-address 127.0.0.1 --secure-port {port}
        --service-account-issuer {url}
        --endpoint-reconciler-type none --tls-cert-file cert.pem
        --tls-private-key-file key.pem --token-auth-file tokens.csv
        --authorization-mode RBAC --service-account-key-file key.pem
        --service-account-signing-key-file key.pem
        --service-cluster-ip-range 10.0.0.0/24"""
    kubectl = [str(BIN / "kubectl"), f"--server={url}", "--token=t"]
    kubectl.append(f"--certificate-authority={cluster}/cert.pem")
    create = [*kubectl, "create", "secret", "generic", "s"]
    create.append(f"--from-literal={HOST}={TOKEN}")
    with running(cluster, database), running(cluster, api):
        for _ in range(200):
            created = subprocess.run(create, env=home.env, capture_output=True)
            if created.returncode == 0:
                break
            time.sleep(0.3)
        get = [*kubectl, "get", "secret", "s", "--output=json"]
        peer_get = Process(get, home.env, base64.b64encode(TOKEN.encode()).decode())
        ms = medians(max(rounds // 10, 5), {"credbay": home.get(), "cli": peer_get})
    row(
        "warm `get` from `kubernetes`",
        ms["credbay"],
        "`kubectl get secret`",
        ms["cli"],
        0.3,
    )
