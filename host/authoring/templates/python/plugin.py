"""The functions that credbay calls. Each call runs in a fresh interpreter.

A function fails by raising `Err` with one of the contract's errors.
"""

from pathlib import Path

from componentize_py_types import Err
from wit_world import exports
from wit_world.exports import actions, store
from wit_world.imports import prompt
from wit_world.imports.credbay_plugin_types import Context, Kind, Parameter, Setting

import crash
import leasing
import preload
from client import Client, find_problems

# The top of a file runs once, during the build, when this folder can still be read.
crash.install_hook()
preload.load()
MANIFEST = Path(__file__).with_name("manifest.toml").read_text(encoding="utf-8-sig")

SETTINGS = [
    Parameter(
        name="address",
        label="Address",
        help="The URL of the service, such as https://secrets.example.com.",
        kind=Kind.TEXT,
        required=True,
        secret=False,
        default=None,
    ),
    Parameter(
        name="issue",
        label="Issue tokens",
        help="Whether each key is a role, for which the service issues a token.",
        kind=Kind.BOOLEAN,
        required=False,
        secret=False,
        default=None,
    ),
]


class Store(exports.Store):
    """The `store` interface of wit/plugin.wit."""

    def describe(self) -> store.Description:
        return store.Description(
            name="my-plugin",
            version="0.1.0",
            summary="Keeps secrets in an HTTP key-value service",
            settings=SETTINGS,
            # manifest.toml narrows this to the paths under /v1/.
            access=[store.Access_Http(store.Target_Setting("address"))],
        )

    def validate(self, context: Context) -> store.Abilities:
        if problems := find_problems(context):
            raise Err(problems)
        keeps = not leasing.is_issuing(context)
        return store.Abilities(can_set=keeps, can_delete=keeps, can_list=keeps)

    def check(self, context: Context) -> list[str]:
        Client(context).list_keys(None)
        return []

    def get(self, context: Context, keys: list[str]) -> list[store.Entry]:
        client = Client(context)
        return [
            store.Entry(key=key, value=value, expires_at=None)
            for key in keys
            if (value := client.read(key)) is not None
        ]

    def exists(self, context: Context, keys: list[str]) -> list[str]:
        if leasing.is_issuing(context):
            return keys
        return [entry.key for entry in self.get(context, keys)]

    def set(self, context: Context, key: str, value: str) -> None:
        Client(context).write(key, value)

    def delete(self, context: Context, key: str) -> None:
        Client(context).delete(key)

    def list_keys(self, context: Context, cursor: str | None) -> store.Page:
        return Client(context).list_keys(cursor)


class Actions(exports.Actions):
    """The plugin's own commands, for `credbay action` and `credbay login`."""

    def list_actions(self, context: Context) -> list[actions.Action]:
        return [
            actions.Action("login", "Asks for a token and keeps it", [], changes=False),
            actions.Action("logout", "Forgets that token", [], changes=False),
        ]

    def run_action(self, context: Context, name: str, arguments: list[Setting]) -> str:
        client = Client(context)
        if name == "login":
            client.log_in(prompt.ask("Token:", secret=True))
            return "Logged in"
        client.log_out()
        return "Logged out"


class Leases(leasing.Leases):
    """The build looks for each exported interface in this file."""


class Manifest(exports.Manifest):
    """The `manifest` interface of wit/manifest.wit."""

    def manifest(self) -> str:
        return MANIFEST
