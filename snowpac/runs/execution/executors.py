"""What the workers need to know about an executor, and the ways of process pools."""

import copy
import math
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, TypeVar

T = TypeVar("T")


class Backend:
    """Any `concurrent.futures` executor."""

    capacity: float = math.inf
    """How many calls it is given at a time."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor

    def count_workers(self) -> int | None:
        """How many calls can run side by side, if the executor tells."""
        count = getattr(self.executor, "_max_workers", None)
        return count if isinstance(count, int) else None

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self.executor.submit(function, *arguments)

    def cancel(self, future: Future[Any], wants_answer: bool = False) -> bool:
        """Withdraw a call, if that can be done. With `wants_answer`, one that has begun must go on."""
        return future.cancel()

    def check(self, waited: float, pending: list[Future[Any]]) -> None:
        """Called about once a second while no call finishes. Raises if it sees that none ever will."""

    def diagnose(self, error: Exception) -> None:
        """Raises if a call's error is the executor's own fault."""


class ProcessPool(Backend):
    """The standard library's pool, or loky's.

    A cancelled call makes such a pool hang when a worker dies, so it gets no more calls than it has workers.
    """

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        self.capacity = executor._max_workers
        self._was_broken = False

    @staticmethod
    def describes(executor: Any) -> bool:
        return hasattr(executor, "_processes") and hasattr(executor, "_max_workers")

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self.executor.submit(_with_portable_errors, function, *arguments)

    def cancel(self, future: Future[Any], wants_answer: bool = False) -> bool:
        return False

    def check(self, waited: float, pending: list[Future[Any]]) -> None:
        # A pool forgets a call that comes in at the moment when it breaks.
        for future in pending if self._was_broken else ():
            if not future.done():
                future.set_exception(BrokenExecutor("A process in the pool ended abruptly."))
        self._was_broken = bool(getattr(self.executor, "_broken", False))


def _with_portable_errors(function: Callable[..., T], *arguments: Any) -> T:
    """An exception that pickle cannot rebuild would break the whole pool."""
    try:
        return function(*arguments)
    except Exception as error:
        if _can_be_rebuilt(error):
            raise
        portable = RuntimeError(f"{type(error).__name__}: {error}")
        portable.add_note(traceback.format_exc())
    raise portable  # Here it has no context, which Dask would have pickled with it.


def _can_be_rebuilt(error: Exception) -> bool:
    try:
        copy.copy(error)
    except Exception:
        return False
    return True
