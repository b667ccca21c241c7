"""Drives a run to its end, whichever end that is."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
from attrs import evolve

from snowpac.problem import Evaluation, Observation, Request
from snowpac.problem.names import Names
from snowpac.results.assessment import with_error
from snowpac.results.progress import Progress
from snowpac.results.result import Result
from snowpac.runs.execution.evaluator import Evaluator, Stream
from snowpac.runs.execution.policy import Policy
from snowpac.runs.execution.workers import Workers
from snowpac.runs.journal.file import JournalError
from snowpac.runs.journal.journal import Journal
from snowpac.runs.keywords import MAX_EVALUATIONS
from snowpac.runs.run import Run
from snowpac.state import Status

logger = logging.getLogger(__name__)

Callback = Callable[[Progress], object]

# So many errors in a row are a broken set-up, such as a lost licence, and not a bad region.
MAX_ERRORS_IN_A_ROW = 20

_GENERATIONS = 4
"""Each worker should get at least so many evaluations, one after another, or most would be chosen blindly."""

_is_inside_a_run = ContextVar("is_inside_a_run", default=False)


class _Stop(Exception):
    """The callback has asked for it."""


class Driver:
    """A client of ask and tell."""

    def __init__(
        self,
        run: Run,
        journal: Journal,
        workers: Workers,
        policy: Policy,
        samples_per_call: int | None,
        callbacks: list[Callback],
    ) -> None:
        """`journal` is the run's. It also keeps the finished calls of unfinished evaluations."""
        self._run, self._journal, self._callbacks = run, journal, callbacks
        self._refused: list[Evaluation] = []
        problem = run.problem
        names, columns = problem.own_names, None if problem.limits is None else problem.n_own_columns
        if problem.combination is not None:  # The calls give its parts.
            names, columns = Names(), None
        self._evaluator = Evaluator(workers, policy, samples_per_call, journal, columns, self._tell, names, self._check)

    def drive(self) -> Result:
        run, is_nested = self._run, _is_inside_a_run.get()
        token = _is_inside_a_run.set(True)
        try:
            self._evaluate()
        except _Stop:
            run.stop(Status.STOPPED)
        except KeyboardInterrupt:
            if run.status in (Status.RUNNING, Status.ERROR):
                run.stop(Status.INTERRUPTED)
            if is_nested:  # Ctrl-C is meant for the outermost run.
                raise
        except Exception as error:
            self._attach_result(error)
            raise
        finally:
            _is_inside_a_run.reset(token)
        result = run.result()
        logger.info("Ended after %d evaluations: %s.", result.nfev, result.status)
        return result

    def _evaluate(self) -> None:
        run, evaluator = self._run, self._evaluator
        stream = self._stream() if run._is_asynchronous else None
        while not run.done:
            if stream is None:
                evaluator.evaluate(run.ask(MAX_EVALUATIONS))
            else:
                evaluator.stream(stream)
            if not run.done and (errors := evaluator.errors_in_a_row) >= MAX_ERRORS_IN_A_ROW:
                last = run.history[-1].failure
                if np.isfinite(run.result().fun):
                    run.stop(Status.ERROR, f"The last {errors} evaluations all went wrong. The last failure: {last}")
                else:
                    run.stop(Status.ALL_FAILED)

    def _stream(self) -> Stream:
        run, evaluator = self._run, self._evaluator

        def further() -> list[Request]:
            return [] if evaluator.errors_in_a_row >= MAX_ERRORS_IN_A_ROW else run.ask(1)

        if run._batch_size > 1:
            return Stream(further, run._batch_size)
        count, most = evaluator.workers.count, math.ceil(run.max_evaluations / _GENERATIONS)
        if count is None:
            logger.warning("The executor does not tell how many workers it has. Set batch_size to their number.")
        elif count > most and (evaluator.samples_per_call or math.inf) >= run.problem.n_samples:
            logger.warning(
                "At most %d evaluations run at a time, so that the solver can learn from some before it has spent its "
                "budget. To use all %d workers, raise the budget or state batch_size.",
                *(most, count),
            )
        return Stream(further, most=most)

    def _check(self, call: Request, observation: Observation) -> None:
        self._run.problem.assess(call, observation)

    def _tell(self, request: Request, observation: Observation) -> None:
        run = self._run
        # While the run winds down after an exception, the callbacks are left in peace.
        callbacks, self._callbacks = self._callbacks, []
        try:
            run.tell(request, observation)
        except Exception as error:
            if run.problem.combination is not None and request.index not in self._journal.contents.evaluations:
                self._keep_refused(request, observation, f"{type(error).__name__}: {error}")
            raise
        progress = run.progress(request) if callbacks else None
        if progress and any([_wants_stop(callback, progress) for callback in callbacks]) and not run.done:
            raise _Stop
        self._callbacks = callbacks

    def _keep_refused(self, request: Request, observation: Observation, reason: str) -> None:
        """The fault may well be in `combine`, and then the run is good for a resume or a warm start."""
        self._journal.add_answer(request, observation)
        kept = Observation(failure=reason, parts=observation)
        self._refused.append(
            Evaluation(
                request.index,
                request.x,
                request.seed,
                kept,
                None,
                None,
                reason,
                inputs=request.inputs,
                n_samples=request.n_samples,
            )
        )

    def _attach_result(self, error: Exception) -> None:
        with suppress(OSError, JournalError):  # The journal may be the cause.
            self._run.stop(Status.ERROR, f"{type(error).__name__}: {error}")
        result = self._run.result()
        history = evolve(result.history, evaluations=(*result.history.evaluations, *self._refused))
        result = evolve(result, history=history)
        with suppress(AttributeError):
            error.result = result  # type: ignore[attr-defined]
            error.add_note(f"The {result.nfev} finished evaluations are in this exception's `result`.")


def _wants_stop(callback: Callback, progress: Progress) -> bool:
    try:
        returned = callback(progress)
    except StopIteration:
        return True
    return isinstance(returned, bool | np.bool_) and bool(returned)


@contextmanager
def progress_bar(run: Run) -> Iterator[Callback]:
    """A callback that moves a bar on standard error."""
    from tqdm.auto import tqdm

    bar: Any
    with tqdm(total=run.max_evaluations, initial=len(run.history), unit="eval", smoothing=0.05) as bar:

        def show(progress: Progress) -> None:
            notes = [f"objective {with_error(progress.fun, progress.fun_error)}"] * bool(np.isfinite(progress.fun))
            notes += [f"{progress.n_failures} failed"] * bool(progress.n_failures)
            bar.set_postfix_str(", ".join(notes), refresh=False)
            bar.total = progress.max_evaluations  # it moves if the solver decides the sample counts
            bar.update(progress.nfev - bar.n)

        yield show
