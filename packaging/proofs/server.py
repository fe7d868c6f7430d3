"""An HTTPS server on loopback: a module registry, and a place to download from."""

import contextlib
import http.server
import io
import ssl
import threading
import zipfile
from collections.abc import Iterator
from pathlib import Path

from packages.programs import run

TOKEN = "t0ken"


class Server(http.server.ThreadingHTTPServer):
    def __init__(self, folder: Path) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"https://{self.host}"
        self.certificate_authority = folder / "ca.pem"
        # The file that each path serves to anyone.
        self.files: dict[str, Path] = {}
        self.paths_asked: list[str] = []

    def publish(self, folder: Path, url: str) -> None:
        prefix = url.removeprefix(self.url)
        self.files |= {f"{prefix}/{file.name}": file for file in folder.iterdir()}


class Handler(http.server.BaseHTTPRequestHandler):
    server: Server

    def do_HEAD(self) -> None:
        self.send_response_only(200)
        self.end_headers()

    def do_GET(self) -> None:
        self.server.paths_asked.append(self.path)
        status, body = self.answer()
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def answer(self) -> tuple[int, bytes]:
        if self.path in self.server.files:
            return 200, self.server.files[self.path].read_bytes()
        if self.path == "/.well-known/terraform.json":
            return 200, b'{"modules.v1": "/modules/"}'
        if self.path == "/module.zip":
            with zipfile.ZipFile(body := io.BytesIO(), "w") as archive:
                archive.writestr("main.tf", "")
            return 200, body.getvalue()
        if not self.path.startswith("/modules/"):
            return 404, b""
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            return 401, b""
        if self.path.endswith("/versions"):
            return 200, b'{"modules": [{"versions": [{"version": "1.0.0"}]}]}'
        return 200, b'{"location": "/module.zip"}'


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[Server]:
    """Its certificates go into the folder."""
    request = "openssl req -x509 -newkey rsa:2048 -nodes"
    for arguments in (
        "-subj /CN=ca -keyout ca.key -out ca.pem",
        "-subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key"
        " -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    ):
        run(*request.split(), *arguments.split(), cwd=folder)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(folder / "server.pem", folder / "server.key")
    with Server(folder) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
