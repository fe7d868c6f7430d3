"""Secrets Manager on loopback, against the AWS CLI.

The server gives one fixed answer, so that only the clients are timed: moto takes longer
over a request than credbay takes to run.
"""

from __future__ import annotations

import json
from http.server import BaseHTTPRequestHandler
from pathlib import Path

from home import HOST, TOKEN, Home
from timing import Process, medians, row
from web import serving

# scripts/tools installs version 2 here. One on PATH may be of any version.
AWS = Path(__file__).resolve().parent.parent / ".tools/awscli/bin/aws"
CLI = "`aws secretsmanager get-secret-value`"
CONFIG = f"""
[stores.aws]
plugin = "aws"
hosts = ["{HOST}"]
"""


def answer(_: BaseHTTPRequestHandler) -> tuple[int, dict[str, str], bytes]:
    body = json.dumps({"Name": HOST, "SecretString": TOKEN}).encode()
    return 200, {"Content-Type": "application/x-amz-json-1.1"}, body


def measure(root: Path, binary: Path, rounds: int) -> None:
    with serving(answer) as port:
        env = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
            "AWS_REGION": "eu-west-1",
            "AWS_ACCESS_KEY_ID": "benchmark",
            "AWS_SECRET_ACCESS_KEY": "benchmark-secret",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        home = Home(root, binary, CONFIG)
        home.env = env | home.env
        argv = [str(AWS), "secretsmanager", "get-secret-value", "--secret-id", HOST]
        works = {"credbay": home.get(), "cli": Process(argv, home.env, TOKEN)}
        ms = medians(max(rounds // 20, 5), works)
    row("Secrets Manager `get` over HTTP", ms["credbay"], CLI, ms["cli"], 0.05)
