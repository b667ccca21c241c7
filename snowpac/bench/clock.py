"""Workers on a simulated clock: calls take the time that is drawn for them, and nobody sleeps."""

import heapq
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from snowpac.problem import BlackBox, Observation, Request
from snowpac.problem.black_boxes import as_black_box
from snowpac.results.result import Result
from snowpac.runs.execution.driver import Driver
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Finished, Workers
from snowpac.runs.journal.journal import Journal
from snowpac.runs.run import Run


class Span(NamedTuple):
    """The seconds at which a call began and ended."""

    start: float
    end: float


def busy_share(spans: list[Span], workers: int) -> float:
    """Of the workers' time, from the start of the first call to that of the last."""
    first, last = min(span.start for span in spans), max(span.start for span in spans)
    return sum(min(span.end, last) - span.start for span in spans) / (workers * (last - first))


class SimulatedWorkers(Workers):
    """The clock also runs while the solver computes, by its CPU seconds times `charge`."""

    def __init__(self, black_box: BlackBox, count: int, seconds: Callable[[Request], float], charge: float) -> None:
        super().__init__(black_box, None)
        self._count, self._seconds, self._charge = count, seconds, charge
        self._running: list[tuple[float, int, Request, Observation]] = []
        self._now, self._cpu = 0.0, time.process_time()
        self.spans: list[Span] = []

    @property
    def count(self) -> int:
        return self._count

    @property
    def load(self) -> int:
        return len(self.waiting) + len(self._running)

    def finished(self) -> Iterator[Finished]:
        while self._fill():
            end, _, call, observation = heapq.heappop(self._running)
            self._now = max(self._now, end)
            yield call, observation

    def _fill(self) -> bool:
        self._dispatch()
        while self.supply is not None and not self._has_finished_call() and self.supply.top_up():
            self._dispatch()
        return bool(self.load)

    def _has_finished_call(self) -> bool:
        return bool(self._running) and self._running[0][0] <= self._now

    def _dispatch(self) -> None:
        self._now += self._charge * (time.process_time() - self._cpu)
        while self.waiting and len(self._running) < self._count:
            call = self.waiting.popleft()
            self.spans.append(span := Span(self._now, self._now + self._seconds(call)))
            heapq.heappush(self._running, (span.end, len(self.spans), call, self.black_box.observe(call)))
        self._cpu = time.process_time()


def minimize_on_clock(
    simulate: Any, x0: Any, workers: int, seconds: Callable[[Request], float], charge: float = 1.0, **keywords: Any
) -> tuple[Result, list[Span]]:
    """As `minimize`, with the keywords of `Run`."""
    box, journal = as_black_box(simulate), Journal(keywords.pop("journal", None))
    keywords |= {} if box.draws_samples else {"n_samples": 1}
    with Run(x0, inputs=box.declared_inputs, journal=journal, **keywords) as run:
        simulated = SimulatedWorkers(box, workers, seconds, charge)
        return Driver(run, journal, simulated, Policy.build("raise", 0, None), None, []).drive(), simulated.spans
