"""Runs mock clouds on loopback until stdin closes.

Each line of stdin is a JSON list, and is answered by one line of JSON:

    [null, "aws_mock", [ARGUMENT...]]    starts that module's mock, and gives its number
    [NUMBER, "METHOD", [ARGUMENT...]]    calls one of that mock's methods
"""

import importlib
import json
import sys
import traceback

import loopback


def main():
    loopback.confine()
    mocks = []
    for line in sys.stdin:
        number, name, arguments = json.loads(line)
        try:
            if number is None:
                mocks.append(importlib.import_module(name).Mock(*arguments))
                answer = {"result": len(mocks) - 1}
            else:
                answer = {"result": getattr(mocks[number], name)(*arguments)}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer, default=str), flush=True)


if __name__ == "__main__":
    main()
