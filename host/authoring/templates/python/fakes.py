"""What credbay gives a plugin, in memory, for the unit tests."""

import json
import unittest
from dataclasses import dataclass
from unittest.mock import patch

from wit_world.imports import prompt, session, state

import wasi_http


@dataclass
class Request:
    method: str
    url: str
    headers: dict[str, str]
    body: bytes


class FakeStorage:
    """The session or the state. Nothing expires: look at `lifetimes_ms`."""

    def __init__(self) -> None:
        self.values: dict[str, str] = {}
        self.lifetimes_ms: dict[str, int | None] = {}

    def get(self, name: str) -> str | None:
        return self.values.get(name)

    def names(self) -> list[str]:
        return sorted(self.values)

    def put(self, name: str, value: str, lifetime_ms: int | None) -> None:
        self.values[name] = value
        self.lifetimes_ms[name] = lifetime_ms

    def remove(self, name: str) -> None:
        self.values.pop(name, None)

    def check_writable(self) -> None:
        """Memory is always writable."""

    def lock(self, name: str = "") -> None:
        """A test makes one call at a time, so there is nothing to wait for."""

    unlock = lock


class FakeHttp:
    """Records each request, and gives the answers that were queued, in order."""

    def __init__(self) -> None:
        self.requests: list[Request] = []
        self.answers: list[wasi_http.Response | Exception] = []

    def answer(
        self, status: int, document: object, headers: dict[str, str] | None = None
    ) -> None:
        body = json.dumps(document).encode()
        self.answers.append(wasi_http.Response(status, headers or {}, body))

    def send(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        body: bytes = b"",
        timeout: float | None = None,
    ) -> wasi_http.Response:
        self.requests.append(Request(method, url, headers, body))
        assert self.answers, f"no answer is queued for {method} {url}"
        answer = self.answers.pop(0)
        if isinstance(answer, Exception):
            raise answer
        return answer


class PluginTest(unittest.TestCase):
    """A test with fresh fakes. Prompts are answered from `typed`."""

    def setUp(self) -> None:
        self.http = FakeHttp()
        self.session = FakeStorage()
        self.state = FakeStorage()
        self.typed: list[str] = []
        self.enterContext(patch.object(wasi_http, "send", self.http.send))
        self.enterContext(
            patch.object(prompt, "ask", lambda *_, **__: self.typed.pop(0))
        )
        for module, fake in [(session, self.session), (state, self.state)]:
            for name in dir(fake):
                if not name.startswith("_") and hasattr(module, name):
                    self.enterContext(patch.object(module, name, getattr(fake, name)))
