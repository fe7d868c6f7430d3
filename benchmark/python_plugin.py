"""The Python template: a lookup, and what a build costs its author."""

from __future__ import annotations

import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from builds import Builds
from home import HOST, Home
from timing import Process, medians, row
from web import serving

# With no packages to load, it starts sooner than most that are on a PATH.
SYSTEM_PYTHON = "/usr/bin/python3"


def cpu_seconds(home: Home, *arguments: str) -> float:
    """The CPU time of one run of credbay, on all of its threads."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    home.run(*arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def project(home: Home) -> Path:
    home.run("plugin", "new", "example", "--lang", "python")
    folder = home.root / "example"
    subprocess.run([folder / "build.sh"], cwd=folder, check=True, capture_output=True)
    return folder


@contextmanager
def service(folder: Path) -> Iterator[list[str]]:
    """Gives the arguments that name the plugin and point it at its service."""
    argv = [sys.executable, str(folder / "service.py"), "--port", "0"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            address = process.stdout.readline().split()[-1]
            yield ["example/example.wasm", "--set", f"address={address}", "--yes"]
        finally:
            process.kill()


def registry(request: BaseHTTPRequestHandler) -> tuple[int, dict[str, str], bytes]:
    """An OCI registry that has every blob already, and no manifest."""
    is_missing = request.command == "GET" and "/manifests/" in request.path
    return 404 if is_missing else 200, {}, b""


def test_and_push(home: Home) -> float:
    """The CPU time that a new build costs its author."""
    with service(project(home)) as plugin, serving(registry) as port:
        to = f"oci://127.0.0.1:{port}/example:1"
        seconds = cpu_seconds(home, "plugin", "test", *plugin)
        return seconds + cpu_seconds(home, "plugin", "push", plugin[0], to)


def measure(root: Path, builds: Builds, rounds: int) -> None:
    home = Home(root / "python", builds.package)
    ours, before = map(test_and_push, [home, Home(root / "old", builds.baseline)])
    work = "CPU time of `plugin test` and `plugin push`, Python plugin"
    row(work, ours, "0.2.0", before, 0.4, "s")
    with service(home.root / "example") as plugin:
        home.run("plugin", "add", *plugin, "--store", "example", "--host", HOST)
        python = Process([SYSTEM_PYTHON, "-c", "import json"], home.env, "")
        ms = medians(rounds, {"get": home.with_token().get(), "python": python})
    peer = "`python3 -c 'import json'`"
    row("warm `get`, Python plugin", ms["get"], peer, ms["python"], 1.0)
