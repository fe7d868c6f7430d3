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
URL = re.compile(r"(https?)://([^/?#]+)(/[^#]*)?")


class RequestError(ValueError):
    """The request can't be sent as it is written."""


class TransportError(Exception):
    """No whole answer came."""


@dataclass
class Response:
    """An answer. Header names are in lower case, and repeats are joined by commas."""

    status: int
    headers: dict[str, str]
    body: bytes


def send(
    method: str,
    url: str,
    headers: dict[str, str],
    body: bytes = b"",
    timeout: float | None = None,
) -> Response:
    """Sends a request, and waits for the whole answer, whatever its status.

    `timeout` is the seconds to wait for each of: the connection, the start of the
    answer, and every further part of it.
    """
    request = new_request(method, url, {**headers, "content-length": str(len(body))})
    outgoing = request.body()
    try:
        with outgoing_handler.handle(request, new_options(timeout)) as pending:
            write_body(outgoing, body)
            with wait_for(pending) as answer:
                status = answer.status()
                return Response(status, read_headers(answer), read_body(answer))
    except Err as error:
        raise TransportError(in_words(error.value)) from None


def new_request(method: str, url: str, headers: dict[str, str]) -> http.OutgoingRequest:
    parts = URL.fullmatch(url)
    if not parts:
        raise RequestError("the URL is not like https://HOST/PATH")
    scheme, authority, path = parts.groups("/")
    request = http.OutgoingRequest(new_fields(headers))
    request.set_scheme(http.Scheme_Https() if scheme == "https" else http.Scheme_Http())
    try:
        request.set_method(http.Method_Other(method))
        request.set_authority(authority)
        request.set_path_with_query(path)
    except Err:
        raise RequestError("the method or the URL is not valid") from None
    return request


def new_fields(headers: dict[str, str]) -> http.Fields:
    fields = http.Fields()
    for name, value in {name.lower(): value for name, value in headers.items()}.items():
        try:
            fields.append(name, value.encode())
        except Err as error:
            if isinstance(error.value, http.HeaderError_Forbidden):
                message = f"the header `{name}` is forbidden: credbay controls it"
            else:
                message = f"the header `{name}` has a character that HTTP forbids"
            raise RequestError(message) from None
    return fields


def new_options(timeout: float | None) -> http.RequestOptions | None:
    if timeout is None:
        return None
    nanoseconds = max(int(timeout * 1e9), 1)
    options = http.RequestOptions()
    options.set_connect_timeout(nanoseconds)
    options.set_first_byte_timeout(nanoseconds)
    options.set_between_bytes_timeout(nanoseconds)
    return options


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


def read_headers(response: http.IncomingResponse) -> dict[str, str]:
    headers: dict[str, str] = {}
    with response.headers() as fields:
        for name, value in fields.entries():
            key, text = name.lower(), value.decode("latin-1")
            headers[key] = f"{headers[key]}, {text}" if key in headers else text
    return headers


def read_body(response: http.IncomingResponse) -> bytes:
    chunks = []
    with response.consume() as incoming, incoming.stream() as stream:
        while True:
            try:
                chunks.append(stream.blocking_read(READ_SIZE))
            except Err as error:
                if isinstance(error.value, streams.StreamError_Closed):
                    return b"".join(chunks)
                raise TransportError("the answer was cut short or stalled") from None


def in_words(code: object) -> str:
    """Turns ErrorCode_ConnectionRefused into "connection refused"."""
    name = type(code).__name__.partition("_")[2]
    return " ".join(re.findall("[A-Z][a-z]*", name)).lower()
