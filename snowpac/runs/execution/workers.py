"""Where calls run: here, one after another, or on an executor."""

import logging
import os
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from snowpac.problem import BlackBox, Exact, Observation, Request
from snowpac.runs.execution.dask import Dask
from snowpac.runs.execution.executors import Backend, ProcessPool
from snowpac.runs.execution.generators import reseed
from snowpac.runs.execution.policy import attempt
from snowpac.runs.interrupts import SIGNAL_LAG

logger = logging.getLogger(__name__)

Finished = tuple[Request, Observation | Exception]


class Supply(Protocol):
    """Keeps the workers of an asynchronous run in work."""

    def top_up(self) -> bool:
        """Add to `waiting` if there is room for more, and return whether it did."""

    def save(self, call: Request, observation: Observation) -> None:
        """Gets each answer at once and in any thread, as the run's own may be planning just then."""


_ARRIVED = "_snowpac_arrived"
"""Marks an error as raised in the call itself. One with its own way of pickling may lose the mark."""

_HOW_TO_SEND = (
    "A worker process gets the black box by pickle, and must be able to import it. Define it at the top level of a "
    "module, not as a lambda, inside a function or in a notebook, and guard a script's own code with "
    '`if __name__ == "__main__":`. Or use threads, or loky.get_reusable_executor(), which also sends lambdas.'
)


