"""The default stores, against git's helper for a clear-text file, and secretspec."""

from __future__ import annotations

import hashlib
import subprocess
from pathlib import Path

import secretspec
from builds import Builds
from home import HOST, TOKEN, Home, tool
from timing import Process, medians, row

GIT = "`git-credential-store get`"


def git_helper(home: Home) -> Process:
    directory = subprocess.check_output([tool("git"), "--exec-path"], text=True)
    home.write(".git-credentials", f"https://user:{TOKEN}@{HOST}\n")
    request = home.write("request", f"protocol=https\nhost={HOST}\n\n")
    argv = [f"{directory.strip()}/git-credential-store", "get"]
    return Process(argv, home.env, TOKEN, request)


def with_hosts(home: Home, count: int) -> Home:
    """The other hosts' files are written directly: no `get` here reads them."""
    data = home.with_token().root / ".local/share/credbay/data/local"
    sealed = next(data.glob("[0-9a-f]*")).read_text().split("\n", 2)[2]
    for number in range(count - 1):
        key = f"host{number}.example"
        text = f"credbay-file 1 {len(key)} {len(sealed)}\n{key}\n{sealed}"
        (data / hashlib.sha256(key.encode()).hexdigest()).write_text(text)
    return home


def with_stores(root: Path, binary: Path, count: int) -> Home:
    hosts = [f"*.team{number}.example" for number in range(count - 1)] + [HOST]
    tables = (
        f'[stores.s{number}]\nplugin = "file"\nhosts = ["{host}"]\ntimeout = "5s"\n'
        for number, host in enumerate(hosts)
    )
    return Home(root, binary, "\n".join(tables)).with_token()


def measure(root: Path, builds: Builds, rounds: int) -> None:
    few = with_hosts(Home(root / "few", builds.package), 10)
    many = with_hosts(Home(root / "many", builds.package), 100_000)
    installed = with_hosts(Home(root / "installed", builds.installed), 10)
    baseline = with_hosts(Home(root / "baseline", builds.baseline), 10)
    one_store = with_stores(root / "one-store", builds.package, 1)
    hundred_stores = with_stores(root / "hundred-stores", builds.package, 100)
    subprocess.run([tool("sync")], check=True)
    ms = medians(
        rounds,
        {
            "git": git_helper(few),
            "secretspec": secretspec.get_from_file(few),
            "hit": few.get(),
            "installed": installed.get(),
            "baseline": baseline.get(),
            "miss": few.get("none.example", "{}"),
            "many": many.get(),
            "one store": one_store.get(),
            "100 stores": hundred_stores.get(),
        },
    )
    row("warm `get`", ms["hit"], GIT, ms["git"], 1.6)
    row("warm `get`", ms["hit"], "secretspec, from an age file", ms["secretspec"], 0.75)
    row("warm `get`, from `cargo install`", ms["installed"], "0.2.0", ms["baseline"], 1)
    row("`get`, no credentials", ms["miss"], "a hit", ms["hit"], 1.0)
    row("`get` among 100,000 hosts", ms["many"], "among 10", ms["hit"], 1.1)
    row("`get` with 100 stores", ms["100 stores"], "with one", ms["one store"], 1.5)
    peak = max(few.get().peak_mib() for _ in range(9))
    row("peak memory of a warm `get`", peak, "the limit", 12, 1.0, "MiB")
