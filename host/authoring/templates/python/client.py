"""The key-value service's requests, and what their failures mean."""

import json
import re
import time
from urllib.parse import urlencode

from componentize_py_types import Err
from wit_world.exports.store import Page, Problem
from wit_world.imports import credbay_plugin_types as types
from wit_world.imports import session, state

import wasi_http

ADDRESS = re.compile(r"https?://[^/?#@\s]+(/[^?#\s]*)?")
TOKEN = re.compile(r"[ -~]*")
RATE_LIMITED = "rate-limited"
MAX_RETRY_AFTER_SECONDS = 300
UNEXPECTED = types.Error_Other("the service's answer is not the JSON that was expected")


def setting(context: types.Context, name: str) -> str:
    """A setting's text, which is empty if it is unset."""
    for item in context.settings:
        if item.name == name and isinstance(item.value, types.Value_Text):
            return item.value.value
    return ""


def find_problems(context: types.Context) -> list[Problem]:
    """What is wrong with the settings."""
    problems = []
    if not ADDRESS.fullmatch(setting(context, "address")):
        problems.append(Problem("address", "must be like https://secrets.example.com"))
    return problems


def refusal(status: int) -> types.Error:
    """The error for a status. It leaves out the body, which could hold a secret."""
    message = f"the service answered with status {status}"
    if status in (401, 403):
        return types.Error_Denied(f"{message}: check the token")
    if status in (400, 413, 414):
        return types.Error_Invalid(message)
    if status == 429 or status >= 500:
        return types.Error_Unavailable(message)
    return types.Error_Other(f"{message}: check the address")


def remember_rate_limit(retry_after: str) -> None:
    """Keeps later calls, in any process, from asking before the service is ready."""
    if re.fullmatch("[0-9]{1,9}", retry_after):
        seconds = min(int(retry_after), MAX_RETRY_AFTER_SECONDS)
        session.put(RATE_LIMITED, "yes", seconds * 1000)


class Client:
    """The service that a store's settings name."""

    def __init__(self, context: types.Context) -> None:
        if problems := find_problems(context):
            first = problems[0]
            raise Err(types.Error_Invalid(f"{first.setting} {first.message}"))
        self.address = setting(context, "address").rstrip("/")
        self.token = ""
        # The state outlives a changed address, which must not get the old one's token.
        self.login_name = f"token {self.address}"
        # Giving up just before credbay does lets the error say what was waited for.
        self.deadline = time.monotonic() + 0.95 * context.time_left_ms / 1000

    def log_in(self, token: str) -> None:
        """Keeps a token in the state, once the service has accepted it."""
        if not token or not TOKEN.fullmatch(token):
            raise Err(types.Error_Invalid("the token must be one line of ASCII"))
        self.token = token
        self.list_keys(None)
        state.put(self.login_name, token, None)

    def log_out(self) -> None:
        state.remove(self.login_name)

    def read(self, key: str) -> str | None:
        """The key's value, or None if the service says that there is none."""
        match self.request("GET", "secret", {"key": key}):
            case {"value": str() | None as value}:
                return value
        raise Err(UNEXPECTED)

    def write(self, key: str, value: str) -> None:
        body = json.dumps({"value": value}, ensure_ascii=False).encode()
        self.request("PUT", "secret", {"key": key}, body)

    def delete(self, key: str) -> None:
        self.request("DELETE", "secret", {"key": key})

    def list_keys(self, cursor: str | None) -> Page:
        match self.request("GET", "keys", {} if cursor is None else {"cursor": cursor}):
            case {"keys": list(keys), "next": str() | None as following}:
                return Page(keys=keys, next=following)
        raise Err(UNEXPECTED)

    def request(
        self, method: str, path: str, query: dict[str, str], body: bytes = b""
    ) -> object:
        """Sends a request, and returns the JSON of a successful answer."""
        if session.get(RATE_LIMITED):
            raise Err(types.Error_Unavailable("the service has asked for a pause"))
        url = f"{self.address}/v1/{path}?{urlencode(query)}"
        headers = {"content-type": "application/json"}
        if token := self.token or state.get(self.login_name):
            headers["authorization"] = f"Bearer {token}"
        timeout = self.deadline - time.monotonic()
        try:
            response = wasi_http.send(method, url, headers, body, timeout)
        except wasi_http.RequestError as error:
            raise Err(types.Error_Invalid(str(error))) from None
        except wasi_http.TransportError as error:
            message = f"the service can't be reached: {error}"
            raise Err(types.Error_Unavailable(message)) from None
        if response.status == 429:
            remember_rate_limit(response.headers.get("retry-after", ""))
        if response.status != 200:
            raise Err(refusal(response.status))
        try:
            return json.loads(response.body)
        except ValueError:
            raise Err(UNEXPECTED) from None
