"""A real Vault on loopback, against curl, secretspec and Vault's own CLI."""

from __future__ import annotations

import contextlib
import json
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import secretspec
from home import HOST, TOKEN, Home, tool
from timing import Process, medians, row
from web import free_port

CONFIG = f"""
[stores.vault]
plugin = "vault"
hosts = ["{HOST}"]
settings.path = "secret/tofu"
"""


@contextlib.contextmanager
def server(root: Path, tls: bool) -> Iterator[dict[str, str]]:
    """Gives the variables that lead a client to it."""
    root.mkdir(parents=True)
    address = f"127.0.0.1:{free_port()}"
    env = {
        "HOME": str(root),
        "VAULT_ADDR": f"{'https' if tls else 'http'}://{address}",
        "VAULT_TOKEN": "benchmark-root",
    }
    argv = [tool("vault"), "server", "-dev", "-dev-no-store-token"]
    argv += [f"-dev-listen-address={address}", "-dev-root-token-id=benchmark-root"]
    if tls:
        argv += ["-dev-tls", f"-dev-tls-cert-dir={root}"]
        env["VAULT_CACERT"] = str(root / "vault-ca.pem")
    quiet = subprocess.DEVNULL
    put = [tool("vault"), "kv", "put", f"secret/tofu/{HOST}", f"token={TOKEN}"]
    vault = subprocess.Popen(argv, env={"HOME": str(root)}, stdout=quiet, stderr=quiet)
    try:
        while subprocess.run(put, env=env, capture_output=True).returncode != 0:
            if vault.poll() is not None:
                raise RuntimeError("Vault did not start")
            time.sleep(0.2)
        yield env
    finally:
        vault.kill()
        vault.wait()


def curl(env: dict[str, str]) -> Process:
    argv = [tool("curl"), "--silent", "-H", f"X-Vault-Token: {env['VAULT_TOKEN']}"]
    argv += ["--cacert", env["VAULT_CACERT"]] if "VAULT_CACERT" in env else []
    url = f"{env['VAULT_ADDR']}/v1/secret/data/tofu/{HOST}"
    return Process([*argv, url], env, TOKEN)


def api(env: dict[str, str], path: str, body: object = None) -> dict[str, str]:
    """Reads a path of a server without TLS, or writes to it, and gives the `data`."""
    data = None if body is None else json.dumps(body).encode()
    headers = {"X-Vault-Token": env["VAULT_TOKEN"]}
    request = urllib.request.Request(f"{env['VAULT_ADDR']}/v1/{path}", data, headers)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(request) as response:
        return dict(json.loads(response.read() or "{}").get("data") or {})


def port_of(env: dict[str, str]) -> int:
    return int(env["VAULT_ADDR"].rpartition(":")[2])


def measure(root: Path, binary: Path, rounds: int) -> None:
    with server(root / "plain", tls=False) as env:
        home = Home(root / "plain-home", binary, CONFIG)
        cached = Home(root / "cached", binary, CONFIG + 'cache = "1h"')
        home.env, cached.env = env | home.env, env | cached.env
        local = Home(root / "local", binary).with_token()
        ms = medians(rounds, {"cached": cached.get(), "local": local.get()})
        row("cached Vault `get`", ms["cached"], "a local one", ms["local"], 0.8)
        peer, work = secretspec.get_from_vault(home), "Vault `get` over HTTP"
        ms = medians(rounds, {"get": home.get(), "curl": curl(env), "secretspec": peer})
        row(work, ms["get"], "`curl`", ms["curl"], 0.45)
        row(work, ms["get"], "secretspec", ms["secretspec"], 0.5)
        argv = [tool("vault"), "kv", "get", "-field=token", f"secret/tofu/{HOST}"]
        works = {"get": home.get(), "cli": Process(argv, home.env, TOKEN)}
        ms = medians(max(rounds // 10, 5), works)
        row(work, ms["get"], "`vault kv get`", ms["cli"], 0.05)
    with server(root / "tls", tls=True) as env:
        home = Home(root / "tls-home", binary, CONFIG)
        home.env = env | home.env
        ms = medians(rounds, {"get": home.get(), "curl": curl(env)})
        row("Vault `get` over TLS", ms["get"], "`curl`", ms["curl"], 0.4)
