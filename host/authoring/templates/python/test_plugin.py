"""Run with ./test.sh."""

from componentize_py_types import Err
from wit_world.imports import credbay_plugin_types as types

import wasi_http
from fakes import PluginTest
from plugin import Actions, Leases, Store


def context(address: str = "https://secrets.example") -> types.Context:
    setting = types.Setting("address", types.Value_Text(address))
    return types.Context([setting], time_left_ms=10_000)


class Tests(PluginTest):
    def assert_get_fails(self, kind: type) -> None:
        with self.assertRaises(Err) as raised:
            Store().get(context(), ["key"])
        self.assertIsInstance(raised.exception.value, kind)

    def test_get_leaves_out_a_key_that_the_service_calls_absent(self) -> None:
        self.http.answer(200, {"value": "s3cret"})
        self.http.answer(200, {"value": None})
        [entry] = Store().get(context(), ["git:a.example", "absent"])
        self.assertEqual((entry.key, entry.value), ("git:a.example", "s3cret"))
        url = "https://secrets.example/v1/secret?key=git%3Aa.example"
        self.assertEqual(self.http.requests[0].url, url)

    def test_a_failure_is_never_absence(self) -> None:
        self.http.answer(404, {"value": None})
        self.assert_get_fails(types.Error_Other)
        self.http.answer(403, {})
        self.assert_get_fails(types.Error_Denied)
        self.http.answers.append(wasi_http.TransportError("connection refused"))
        self.assert_get_fails(types.Error_Unavailable)

    def test_a_rate_limit_is_kept_in_the_session(self) -> None:
        self.http.answer(429, {}, {"retry-after": "30"})
        self.assert_get_fails(types.Error_Unavailable)
        self.assert_get_fails(types.Error_Unavailable)
        self.assertEqual(len(self.http.requests), 1)
        self.assertEqual(self.session.lifetimes_ms, {"rate-limited": 30_000})

    def test_a_login_is_kept_in_the_state_for_its_own_address(self) -> None:
        for _ in range(3):
            self.http.answer(200, {"keys": [], "next": None})
        self.typed.append("t0ken")
        Actions().run_action(context(), "login", [])
        Store().check(context())
        Store().check(context("https://other.example"))
        sent = [request.headers.get("authorization") for request in self.http.requests]
        self.assertEqual(sent, ["Bearer t0ken", "Bearer t0ken", None])
        Actions().run_action(context(), "logout", [])
        self.assertEqual(self.state.values, {})

    def test_a_token_is_issued_and_only_a_refusal_rules_one_out(self) -> None:
        self.http.answer(200, {"id": "1", "token": "t0ken", "ttl": 600})
        lease = Leases().issue(context(), "deploy")
        self.assertEqual((lease.id, lease.value), ("1", "t0ken"))
        for status, may_have_issued in [(403, False), (504, True)]:
            self.http.answer(status, {})
            with self.assertRaises(Err) as raised:
                Leases().issue(context(), "deploy")
            self.assertEqual(raised.exception.value.may_have_issued, may_have_issued)