class Workers:
    """Makes the calls in `waiting` in this thread. More may be added while `finished` is being read."""

    def __init__(self, black_box: BlackBox, timeout: float | None) -> None:
        self.black_box, self.timeout = black_box.for_workers(), timeout
        self.waiting: deque[Request] = deque()
        self.supply: Supply | None = None

    @property
    def count(self) -> int | None:
        """How many calls can run side by side, if that is known."""
        return 1

    @property
    def load(self) -> int:
        """How many calls are waiting or under way."""
        return len(self.waiting)

    def finished(self) -> Iterator[Finished]:
        while self._fill():
            call = self.waiting.popleft()
            outcome: Observation | Exception
            try:
                outcome = attempt(self.black_box, call, self.timeout)
            except Exception as error:
                outcome = error
            yield call, outcome

    def _fill(self) -> bool:
        """Take what the supply has room for, and return whether any call is waiting or under way."""
        while self.supply is not None and self.supply.top_up():
            pass
        return bool(self.load)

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
        self._backend = _as_backend(given if self._make is None else self._make())
        self._is_broken = False
        self._has_answered = False
        """Whether the black box is known to reach this executor's workers."""
        self._out: dict[Future[Observation], Request] = {}
        self._done: SimpleQueue[Future[Observation]] = SimpleQueue()
        self._dropped: set[Future[Observation]] = set()
        # One dead worker fails every call in a process pool. Each then runs alone, to find the one to blame.
        self._suspects: deque[Request] = deque()
        self._on_trial: Request | None = None
        self._excused: set[Request] = set()

    @property
    def count(self) -> int | None:
        return self._backend.count_workers()

    @property
    def load(self) -> int:
        return len(self.waiting) + len(self._suspects) + len(self._out)

    def finished(self) -> Iterator[Finished]:
        while self._fill():
            future, call = self._next_done(meanwhile=self._fill)  # A cluster may have grown.
            if future in self._dropped:
                self._dropped.remove(future)
                continue
            if future.cancelled():
                raise BrokenExecutor("The executor cancelled a call: it was shut down, or has lost its scheduler.")
            error = future.exception()
            if error is None:
                self._has_answered = True
                yield call, future.result()
            elif not isinstance(error, Exception):
                raise error
            elif self._is_to_blame(call, error):
                yield call, error

    def _fill(self) -> bool:
        """What has finished is told before more is planned, and each call begins before the next is planned."""
        self._dispatch()
        while self.supply is not None and self._done.empty() and self.supply.top_up():
            self._dispatch()
        return bool(self.load)

    def _next_done(self, meanwhile: Callable[[], object] = bool) -> tuple[Future[Observation], Request]:
        try:
            future = self._wait(self._done, self._out, meanwhile)
        except BrokenExecutor:
            for future in self._out:
                self._backend.cancel(future)
            raise
        return future, self._out.pop(future)

    def _wait(
        self, done: SimpleQueue[Future[Any]], pending: Iterable[Future[Any]], meanwhile: Callable[[], object] = bool
    ) -> Future[Any]:
        began = time.monotonic()
        while True:
            with suppress(Empty):
                return done.get(timeout=1)
            self._backend.check(time.monotonic() - began, [*pending])
            meanwhile()

    def _is_to_blame(self, call: Request, error: Exception) -> bool:
        """Whether the call itself went wrong. Raises if the fault is the executor's, which must cost no budget."""
        self._backend.diagnose(error)
        if not isinstance(error, BrokenExecutor):
            if not vars(error).pop(_ARRIVED, False):
                self._check_delivery()
            return True
        if self._make is None:
            error.add_note(
                "A broken executor takes no more calls. To go on after a dead worker, pass a function that "
                "makes one: executor=lambda: ProcessPoolExecutor(4)."
            )
            if not self._has_answered:
                error.add_note(f"No call has worked yet. {_HOW_TO_SEND}")
            raise error
        self._is_broken = True
        if call is self._on_trial:
            time.sleep(SIGNAL_LAG)  # A signal to the whole job may have ended the worker.
            return True
        if self.supply is not None and call not in self._excused:  # Running alone would hold up all the others.
            self._excused.add(call)
            self.waiting.appendleft(call)
        else:
            self._suspects.append(call)
        return False

    def _check_delivery(self) -> None:
        """Send the black box to a worker without calling it, unless it is known to arrive."""
        if self._has_answered:
            return
        done: SimpleQueue[Future[None]] = SimpleQueue()
        future = self._submit(_receive, self.black_box, uuid.uuid4().hex)
        future.add_done_callback(done.put)
        if self._wait(done, [future]).cancelled() or (error := future.exception()) is None:
            self._has_answered = True
            return
        if isinstance(error, BrokenExecutor) and self._out:
            return  # Another call may have broken the pool.
        error.add_note(f"The black box does not reach the workers, and no budget was spent on this. {_HOW_TO_SEND}")
        raise error

    def _dispatch(self) -> None:
        if not self.load or (self._out and (self._is_broken or self._on_trial is not None)):
            return
        if self._is_broken and self._make is not None:
            logger.warning("A worker died. Making a new executor.")
            self.close()
            self._backend, self._is_broken, self._has_answered = _as_backend(self._make()), False, False
            self._check_delivery()
        self._on_trial = self._suspects.popleft() if self._suspects else None
        if self._on_trial is not None:
            self._send(self._on_trial)
        while self.waiting and self._on_trial is None and len(self._out) < self._backend.capacity:
            self._send(self.waiting.popleft())

    def _send(self, call: Request) -> None:
        # The token only makes the arguments unique: Dask would give a retry the outcome of the first attempt.
        origin, token = _identity(self.black_box), uuid.uuid4().hex
        future = self._submit(_attempt_on_worker, self.black_box, call, self.timeout, origin, token)
        self._out[future] = call
        future.add_done_callback(partial(self._arrive, call))

    def _arrive(self, call: Request, future: Future[Observation]) -> None:
        try:
            if (supply := self.supply) is not None and not future.cancelled() and future.exception() is None:
                supply.save(call, future.result())
        finally:
            self._done.put(future)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._backend.submit(function, *arguments)
        except BrokenExecutor as error:
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    def drop(self, index: int) -> None:
        super().drop(index)
        self._suspects = deque(call for call in self._suspects if call.index != index)
        own = [future for future, call in self._out.items() if call.index == index]
        self._dropped.update(filter(self._backend.cancel, own))

    def wind_down(self, waits: bool) -> Iterator[tuple[Request, Observation]]:
        self.waiting.clear()
        self._suspects.clear()
        for future in self._out:
            self._backend.cancel(future, wants_answer=waits)
        with suppress(BrokenExecutor):  # The first error is the one to tell.
            while self._out and (waits or not self._done.empty()):
                future, call = self._next_done()
                if not future.cancelled() and future.exception() is None:
                    yield call, future.result()

    def close(self) -> None:
        if self._make is not None:
            self._backend.executor.shutdown(wait=not self._out)


def _as_backend(given: Any) -> Backend:
    if hasattr(given, "get_executor"):  # a Dask client
        given = given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise TypeError(f"The function given as executor must return an executor, found {given!r}.")
    return next((kind for kind in (Dask, ProcessPool) if kind.describes(given)), Backend)(given)


def _identity(black_box: BlackBox) -> str:
    return f"{os.getpid()} {id(black_box)}"


def _attempt_on_worker(
    black_box: BlackBox, request: Request, timeout: float | None, origin: str, token: str
) -> Observation:
    if _identity(black_box) != origin and not isinstance(black_box, Exact):
        reseed(black_box, request)
    try:
        return attempt(black_box, request, timeout)
    except Exception as error:
        vars(error)[_ARRIVED] = True
        raise


def _receive(black_box: BlackBox, token: str) -> None:
    """To get here, the black box had to be pickled and loaded."""
