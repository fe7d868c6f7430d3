"""Added to the Python template: a key `probe:NAME` reads what NAME reaches."""

import importlib.util
import os
from datetime import datetime
from pathlib import Path

from wit_world.imports import programs

import wasi_http


def read(client, key):
    match key.split(":", 2):
        case ["probe", "variables"]:
            return " ".join(os.environ.get(n, "unset") for n in ["GRANTED", "WITHHELD"])
        case ["probe", "directory"]:
            Path("/data/note").write_text("x" * 100_000)
            return str(len(Path("/data/note").read_text()))
        case ["probe", "program"]:
            return programs.run("greet", [("name", "you")], b"").stdout.decode().strip()
        case ["probe", "ungranted"]:
            programs.run("other", [], b"")
        case ["probe", "crash"]:
            raise ValueError("a deliberate crash")
        case ["probe", "library"]:
            day = datetime.strptime("25 Dec 2026", "%d %b %Y").date()
            return f"{day} {'bücher.example'.encode('idna').decode()}"
        case ["probe", "ssl"]:
            return str(importlib.util.find_spec("_ssl"))
        case ["probe", "header", name]:
            try:
                url = f"{client.address}/v1/"
                answer = wasi_http.send("GET", url, {name: "a"}, timeout=2)
            except (wasi_http.RequestError, wasi_http.TransportError) as error:
                return str(error)
            return answer.headers["content-type"]
    return client.read(key)
