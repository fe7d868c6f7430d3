"""`gocd serve`, against release 0.2.0 and against itself."""

from __future__ import annotations

import contextlib
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

from builds import Builds
from home import TOKEN, Home
from timing import Work, medians, row

CONFIG = '[stores.pipelines]\nplugin = "file"\ngocd = true\n'


def lookup(server: subprocess.Popen[bytes], count: int) -> Work:
    keys = [f"key{number}" for number in range(count)]
    body = json.dumps({"configuration": {"Store": "pipelines"}, "keys": keys})
    line = f"1 go.cd.secrets.secrets-lookup {body}\n".encode()

    def ask() -> None:
        assert server.stdin is not None and server.stdout is not None
        server.stdin.write(line)
        server.stdin.flush()
        answer = server.stdout.readline()
        if not answer.startswith(b"1 200 "):
            raise RuntimeError(f"the lookup failed: {answer!r}")

    return ask


def resident_mib(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


@contextlib.contextmanager
def serving(home: Home) -> Iterator[subprocess.Popen[bytes]]:
    for number in range(1000):
        home.run("secret", "set", "--store", "pipelines", f"key{number}", stdin=TOKEN)
    argv, pipe = [home.binary, "gocd", "serve"], subprocess.PIPE
    with subprocess.Popen(argv, env=home.env, stdin=pipe, stdout=pipe) as server:
        assert server.stdout is not None
        server.stdout.readline()
        yield server


def measure(root: Path, builds: Builds, rounds: int) -> None:
    """0.2.0 is not linked statically, which makes no difference once it has started."""
    with (
        serving(Home(root / "gocd", builds.package, CONFIG)) as server,
        serving(Home(root / "baseline", builds.baseline, CONFIG)) as baseline,
    ):
        one = lookup(server, 1)
        ms = medians(10 * rounds, {"one": one, "baseline": lookup(baseline, 1)})
        row(
            "GoCD lookup of one key from a file",
            ms["one"],
            "0.2.0",
            ms["baseline"],
            0.5,
        )
        batches = {"100": lookup(server, 100), "1000": lookup(server, 1000)}
        ms = medians(max(rounds // 10, 5), batches)
        row("GoCD lookup of 1,000 keys", ms["1000"], "of 100", ms["100"], 12)
        memory = []
        for count in [10_000, 90_000]:
            for _ in range(count):
                one()
            memory.append(resident_mib(server.pid))
        work = "`gocd serve` memory after 100,000 lookups"
        row(work, memory[1], "after 10,000", memory[0], 1.05, "MiB")
