"""The ways of a Dask cluster. Nothing here imports Dask."""

import logging
import time
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from snowpac.runs.execution.executors import Backend

logger = logging.getLogger(__name__)

_Silence = tuple[float, tuple[str, ...]]
"""When the scheduler gave up silent workers, and their addresses."""

_LOOK_EVERY = 3
"""Seconds between two questions to the scheduler, while no call finishes."""

_PATIENCE = 15
"""Seconds in which a worker that is being restarted comes back."""

_TTL_ADVICE = (
    "Dask gives up a worker that is silent for longer than distributed.scheduler.worker-ttl, and a worker is silent "
    "while compiled code holds the GIL. Lift that limit before you start the scheduler: "
    'dask.config.set({"distributed.scheduler.worker-ttl": None}).'
)


class Dask(Backend):
    """A cluster waits for workers without end, so this asks the scheduler why no call finishes."""

    def __init__(self, executor: Any) -> None:
        super().__init__(executor)
        self._client = executor._client
        self._seen = self._silences()
        self._excused: set[_Silence] | None = None
        """The silences before the latest finished call. Those were dead nodes, and no fault of the set-up."""
        self._next_look = self._waited = 0.0
        self._deserted_since: float | None = None
        self._has_warned = False
        self._threads, self._next_count = 0, 0.0

    @staticmethod
    def describes(executor: Any) -> bool:
        return type(executor).__module__.startswith("distributed") and hasattr(executor, "_client")

    def count_workers(self) -> int:
        """The threads that it has now. An empty cluster gets one call, which may be what makes it grow."""
        if time.monotonic() >= self._next_count:
            with suppress(Exception):  # If the scheduler stays out of reach, the client closes.
                self._threads = sum(self._client.nthreads().values())
            self._next_count = time.monotonic() + _LOOK_EVERY
        return max(self._threads, 1)

    def cancel(self, future: Future[Any], wants_answer: bool = False) -> bool:
        # Dask cancels a call that is under way too, and throws its answer away.
        return not wants_answer and future.cancel()

    def check(self, waited: float, pending: list[Future[Any]]) -> None:
        if self._client.status == "closed":
            raise BrokenExecutor("The Dask client was closed, or has lost its scheduler.")
        if waited < self._waited:  # A call has finished since.
            self._excused, self._next_look, self._deserted_since = None, 0.0, None
        self._waited = waited
        if waited >= self._next_look:
            self._next_look += _LOOK_EVERY
            self._look()

    def _look(self) -> None:
        try:
            silences, has_workers = self._silences(), bool(self._client.nthreads())
        except Exception:  # The scheduler is out of reach. If it stays so, the client closes.
            return
        if silences - self._seen:
            logger.warning("A worker fell silent, and its calls are made again. %s", _TTL_ADVICE)
        self._seen |= silences
        self._excused = silences if self._excused is None else self._excused
        self._deserted_since = None if has_workers else self._deserted_since or self._waited
        is_deserted = self._deserted_since is not None and self._waited - self._deserted_since >= _PATIENCE
        if len(silences - self._excused) >= (1 if is_deserted else 2):
            raise BrokenExecutor(f"The calls do not finish, because their workers fall silent. {_TTL_ADVICE}")
        if is_deserted and not self._has_warned:
            logger.warning(
                "The Dask cluster has no worker, and the run waits for one. "
                "Set distributed.scheduler.no-workers-timeout to limit such a wait. "
                "With dask-jobqueue, only jobs with processes=1 are replaced when they end."
            )
        self._has_warned = is_deserted

    def diagnose(self, error: Exception) -> None:
        kind = type(error).__name__
        if kind in ("NoWorkerError", "NoValidWorkerError"):
            raise error
        if kind == "KilledWorker":
            address = error.last_worker.address  # type: ignore[attr-defined]
            if any(address in workers for _, workers in self._silences()):
                raise BrokenExecutor(f"A call was lost, because its worker fell silent. {_TTL_ADVICE}") from error

    def _silences(self) -> set[_Silence]:
        return {
            (moment, tuple(event["workers"]))
            for moment, event in self._client.get_events("scheduler")
            if isinstance(event, dict) and event.get("action") == "worker-ttl-timed-out"
        }
