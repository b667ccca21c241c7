"""The exit codes."""

import sys
from enum import IntEnum


class Exit(IntEnum):
    """1 is left to Python, for a fault in snowpac itself."""

    OK = 0
    BAD_INPUT = 2
    NO_SOLUTION = 3
    SIMULATOR_FAILED = 4
    JOURNAL_REFUSED = 5
    SYSTEM = 6
    INTERRUPTED = 130


def fail(error: BaseException, code: Exit) -> Exit:
    """Say what went wrong, without a traceback."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}." if error.filename else error.strerror
    print(f"snowpac: {text}", file=sys.stderr)
    return code
