"""The executable that is packed, and the checks that it must pass first."""

import http.server
import os
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from .programs import run
from .project import fail
from .target import Target


@dataclass(frozen=True)
class Executable:
    path: Path
    # What runs it, such as an emulator. It is empty for this machine's own.
    runner: tuple[str, ...] = ()

    def attempt(
        self, variables: dict[str, str], *arguments: str | Path, stdin: str = ""
    ) -> subprocess.CompletedProcess[str]:
        """Runs it with none of the caller's own settings."""
        kept = {name: os.environ.get(name, "") for name in ("PATH", "SYSTEMROOT")}
        command = [*self.runner, self.path, *arguments]
        try:
            return subprocess.run(
                command,
                input=stdin,
                env=kept | variables,
                capture_output=True,
                encoding="utf-8",
                check=False,
            )
        except OSError as error:
            fail(f"can't run {command[0]}: {error.strerror}")

    def output(self, home: Path, *arguments: str | Path, stdin: str = "") -> str:
        done = self.attempt(home_variables(home), *arguments, stdin=stdin)
        if done.returncode != 0:
            fail(f"`credbay {arguments[0]}` exited {done.returncode}: {done.stderr}")
        return done.stdout


def home_variables(home: Path) -> dict[str, str]:
    return {"HOME": str(home), "CREDBAY_HOME": str(home)}


def check_format(path: Path, target: Target) -> None:
    """Its header must name the target's system and processor."""
    try:
        with path.open("rb") as file:
            header = file.read(4096)
    except OSError as error:
        fail(f"can't read {path}: {error.strerror}")

    def number(offset: int, length: int) -> int:
        return int.from_bytes(header[offset : offset + length], "little")

    found = None
    if header.startswith(b"\x7fELF"):
        found = "linux", {62: "x86_64", 183: "aarch64"}.get(number(18, 2))
    elif header.startswith(b"\xcf\xfa\xed\xfe"):
        found = "macos", {0x1000007: "x86_64", 0x100000C: "aarch64"}.get(number(4, 4))
    elif header.startswith(b"MZ"):
        found = "windows", {0x8664: "x86_64"}.get(number(number(60, 4) + 4, 2))
    if found != (target.system, target.cpu):
        fail(f"{path} is not an executable for {target.triple}; check --target")


def check_static(path: Path, target: Target) -> None:
    parts = ("--file-header", "--program-headers", "--dynamic")
    headers = run("readelf", "--wide", *parts, path).split()
    if "INTERP" in headers or "(NEEDED)" in headers:
        fail(f"{path} is not static. To look at its packages, add --allow-dynamic")
    # With glibc, Rust offers both at once only for x86-64.
    if target.cpu == "x86_64" and "DYN" not in headers:
        fail(f"{path} is not position-independent")


def check_works(executable: Executable, version: str, home: Path) -> None:
    """It is this version, keeps a token, and reaches a server by the name localhost."""
    if (said := executable.output(home, "--version").strip()) != f"credbay {version}":
        fail(f"the executable's version is {said!r}, but Cargo.toml's is {version}")

    executable.output(home, "set", "app.example", stdin="t0ken")
    if executable.output(home, "token", "app.example") != "t0ken\n":
        fail("the executable doesn't keep a token")

    hosts_asked = []

    class Refusing(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            hosts_asked.append(self.headers["Host"])
            self.send_response_only(403)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"localhost:{server.server_port}"
        (home / "config.toml").write_text(vault_config(f"http://{host}"))
        refused = executable.attempt(home_variables(home), *ASK_VAULT)
        server.shutdown()
    if host not in hosts_asked or refused.returncode != 1:
        fail(f"the executable doesn't reach {host}: {refused.stderr}")


ASK_VAULT = ("secret", "get", "--store", "remote", "key")


def vault_config(address: str) -> str:
    """A config with which ASK_VAULT sends a request to the address."""
    settings = f'address = "{address}", path = "secret/release", token = "t0ken"'
    return f'[stores.remote]\nplugin = "vault"\nsettings = {{ {settings} }}\n'
