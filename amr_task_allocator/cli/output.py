"""What commands print: one result on standard output, and remarks on standard error."""

import argparse
import json
import math
import os
import sys
from collections.abc import Mapping
from typing import Any, TextIO

from amr_task_allocator.text import terminal_safe


def emit(args: argparse.Namespace, data: Mapping[str, Any], text: str) -> None:
    """Print a command's result: `data` with --json, else `text`."""
    # The flag tells main() that standard output has had its one JSON object.
    args.emitted = True
    if args.json:
        print(json.dumps(_plain(data), allow_nan=False), flush=True)
    else:
        _write(text, sys.stdout)


def warn(text: str) -> None:
    _write(text, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(terminal_safe(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):  # numpy
        return _plain(value.tolist())
    return value
