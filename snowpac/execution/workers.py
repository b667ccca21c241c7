"""Where calls run: here, one after another, or on an executor."""

import logging
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from queue import SimpleQueue
from typing import Any

from snowpac.execution.policy import attempt
from snowpac.problem import BlackBox, Observation, Request

logger = logging.getLogger(__name__)

Finished = tuple[Request, Observation | Exception]


class Workers:
    """Makes the calls in `waiting` in this thread. More may be added while `finished` is being read."""

    def __init__(self, black_box: BlackBox, timeout: float | None) -> None:
        self.black_box, self.timeout = black_box, timeout
        self.waiting: deque[Request] = deque()

    def finished(self) -> Iterator[Finished]:
        while self.waiting:
            call = self.waiting.popleft()
            outcome: Observation | Exception
            try:
                outcome = attempt(self.black_box, call, self.timeout)
            except Exception as error:
                outcome = error
            yield call, outcome

    def drop(self, index: int) -> None:
        """Spare the calls of an evaluation that have not begun."""
        self.waiting = deque(call for call in self.waiting if call.index != index)

    def wind_down(self, waits: bool) -> Iterator[tuple[Request, Observation]]:
        """Begin nothing more, and give the answers that are in, or with `waits` also those under way."""
        self.waiting.clear()
        yield from ()

    def close(self) -> None:
        """Release what these workers made themselves."""


class Pool(Workers):
    """Hands the calls to an executor. Given a function that makes one, it replaces an executor that breaks."""

    def __init__(self, black_box: BlackBox, timeout: float | None, given: Any) -> None:
        super().__init__(black_box, timeout)
        self._make: Callable[[], Any] | None = (
            given if isinstance(given, type) or not hasattr(given, "submit") else None
        )
        if self._make is not None and not callable(given):
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask client, or a function that makes an "
                f"executor, found {given!r}. For 4 processes, pass ProcessPoolExecutor(4) and batch_size=4."
            )
        self._executor = _as_executor(given if self._make is None else self._make())
        self._is_broken = False
        self._out: dict[Future[Observation], Request] = {}
        self._done: SimpleQueue[Future[Observation]] = SimpleQueue()
        self._dropped: set[Future[Observation]] = set()
        # One dead worker fails every call in a process pool. Each then runs alone, to find the one to blame.
        self._suspects: deque[Request] = deque()
        self._on_trial: Request | None = None

    def finished(self) -> Iterator[Finished]:
        while self.waiting or self._suspects or self._out:
            self._dispatch()
            future = self._done.get()
            call = self._out.pop(future)
            if future in self._dropped:
                self._dropped.remove(future)
                continue
            if future.cancelled():
                raise BrokenExecutor("The executor cancelled a call: it was shut down, or has lost its scheduler.")
            error = future.exception()
            if error is not None and not isinstance(error, Exception):
                raise error
            if not (isinstance(error, BrokenExecutor) and self._is_excused(call, error)):
                yield call, future.result() if error is None else error

    def _is_excused(self, call: Request, error: BrokenExecutor) -> bool:
        if self._make is None:
            error.add_note(
                "A broken executor takes no more calls. To go on after a dead worker, pass a function that "
                "makes one: executor=lambda: ProcessPoolExecutor(4)."
            )
            raise error
        self._is_broken = True
        if call is self._on_trial:
            return False
        self._suspects.append(call)
        return True

    def _dispatch(self) -> None:
        if self._out and (self._is_broken or self._on_trial is not None):
            return
        if self._is_broken and self._make is not None:
            logger.warning("A worker died. Making a new executor.")
            self.close()
            self._executor, self._is_broken = _as_executor(self._make()), False
        self._on_trial = self._suspects.popleft() if self._suspects else None
        if self._on_trial is not None:
            self._submit(self._on_trial)
        while self.waiting and self._on_trial is None:
            self._submit(self.waiting.popleft())

    def _submit(self, call: Request) -> None:
        try:
            future = self._executor.submit(attempt, self.black_box, call, self.timeout, uuid.uuid4().hex)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        self._out[future] = call
        future.add_done_callback(self._done.put)

    def drop(self, index: int) -> None:
        super().drop(index)
        self._suspects = deque(call for call in self._suspects if call.index != index)
        self._dropped |= {future for future, call in self._out.items() if call.index == index and future.cancel()}

    def wind_down(self, waits: bool) -> Iterator[tuple[Request, Observation]]:
        self.waiting.clear()
        self._suspects.clear()
        # Dask cancels a call that is under way too, and throws its answer away.
        if not (waits and type(self._executor).__module__.startswith("distributed")):
            for future in self._out:
                future.cancel()
        while self._out and (waits or not self._done.empty()):
            future = self._done.get()
            call = self._out.pop(future)
            if not future.cancelled() and future.exception() is None:
                yield call, future.result()

    def close(self) -> None:
        if self._make is not None:
            self._executor.shutdown(wait=not self._out)


def _as_executor(given: Any) -> Executor:
    if hasattr(given, "get_executor"):  # a Dask client
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise TypeError(f"The function given as executor must return an executor, found {given!r}.")
    return given
