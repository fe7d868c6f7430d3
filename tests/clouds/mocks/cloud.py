"""What the mocks of all clouds share: a listener, a log, issued tokens and faults."""

import json
import secrets
import ssl
import threading
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

# The only ID token that any of the mocks trusts.
ID_TOKEN = "an.id.token"

# Small, so that a few secrets fill several pages.
PAGE_SIZE = 10


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: Message
    body: bytes

    @property
    def form(self):
        return dict(parse_qsl(self.body.decode()))

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def bearer(self):
        return self.headers.get("Authorization", "").removeprefix("Bearer ")


class Refusal(Exception):
    def __init__(self, status, body, headers=None):
        self.response = (status, body, headers or {})


def oauth_refusal(code, description):
    return Refusal(400, {"error": code, "error_description": description})


def page(items, cursor):
    """Gives the items from the cursor on, and the next cursor."""
    start = int(cursor or 0)
    end = start + PAGE_SIZE
    return items[start:end], str(end) if end < len(items) else None


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def answer(self):
        target = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        query = dict(parse_qsl(target.query))
        request = Request(self.command, target.path, query, self.headers, body)
        status, body, headers = self.server.cloud.respond(request)
        if isinstance(body, dict):
            headers = {"Content-Type": "application/json"} | headers
            body = json.dumps(body)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body.encode())))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body.encode())

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request, client_address):
        """A client that hangs up is no news. `Cloud.respond` reports a mock's bugs."""


class Cloud:
    """A subclass has `handle`, and for the tests `put` and `retrievable`."""

    def __init__(self, certificate=None):
        self.lock = threading.RLock()
        self.log = []
        self.rights = set()
        self.tokens = set()
        self.token_seconds = 3600
        self.throttled = 0
        # How many requests find a delete, a purge or a recovery still running.
        self.lag = 1
        # Metadata services have no TLS. Some SDKs insist on it for everything else.
        self.metadata_url = self.listen()
        self.url = self.listen(certificate) if certificate else self.metadata_url

    def listen(self, certificate=None):
        server = Server(("127.0.0.1", 0), Handler)
        server.cloud = self
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(
                server.socket, server_side=True, do_handshake_on_connect=False
            )
        threading.Thread(target=server.serve_forever, args=[None], daemon=True).start()
        return f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"

    def respond(self, request):
        with self.lock:
            try:
                answer = self.handle(request)
            except Refusal as refusal:
                return refusal.response
            except Exception as bug:
                error = {"message": f"the mock failed: {bug!r}"}
                return 418, error | {"error": error}, {}
        return answer if isinstance(answer, tuple) else (200, answer, {})

    def issue(self):
        self.log.append("login")
        token = f"access-token-{secrets.token_hex(12)}"
        self.tokens.add(token)
        return token

    def is_throttled(self):
        self.throttled -= 1
        return self.throttled >= 0

    def get(self, name):
        return getattr(self, name)

    def set(self, name, value):
        setattr(self, name, value)

    def grant(self, rights):
        self.rights = set(rights)

    def revoke_tokens(self):
        self.tokens.clear()

    def take_log(self):
        log, self.log = self.log, []
        return log
