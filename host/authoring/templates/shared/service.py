"""A stand-in for your secrets service, to try the plugin with.

It listens on loopback and keeps its secrets in memory. If SERVICE_TOKEN is set,
every request must carry that bearer token.
"""

from __future__ import annotations

import argparse
import contextlib
import hmac
import json
import os
import secrets
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

PAGE_SIZE = 20
TOKEN = os.environ.get("SERVICE_TOKEN", "")
SECRETS: dict[str, str] = {}
LEASE_SECONDS = 600
# When each lease ends, by its id.
LEASES: dict[str, float] = {}


def answer_on_lease(method: str, query: dict[str, str]) -> object:
    """Issues, renews, revokes or looks up a short-lived token."""
    if method == "POST":
        lease_id = secrets.token_hex(8)
        LEASES[lease_id] = time.time() + LEASE_SECONDS
        token = f"{query['role']}-{secrets.token_hex(16)}"
        return {"id": lease_id, "token": token, "ttl": LEASE_SECONDS}
    if method == "DELETE":
        LEASES.pop(query["id"], None)
    if LEASES.get(query["id"], 0) <= time.time():
        return {"ttl": 0}
    if method == "PUT":
        LEASES[query["id"]] = time.time() + LEASE_SECONDS
    return {"ttl": round(LEASES[query["id"]] - time.time())}


def answer(request: str, query: dict[str, str], body: bytes) -> tuple[int, object]:
    """The status and the JSON that answer a request such as "GET /v1/keys"."""
    if request == "GET /v1/secret":
        return HTTPStatus.OK, {"value": SECRETS.get(query["key"])}
    if request == "PUT /v1/secret":
        value = json.loads(body)["value"]
        if not isinstance(value, str):
            raise TypeError
        SECRETS[query["key"]] = value
        return HTTPStatus.OK, {}
    if request == "DELETE /v1/secret":
        SECRETS.pop(query["key"], None)
        return HTTPStatus.OK, {}
    if request == "GET /v1/keys":
        keys = [key for key in sorted(SECRETS) if key >= query.get("cursor", "")]
        following = keys[PAGE_SIZE] if len(keys) > PAGE_SIZE else None
        return HTTPStatus.OK, {"keys": keys[:PAGE_SIZE], "next": following}
    if request.endswith(" /v1/lease"):
        return HTTPStatus.OK, answer_on_lease(request.split()[0], query)
    return HTTPStatus.NOT_FOUND, {}


class Handler(BaseHTTPRequestHandler):
    """Checks the token, and passes the request on to `answer`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        # A client may hang up on a connection that it had kept open.
        with contextlib.suppress(ConnectionError):
            super().handle()

    def respond(self) -> None:
        try:
            status, document = self.decide()
        except (KeyError, TypeError, ValueError):
            status, document = HTTPStatus.BAD_REQUEST, {}
        body = json.dumps(document).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_DELETE = respond

    def decide(self) -> tuple[int, object]:
        if "Transfer-Encoding" in self.headers:
            self.close_connection = True
            return HTTPStatus.LENGTH_REQUIRED, {}
        body = self.rfile.read(int(self.headers.get("Content-Length", "0")))
        given = self.headers.get("Authorization", "").encode()
        if TOKEN and not hmac.compare_digest(given, f"Bearer {TOKEN}".encode()):
            return HTTPStatus.UNAUTHORIZED, {}
        path, _, query = self.path.partition("?")
        fields = dict(parse_qsl(query, keep_blank_values=True, errors="strict"))
        return answer(f"{self.command} {path}", fields, body)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Stays quiet: `credbay plugin test` sends thousands of requests."""


class Server(ThreadingHTTPServer):
    # The default of 5 drops connections when many clients start at once.
    request_queue_size = 128


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8642, help="0 picks a free one")
    port = parser.parse_args().port
    with Server(("127.0.0.1", port), Handler) as server:
        print(f"Listening at http://127.0.0.1:{server.server_port}", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()


if __name__ == "__main__":
    main()
