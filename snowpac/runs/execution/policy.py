"""What happens when a call raises, takes too long or loses its worker."""

import contextvars
import threading
import time
from concurrent.futures import Future
from typing import Any

from attrs import frozen

from snowpac._checks import suggestion
from snowpac.problem import BlackBox, Observation, Request
from snowpac.runs.interrupts import SIGNAL_LAG
from snowpac.runs.keywords import read_count

_CHOICES = ("raise", "continue", "fail")

# An error is held back for at most this many times the call's own duration, so that a quick black box stays quick.
_MOST_DELAY = 20


@frozen
class Policy:
    """A call that goes wrong is made again, with its x and seed, up to `retries` times. Then `on_error` decides."""

    on_error: str
    retries: int
    timeout: float | None

    @classmethod
    def build(cls, on_error: Any, retries: Any, timeout: Any) -> "Policy":
        if on_error not in _CHOICES:
            raise ValueError(f"on_error cannot be {on_error!r}. {suggestion(on_error, _CHOICES)}")
        return cls(on_error, read_count(retries, "retries", least=0), read_timeout(timeout))

    @property
    def crashes_fail(self) -> bool:
        """Whether a run that gives no outputs counts as beyond every limit on a tail or a chance."""
        return self.on_error == "fail"


def read_timeout(timeout: Any) -> float | None:
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, int | float) or not timeout > 0:
        raise ValueError(f"timeout must be a positive number of seconds, found {timeout!r}.")
    return min(float(timeout), threading.TIMEOUT_MAX)


def attempt(black_box: BlackBox, request: Request, timeout: float | None) -> Observation:
    """One call, where it runs. The clock starts here, so that a wait in a queue does not count.

    An error is held back for a moment. If a signal to the whole job caused it, the run ends before it is recorded.
    """
    began = time.monotonic()
    try:
        return black_box.observe(request) if timeout is None else _observe_within(timeout, black_box, request)
    except Exception:
        time.sleep(min(SIGNAL_LAG, _MOST_DELAY * (time.monotonic() - began)))
        raise


def _observe_within(timeout: float, black_box: BlackBox, request: Request) -> Observation:
    outcome: Future[Observation] = Future()

    def observe() -> None:
        try:
            outcome.set_result(black_box.observe(request))
        except BaseException as error:
            outcome.set_exception(error)

    # Python cannot end a function from outside. A daemon thread can at least be left behind.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(observe,), daemon=True)
    thread.start()
    thread.join(timeout)
    if not outcome.done():
        raise TimeoutError(f"The black box gave no answer within the timeout of {timeout:g} s.")
    return outcome.result()
