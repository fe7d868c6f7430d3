"""A real Vault on loopback, against curl and Vault's own CLI."""

from __future__ import annotations

import contextlib
import json
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

from home import HOST, TOKEN, Home, tool
from timing import Process, medians, row
from web import free_port

CLI = "`vault kv get`"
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
    local = Home(root / "local", binary).with_token()
    cached = Home(root / "cached", binary, CONFIG + 'cache = "1h"')
    for scheme, goal in [("TLS", 0.4), ("HTTP", 0.45)]:
        with server(root / scheme, scheme == "TLS") as env:
            home = Home(root / f"{scheme}-home", binary, CONFIG)
            home.env = env | home.env
            ms = medians(rounds, {"get": home.get(), "curl": curl(env)})
            row(f"Vault KV `get` over {scheme}", ms["get"], "`curl`", ms["curl"], goal)
            if scheme == "HTTP":
                against_cli(root, binary, home, max(rounds // 10, 5))
                cached.env = env | cached.env
                ms = medians(rounds, {"cached": cached.get(), "local": local.get()})
                row("cached Vault `get`", ms["cached"], "a local one", ms["local"], 1.2)


def against_cli(root: Path, binary: Path, warm: Home, rounds: int) -> None:
    """A file where a directory should be makes it unusable, even for root."""
    nowhere = str(warm.write("not-a-directory", ""))
    no_cache = {"XDG_CACHE_HOME": nowhere}
    no_state = no_cache | {"XDG_STATE_HOME": nowhere}
    local = Home(root / "no-cache", binary).with_token()
    variable = {f"CREDBAY_TOKEN_{HOST.replace('.', '_')}": TOKEN}
    cli = [tool("vault"), "kv", "get", "-field=token", f"secret/tofu/{HOST}"]
    ms = medians(
        rounds,
        {
            "cli": Process(cli, warm.env, TOKEN),
            "warm": warm.get(),
            "file": local.get(**no_cache),
            "env": local.get(**no_state, **variable),
            "vault": warm.get(**no_state),
        },
    )
    row("Vault KV `get` over HTTP", ms["warm"], CLI, ms["cli"], 0.05)
    for store in ["file", "env", "vault"]:
        row(f"`get` with no cache, {store}", ms[store], CLI, ms["cli"], 0.5)
