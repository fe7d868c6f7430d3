"""Many lookups at once, and lookups of many keys, from a Vault that is far away."""

from __future__ import annotations

import contextlib
import json
import subprocess
import time
import uuid
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from delay import delayed
from home import DEFAULT_TIMEOUT_MS, HOST, TOKEN, Home
from timing import count, row
from vault_store import api, port_of, server
from web import serving

LOGIN_SECONDS = 30
POLICY = 'path "*" { capabilities = ["create", "read", "update", "list"] }'


def failures(home: Home, processes: int) -> int:
    """Starts so many `get`s at once."""
    pipe, argv = subprocess.PIPE, home.get().argv
    running = [
        subprocess.Popen(argv, env=home.env, stdout=pipe, stderr=pipe, text=True)
        for _ in range(processes)
    ]
    return sum(TOKEN not in process.communicate()[0] for process in running)


def store(root: Path, binary: Path, port: int, keys: str, settings: str) -> Home:
    address = f'address = "http://127.0.0.1:{port}"'
    table = f'[stores.vault]\nplugin = "vault"\n{keys}\n[stores.vault.settings]'
    return Home(root, binary, f"{table}\n{address}\n{settings}")


def approle(env: dict[str, str], name: str, seconds: int) -> str:
    """Makes a role whose tokens live so long, and gives the settings that log in."""
    role = f"auth/approle/role/{name}"
    api(env, role, {"token_policies": ["all"], "token_ttl": seconds})
    role_id = api(env, f"{role}/role-id")["role_id"]
    secret_id = api(env, f"{role}/secret-id", {})["secret_id"]
    return f'auth = "approle"\nrole_id = "{role_id}"\nsecret_id = "{secret_id}"\n'


def report(work: str, failed: int, paths: list[str], end: str, unit: str) -> None:
    count(work, failed, 0, "failed")
    count("the same", sum(path.endswith(end) for path in paths), 1, unit)


def logins(root: Path, binary: Path, env: dict[str, str]) -> None:
    paths: list[str] = []
    settings = approle(env, "brief", LOGIN_SECONDS) + 'path = "secret/tofu"'
    with delayed(port_of(env), 200, paths) as port:
        home = store(root, binary, port, f'hosts = ["{HOST}"]', settings)
        started = time.monotonic()
        work = "60 cold `get`s with an AppRole, 200 ms away"
        report(work, failures(home, 60), paths, "/login", "login")
        time.sleep(max(0, started + 0.7 * LOGIN_SECONDS - time.monotonic()))
        paths.clear()
        work = "60 `get`s with that login past half its life"
        report(work, failures(home, 60), paths, "/renew-self", "renewal")


@contextlib.contextmanager
def terraform_engine(env: dict[str, str]) -> Iterator[None]:
    """Vault's real engine, before as much of HCP Terraform's API as it needs."""

    def answer(request: BaseHTTPRequestHandler) -> tuple[int, dict[str, str], bytes]:
        if request.command != "POST":
            return 204, {}, b""
        data = {"id": f"at-{uuid.uuid4()}", "type": "authentication-tokens"}
        body = json.dumps({"data": data | {"attributes": {"token": TOKEN}}})
        return 201, {}, body.encode()

    with serving(answer) as port:
        api(env, "sys/mounts/tf", {"type": "terraform"})
        api(env, "tf/config", {"address": f"http://127.0.0.1:{port}", "token": "admin"})
        api(env, "tf/role/user", {"user_id": "user-1", "ttl": "1h", "max_ttl": "24h"})
        yield


def leases(root: Path, binary: Path, env: dict[str, str]) -> None:
    paths: list[str] = []
    engine = f'engine = "terraform"\npath = "tf"\nroles = {{ "{HOST}" = "user" }}'
    settings = approle(env, "long", 86400) + engine
    with terraform_engine(env), delayed(port_of(env), 30, paths) as port:
        home = store(root, binary, port, f'hosts = ["{HOST}"]', settings)
        failed = failures(home, 200) + failures(home, 200)
        work = "200 `get`s of an issued token, cold and again warm, 30 ms away"
        report(work, failed, paths, "/creds/user", "mint")


def batches(root: Path, binary: Path, env: dict[str, str]) -> None:
    keys = [f"key{number}" for number in range(1000)]
    for key in keys:
        api(env, f"secret/data/many/{key}", {"data": {"value": TOKEN}})
    settings = f'path = "secret/many"\ntoken = "{env["VAULT_TOKEN"]}"'
    lookup = json.dumps({"configuration": {"Store": "vault"}, "keys": keys})
    for delay, work, command, stdin in [
        (30, "a lookup of", "gocd request go.cd.secrets.secrets-lookup", lookup),
        (220, "`list` of", "secret list --store vault", ""),
    ]:
        with delayed(port_of(env), delay) as port:
            home = store(root / str(delay), binary, port, "gocd = true", settings)
            started = time.perf_counter()
            output = home.run(*command.split(), stdin=stdin)
            ms = (time.perf_counter() - started) * 1000
        if output.count(TOKEN if stdin else "key") != len(keys):
            raise RuntimeError(f"{command} gave {output[:300]!r}")
        work = f"{work} 1,000 secrets, {delay} ms away"
        row(work, ms, "the default timeout", DEFAULT_TIMEOUT_MS, 1)


def measure(root: Path, binary: Path) -> None:
    with server(root / "vault", tls=False) as env:
        api(env, "sys/policies/acl/all", {"policy": POLICY})
        api(env, "sys/auth/approle", {"type": "approle"})
        logins(root / "logins", binary, env)
        leases(root / "leases", binary, env)
        batches(root / "batches", binary, env)
