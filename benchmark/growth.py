"""Costs that must not grow faster than what they work on."""

from __future__ import annotations

import itertools
import json
import os
import time
from pathlib import Path

import vault_store
from home import HOST, TOKEN, Home
from timing import Work, medians, row

CACHED = '[stores.ci]\nplugin = "file"\nseal = false\ngocd = true\ncache = "1h"\n'
SEALED = vault_store.CONFIG.replace(HOST, "*.io") + "seal = true\n"
MISSES = 20


def misses_among(root: Path, binary: Path, count: int) -> Work:
    """Empty files stand in for the other answers, which no lookup here reads."""
    home, serial = Home(root, binary, CACHED), itertools.count()

    def miss() -> None:
        keys = [f"key{next(serial)}" for _ in range(MISSES)]
        body = json.dumps({"configuration": {"Store": "ci"}, "keys": keys})
        answer = home.run("gocd", "request", "go.cd.secrets.secrets-lookup", stdin=body)
        if json.loads(answer)["code"] != 404:
            raise RuntimeError(answer)

    miss()
    expiry = time.time() + 3600
    for number in range(count):
        path = home.write(f".local/state/credbay/answers/ci/{number:064x}", "")
        os.utime(path, (expiry, expiry))
    return miss


def with_includes(root: Path, binary: Path, count: int) -> Home:
    names = [f"team{number}" for number in range(count)]
    home = Home(root, binary, f"include = {json.dumps([f'{it}.toml' for it in names])}")
    for name in names:
        table = f'[stores.{name}]\nplugin = "file"\nhosts = ["{name}.example"]\n'
        home.write(f".config/credbay/{name}.toml", table)
    return home.with_token()


def sealed_write(root: Path, binary: Path, env: dict[str, str], count: int) -> Work:
    """The other entries are copies of one that credbay sealed."""
    folder = f"among-{count}"
    home = Home(root, binary, SEALED.replace("tofu", folder))
    home.env |= env | home.env
    home.run("key", "rotate")
    home.with_token()
    sealed = vault_store.api(env, f"secret/data/{folder}/{HOST}")["data"]
    for number in range(count - 1):
        vault_store.api(env, f"secret/data/{folder}/h{number}.io", {"data": sealed})
    return lambda: home.run("store", HOST, stdin=json.dumps({"token": TOKEN}))


def measure(root: Path, binary: Path, rounds: int) -> None:
    few = max(rounds // 20, 5)
    sizes = {"small": 900, "large": 9000}
    ms = medians(
        few,
        {name: misses_among(root / name, binary, size) for name, size in sizes.items()},
    )
    row(
        f"{MISSES} misses among 9,000 cached answers",
        ms["large"],
        "among 900",
        ms["small"],
        1.2,
    )

    homes = {
        str(size): with_includes(root / f"includes-{size}", binary, size)
        for size in (25, 250)
    }
    ms = medians(rounds, {name: home.get() for name, home in homes.items()})
    row("`get` with 250 includes", ms["250"], "with 25", ms["25"], 12)

    with vault_store.server(root / "vault", tls=False) as env:
        writes = {
            str(size): sealed_write(root / f"sealed-{size}", binary, env, size)
            for size in (100, 1000)
        }
        ms = medians(few, writes)
    row(
        "a write among 1,000 encrypted secrets in KV 2",
        ms["1000"],
        "among 100",
        ms["100"],
        1.2,
    )
