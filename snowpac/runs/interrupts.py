"""Keeps Ctrl-C out of the moments at which it would lose something."""

import errno
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT)
"""Errors that end a run as a signal does, since they say nothing about the design."""

SIGNAL_LAG = 1.0
"""Seconds by which a signal to a whole job may reach the simulators before it reaches this process."""


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a KeyboardInterrupt until the block ends. A second one comes through at once."""
    is_main = threading.current_thread() is threading.main_thread()
    guarded = [s for s in ENDING_SIGNALS if is_main and signal.getsignal(s) is signal.default_int_handler]
    received: list[int] = []

    def put_off(number: int, frame: Any) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    for number in guarded:
        signal.signal(number, put_off)
    try:
        yield
    finally:
        for number in guarded:
            signal.signal(number, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt
