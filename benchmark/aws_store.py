"""Secrets Manager on loopback, against the AWS CLI.

The server gives one fixed answer, so that only the clients are timed: moto takes longer
over a request than credbay takes to run.
"""

from __future__ import annotations

import contextlib
import json
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from home import HOST, TOKEN, Home
from timing import Process, medians, row

# scripts/tools installs version 2 here. One on PATH may be of any version.
AWS = Path(__file__).resolve().parent.parent / ".tools/awscli/bin/aws"
CLI = "`aws secretsmanager get-secret-value`"
CONFIG = f"""
[stores.aws]
plugin = "aws"
hosts = ["{HOST}"]
"""


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        answer = {"Name": request["SecretId"], "SecretString": TOKEN}
        body = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/x-amz-json-1.1")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        pass


@contextlib.contextmanager
def server() -> Iterator[dict[str, str]]:
    """Gives the variables that lead a client to it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever).start()
        try:
            yield {
                "AWS_ENDPOINT_URL": f"http://127.0.0.1:{listener.server_port}",
                "AWS_REGION": "eu-west-1",
                "AWS_ACCESS_KEY_ID": "benchmark",
                "AWS_SECRET_ACCESS_KEY": "benchmark-secret",
                "AWS_EC2_METADATA_DISABLED": "true",
            }
        finally:
            listener.shutdown()


def measure(root: Path, binary: Path, rounds: int) -> None:
    """The warm-up rounds compile the plugin."""
    with server() as env:
        home = Home(root, binary, CONFIG)
        home.env = env | home.env
        argv = [str(AWS), "secretsmanager", "get-secret-value", "--secret-id", HOST]
        works = {"credbay": home.get(), "cli": Process(argv, home.env, TOKEN)}
        ms = medians(max(rounds // 20, 5), works)
    row("Secrets Manager `get` over HTTP", ms["credbay"], CLI, ms["cli"], 0.05)
