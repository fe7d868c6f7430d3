"""One blocking HTTP request, through wasi:http.

credbay makes the connection, checks the origin and the certificate, and follows no
redirect. WASI wants a resource dropped before its parent, hence the nested `with`s.
"""

import re
from dataclasses import dataclass

from componentize_py_types import Err, Ok
from wit_world.imports import outgoing_handler, streams
from wit_world.imports import wasi_http_types as http

WRITE_SIZE = 4096  # the most that `blocking_write_and_flush` takes
READ_SIZE = 65536
URL = re.compile(r"(https?)://([^/]+)(/.*)")


class TransportError(Exception):
    """No whole answer came."""


@dataclass
class Response:
    status: int
    body: bytes


def send(method: str, url: str, headers: dict[str, str], body: bytes) -> Response:
    """Sends a request, and waits for the whole answer, whatever its status."""
    try:
        request = new_request(method, url, headers, len(body))
        outgoing = request.body()
        with outgoing_handler.handle(request, None) as pending:
            write_body(outgoing, body)
            with wait_for(pending) as response:
                return Response(response.status(), read_body(response))
    except Err as error:
        raise TransportError(in_words(error.value)) from None


def new_request(
    method: str, url: str, headers: dict[str, str], length: int
) -> http.OutgoingRequest:
    parts = URL.fullmatch(url)
    if not parts:
        raise TransportError("not an HTTP URL")
    scheme, authority, path = parts.groups()
    fields = [(name, value.encode()) for name, value in headers.items()]
    fields.append(("content-length", str(length).encode()))
    request = http.OutgoingRequest(http.Fields.from_list(fields))
    request.set_method(http.Method_Other(method))
    request.set_scheme(http.Scheme_Https() if scheme == "https" else http.Scheme_Http())
    request.set_authority(authority)
    request.set_path_with_query(path)
    return request


def write_body(outgoing: http.OutgoingBody, body: bytes) -> None:
    try:
        with outgoing.write() as stream:
            for start in range(0, len(body), WRITE_SIZE):
                stream.blocking_write_and_flush(body[start : start + WRITE_SIZE])
        http.OutgoingBody.finish(outgoing, None)
    except Err:
        # The connection failed or the server answered early. The answer says which.
        return


def wait_for(pending: http.FutureIncomingResponse) -> http.IncomingResponse:
    with pending.subscribe() as ready:
        ready.block()
    match pending.get():
        case Ok(Ok(http.IncomingResponse() as response)):
            return response
        case Ok(Err(code)):
            raise TransportError(in_words(code))
    raise TransportError("no answer")


def read_body(response: http.IncomingResponse) -> bytes:
    chunks = []
    with response.consume() as incoming, incoming.stream() as stream:
        while True:
            try:
                chunks.append(stream.blocking_read(READ_SIZE))
            except Err as error:
                if isinstance(error.value, streams.StreamError_Closed):
                    return b"".join(chunks)
                raise TransportError("the answer was cut short") from None


def in_words(code: object) -> str:
    """Turns ErrorCode_ConnectionRefused into "connection refused"."""
    if code is None:
        return "the URL is not valid"
    name = type(code).__name__.partition("_")[2]
    return " ".join(re.findall("[A-Z][a-z]*", name)).lower()
