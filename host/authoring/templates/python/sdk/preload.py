"""Modules that the standard library imports only when they are first used.

The plugin holds only what is loaded during the build. If a call crashes with
ModuleNotFoundError or "unknown encoding", add the module here.
"""

from importlib import import_module

MODULES = [
    "_strptime",
    "encodings.ascii",
    "encodings.idna",
    "encodings.latin_1",
    "encodings.punycode",
    "encodings.utf_8_sig",
    "encodings.utf_16",
]


def load() -> None:
    for name in MODULES:
        import_module(name)
