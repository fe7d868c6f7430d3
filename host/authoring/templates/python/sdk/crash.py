"""Ends a crash's output with your traceback, and not with the runtime's own panic."""

import os
import sys
from types import TracebackType


def report(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    sys.__excepthook__(kind, error, trace)
    sys.stderr.flush()
    os.abort()


def install_hook() -> None:
    # The unit tests run outside the sandbox, and keep Python's own hook.
    if sys.platform == "wasi":
        sys.excepthook = report
