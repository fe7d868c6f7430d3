"""`tofu init` with 30 modules from one private git host, whose token is in Vault."""

from __future__ import annotations

import base64
import contextlib
import shutil
import socket
import ssl
import subprocess
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from delay import delayed
from home import DEFAULT_TIMEOUT_MS, TOKEN, Home, tool
from timing import count, medians, row
from vault_store import api, port_of, server
from web import make_certificate, serving

MODULES = 30


@contextlib.contextmanager
def git_host(root: Path) -> Iterator[str]:
    """Serves one repository under any name, to whoever has the token."""
    root.mkdir(parents=True)
    (root / "main.tf").write_text("# An empty module.\n")
    author = "-c user.name=benchmark -c user.email=benchmark@example.invalid"
    for line in [
        "git init",
        "git add main.tf",
        f"git {author} commit -m first",
        "git tag v1",
        "git update-server-info",
    ]:
        env = {"HOME": str(root), "PATH": "/usr/bin:/bin"}
        subprocess.run(line.split(), cwd=root, env=env, check=True, capture_output=True)
    make_certificate(root)

    def answer(request: BaseHTTPRequestHandler) -> tuple[int, dict[str, str], bytes]:
        login = request.headers.get("Authorization", "").removeprefix("Basic ")
        if not base64.b64decode(login).decode().endswith(f":{TOKEN}"):
            return 401, {"WWW-Authenticate": 'Basic realm="git"'}, b""
        file = root / ".git" / request.path.partition("?")[0].split("/", 2)[2]
        return (200, {}, file.read_bytes()) if file.is_file() else (404, {}, b"")

    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(root / "cert.pem", root / "key.pem")
    with serving(answer, tls) as port:
        yield f"127.0.0.1:{port}"


class Project(Home):
    def set_up(self, host: str, certificate: Path, helper: str) -> Project:
        self.env |= {"GIT_SSL_CAINFO": str(certificate), "GIT_CONFIG_NOSYSTEM": "1"}
        self.env |= {"GIT_TERMINAL_PROMPT": "0", "CHECKPOINT_DISABLE": "1"}
        (self.root / "git-credential-credbay").symlink_to(self.binary)
        self.write(".gitconfig", f"[credential]\nhelper = {helper}\n")
        # With no `ref`, tofu runs git twice for each module.
        source = f"git::https://{host}/m%d.git?ref=v1"
        blocks = (
            f'module "m{n}" {{ source = "{source % n}" }}' for n in range(MODULES)
        )
        self.write("project/main.tf", "\n".join(blocks))
        return self

    def init(self) -> None:
        project = self.root / "project"
        shutil.rmtree(project / ".terraform", ignore_errors=True)
        argv = [tool("tofu"), "init"]
        done = subprocess.run(argv, cwd=project, env=self.env, capture_output=True)
        if done.returncode != 0:
            raise RuntimeError(f"tofu init: {done.stderr.decode()}")


def measure(root: Path, binary: Path, rounds: int) -> None:
    certificate, rounds = root / "git/cert.pem", max(rounds // 16, 1)
    with git_host(root / "git") as host, server(root / "vault", tls=False) as env:
        api(env, f"secret/data/tofu/{host}", {"data": {"token": TOKEN}})

        def project(name: str, port: int, keys: str) -> Project:
            table = f'[stores.team]\nplugin = "vault"\nhosts = ["{host}"]\n{keys}'
            home = Project(
                root / name, binary, f'{table}\nsettings.path = "secret/tofu"'
            )
            home.env |= {"VAULT_ADDR": f"http://127.0.0.1:{port}"}
            home.env |= {"VAULT_TOKEN": env["VAULT_TOKEN"]}
            return home.set_up(host, certificate, f"{home.root}/git-credential-credbay")

        clear = Project(root / "clear", binary).set_up(host, certificate, "store")
        clear.write(".git-credentials", f"https://user:{TOKEN}@{host}\n")
        paths: list[str] = []
        with delayed(port_of(env), 40, paths) as port:
            project("uncached", port, "").init()
            work = f"`tofu init` with {MODULES} git modules, Vault 40 ms away"
            count(work, len(paths), 65, "requests")
            paths.clear()
            cached = project("cached", port, 'cache = "10m"')
            cached.init()
            count("the same with `cache`", len(paths), 4, "requests")

            def from_empty_cache() -> None:
                cached.run("cache", "clear")
                cached.init()

            ms = medians(rounds, {"cached": from_empty_cache, "clear": clear.init})
            peer = "a clear-text token"
            work = f"`tofu init` with {MODULES} git modules and an empty `cache`"
            row(work, ms["cached"], peer, ms["clear"], 1.05)
            offline = project("offline", port, 'offline = "8h"')
            offline.init()
        # This listener accepts nothing, as if the packets were dropped on the way.
        with socket.create_server(("127.0.0.1", port)):
            started = time.perf_counter()
            offline.init()
            waited = (time.perf_counter() - started) * 1000 - ms["clear"]
        work = "time added to it with `offline` and Vault unreachable"
        row(work, waited, "one timeout", DEFAULT_TIMEOUT_MS, 1.1)
