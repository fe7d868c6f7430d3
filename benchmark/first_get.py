"""The first `get` from each bundled plugin, against a warm one.

One server gives each service's fixed answer, so that only credbay is timed.
"""

from __future__ import annotations

import base64
import itertools
import json
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from home import HOST, TOKEN, Home
from timing import WARM_UP, Process, Work, medians, row
from web import serving

# Not even root can make a folder in this one.
READ_ONLY = "/sys"
ENCODED = base64.b64encode(TOKEN.encode()).decode()
# That of the token, which Google sends with it.
CRC32C = "3406395895"
ANSWERS: dict[str, object] = {
    "/v1/secret/": {"data": {"data": {"token": TOKEN}, "metadata": {"version": 1}}},
    "/v1/sys/": {
        "data": {"path": "secret/", "type": "kv", "options": {"version": "2"}}
    },
    "/v1/projects/": {
        "name": "s/versions/1",
        "payload": {"data": ENCODED, "dataCrc32c": CRC32C},
    },
    "/secrets/": {"value": TOKEN, "id": f"https://v.example/secrets/{HOST}/1"},
    "/api/": {
        "kind": "Secret",
        "metadata": {"resourceVersion": "1"},
        "data": {HOST: ENCODED},
    },
    "/token": {"access_token": TOKEN, "token_type": "Bearer", "expires_in": 3600},
    "/": {"Name": HOST, "SecretString": TOKEN},
}


def answer(request: BaseHTTPRequestHandler) -> tuple[int, dict[str, str], bytes]:
    body = next(body for at, body in ANSWERS.items() if request.path.startswith(at))
    return 200, {"Content-Type": "application/json"}, json.dumps(body).encode()


def settings(url: str, files: Path) -> dict[str, dict[str, object]]:
    return {
        "aws": {"endpoint": url, "region": "eu-west-1"},
        "azure": {"endpoint": url, "auth": "cli", "access_token": "t"},
        "command": {"get": ["cat", f"{files}/{{key}}"]},
        "env": {"prefix": "BENCHMARK_"},
        "file": {"dir": str(files), "layout": "plain"},
        "gcp": {"endpoint": url, "project": "p", "auth": "cli", "access_token": "t"},
        "kubernetes": {"address": url, "namespace": "n", "secret": "s", "token": "t"},
        "oauth": {
            "token_url": f"{url}/token",
            "keys": [HOST],
            "client_id": "c",
            "client_secret": "s",
        },
        "vault": {"address": url, "path": "secret/tofu", "token": "t"},
    }


def works(home: Home, plugin: str, values: dict[str, object]) -> dict[str, Work]:
    lines = [f"[stores.s]\nplugin = '{plugin}'\nhosts = ['{HOST}']\nseal = false"]
    lines += [f"settings.{key} = {json.dumps(value)}" for key, value in values.items()]
    variables = {
        "CREDBAY_CONFIG": str(home.write(f"{plugin}.toml", "\n".join(lines))),
        "BENCHMARK_" + HOST.replace(".", "_"): TOKEN,
        "AWS_ACCESS_KEY_ID": "benchmark",
        "AWS_SECRET_ACCESS_KEY": "benchmark-secret",
    }

    def get_in(folder: str) -> Process:
        return home.get(**variables, HOME=str(home.root / folder))

    serial = itertools.count()
    return {
        "warm": get_in(f"{plugin}-warm"),
        "empty": lambda: get_in(f"{plugin}-{next(serial)}")(),
        "read-only": get_in(READ_ONLY),
    }


def measure(root: Path, binary: Path, rounds: int) -> None:
    home, rounds = Home(root, binary), max(rounds // 5, 5)
    files = home.write(f"files/{HOST}", TOKEN).parent
    results = {}
    with serving(answer) as port:
        for plugin, values in settings(f"http://127.0.0.1:{port}", files).items():
            for name in ["warm", *range(WARM_UP + rounds)]:
                (root / f"{plugin}-{name}").mkdir()
            results[plugin] = medians(rounds, works(home, plugin, values))
    for kind, where in [("empty", "an empty"), ("read-only", "a read-only")]:
        plugin, ms = max(results.items(), key=lambda it: it[1][kind] / it[1]["warm"])
        work = (
            f"first `get` in {where} home, worst of {len(results)} plugins (`{plugin}`)"
        )
        row(work, ms[kind], "a warm one", ms["warm"], 1.5)
