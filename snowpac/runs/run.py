"""The loop in ask/tell form."""

import logging
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike
from scipy import optimize

from snowpac._types import Array
from snowpac.measures import Limit, RobustnessMeasure
from snowpac.optimizer.fitting import check_fit
from snowpac.optimizer.optimizer import Optimizer
from snowpac.optimizer.presets import choose_optimizer, for_single_runs
from snowpac.problem import Evaluation, Problem, Request
from snowpac.problem.combination import with_curves_apart
from snowpac.problem.evaluation import as_observation
from snowpac.problem.inputs import read_inputs
from snowpac.problem.names import Names
from snowpac.problem.starts import read_starts
from snowpac.results.assessed import Assessed
from snowpac.results.history import History
from snowpac.results.progress import Progress
from snowpac.results.result import Result
from snowpac.results.short_tables import warn_of_short_table, within_rows
from snowpac.runs.budget import check_starts, read_budget
from snowpac.runs.conclusion import conclude
from snowpac.runs.interrupts import uninterrupted
from snowpac.runs.journal.file import JournalError
from snowpac.runs.journal.identity import describe
from snowpac.runs.journal.journal import Journal
from snowpac.runs.keywords import (
    MAX_EVALUATIONS,
    check_rarity,
    check_size,
    read_count,
    read_switch,
    suggests_keywords,
    with_failure_rule,
)
from snowpac.runs.optima import with_other_optima
from snowpac.runs.planner import Planner
from snowpac.runs.warm_start import adopt
from snowpac.state import Dataset, Status

logger = logging.getLogger(__name__)

Constraint = Limit | RobustnessMeasure | str
Bounds: TypeAlias = Sequence[tuple[float | None, float | None]] | optimize.Bounds | Array
LinearConstraints: TypeAlias = optimize.LinearConstraint | Sequence[optimize.LinearConstraint]


class Run:
    """An optimization that you drive: `ask` for requests, evaluate them as you like, and `tell` the outcomes.

    The arguments are those of `minimize`, less those that say how calls are made. A run with a `journal` holds
    that file until it is done or closed; use it in a `with` block to hand the run on to another process.

    `inputs` and `correlation` declare uncertain inputs, as for `Uncertain`. Each request then holds their values,
    and `combine` is as it is there. With `measures` in place of an objective, `x0` is assessed as by `assess`.
    With `on_error="fail"`, a failure that you tell counts as beyond every limit on a chance or a tail.
    """

    @suggests_keywords
    def __init__(
        self,
        x0: ArrayLike,
        *,
        objective: RobustnessMeasure | str | None = None,
        constraints: Sequence[Constraint] | Constraint | None = None,
        maximize: bool = False,
        bounds: Bounds | None = None,
        linear_constraints: LinearConstraints | None = None,
        scale: ArrayLike | None = None,
        n_samples: int | None = None,
        max_evaluations: int | None = None,
        precision: float | str | None = None,
        confidence: float | None = None,
        seed: int | None = None,
        common_random_numbers: bool | None = None,
        preset: str | Optimizer = "default",
        batch_size: int = 1,
        journal: str | os.PathLike[str] | Journal | None = None,
        warm_start: Any = None,
        max_samples: int | None = None,
        call_cost: float = 0.0,
        inputs: Any = None,
        correlation: Any = None,
        variables: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        integrality: ArrayLike | Mapping[str, bool] | None = None,
        starts: int | Sequence[Any] | Array | None = None,
        on_error: Literal["continue", "fail"] = "continue",
        asynchronous: bool = False,
        choices: Mapping[Any, Any] | None = None,
        combine: Callable[..., Any] | None = None,
        measures: Sequence[Constraint] | Constraint | None = None,
    ) -> None:
        if not isinstance(preset, str | Optimizer):
            raise TypeError(f"preset must be a preset's name or an Optimizer, found {preset!r}.")
        if common_random_numbers is not None:
            common_random_numbers = read_switch(common_random_numbers, "common_random_numbers")
        self._parts = choose_optimizer(preset, confidence, precision, common_random_numbers)
        n_samples, max_evaluations, max_samples = (
            None if count is None else read_count(count, name, least=int(name != "max_samples" or measures is None))
            for name, count in dict(
                n_samples=n_samples, max_evaluations=max_evaluations, max_samples=max_samples
            ).items()
        )
        if inputs is None and correlation is not None:
            raise ValueError("correlation is that of the uncertain inputs, and no inputs are declared.")
        self._journal = journal if isinstance(journal, Journal) else Journal(journal)
        recorded = self._journal.recorded_problem() if n_samples is None else {}
        may_choose = (
            inputs is not None and n_samples in (None, 1) and (recorded.get("inputs") or {}).get("chosen", True)
        )
        if declared := for_single_runs(self._parts, max_samples or 0) if may_choose else None:
            self._parts, n_samples = declared, 1
        if n_samples is None and max_samples is not None:  # A larger budget must extend the run, not split it anew.
            n_samples = recorded.get("n_samples")
        problem = Problem.build(
            x0,
            objective=objective,
            constraints=constraints,
            maximize=read_switch(maximize, "maximize"),
            bounds=bounds,
            linear_constraints=linear_constraints,
            scale=scale,
            inputs=None if inputs is None else read_inputs(inputs, correlation),
            chooses_inputs=declared is not None,
            names=Names.read(variables, outputs, choices),
            integrality=integrality,
            combine=combine,
            measures=measures,
        )
        problem = with_failure_rule(problem, on_error)
        ledger, n_samples = read_budget(problem, n_samples, max_evaluations, max_samples, call_cost)
        self._opening, self._call_cost = ledger, call_cost
        self._problem = problem = evolve(problem, n_samples=n_samples, chooses_counts=ledger.allowance is not None)
        if problem.n_samples > 1 or inputs is not None:  # With 1, the outcomes may be values with their errors.
            problem.check_sample_size()
        warn_of_short_table(problem)
        self._starts = 1 if problem.is_assessment else None if starts is None else read_starts(starts, problem)
        n_starts = len(self._starts) if isinstance(self._starts, np.ndarray) else self._starts or 1
        check_rarity(problem)
        check_fit(self._parts, problem, n_starts)
        check_starts(problem, n_starts, ledger.max_evaluations, call_cost)
        self._batch_size = min(read_count(batch_size, "batch_size"), ledger.max_evaluations or 1)
        self._is_asynchronous = read_switch(asynchronous, "asynchronous")
        self._handed_out: set[int] = set()
        seed = None if seed is None else read_count(seed, "seed", least=0)
        adopted = None if warm_start is None else adopt(warm_start, problem)
        if ledger.allowance is not None:
            ledger.max_evaluations = min(ledger.max_evaluations, MAX_EVALUATIONS - len(adopted or ()))
        self._check_size(len(adopted or ()))

        self._ending: tuple[Status, str] | None = None
        self._is_closed = False
        try:
            self._journal.open(describe(problem, linear_constraints), seed, adopted)
            n_earlier = len(self._journal.contents.adopted)
            problem.sampling.check_budget(problem.n_moving, ledger.max_evaluations + n_earlier, call_cost)
            self._resume(max_evaluations, max_samples)
        except BaseException:
            self.close()
            raise

    @property
    def done(self) -> bool:
        """Whether the run wants no more evaluations."""
        return self.status is not Status.RUNNING

    @property
    def status(self) -> Status:
        """`RUNNING`, or why the run ended. The result may still turn a regular end into `INFEASIBLE`."""
        return self._planner.status if self._ending is None else self._ending[0]

    @property
    def problem(self) -> Problem:
        """The measures, the limits and the start."""
        return self._problem

    @property
    def max_evaluations(self) -> int:
        """The budget, as it was given or by default. If the solver decides the sample counts, its present forecast."""
        return self._planner.searches.current.state.budget

    @property
    def history(self) -> History:
        """The evaluations that have been told, and the path so far."""
        contents = self._journal.contents
        return History.of(self._problem, contents.finished, contents.iterates)

    @property
    def pending(self) -> list[Request]:
        """The requests that `ask` has handed out, and that have not been told."""
        return [request for request in self._open_requests() if request.index in self._handed_out]

    def ask(self, count: int | None = None) -> list[Request]:
        """The first `count` requests that have not been told; by default `batch_size` of them.

        Asking changes nothing: a request comes again until it is told. There may be fewer than
        `count`, as the solver plans its next round only when the whole of this one is told.

        An asynchronous run instead hands out `count` further requests, whatever is `pending`. There are fewer only
        near its end, where it needs the pending ones to go on. A resumed run first hands out again what was not told.
        """
        count = self._batch_size if count is None else read_count(count, "count")
        with uninterrupted():
            while len(requests := self._on_offer()) < count and self._may_plan_ahead():
                self._advance(is_asked=True)
            self._handed_out.update(request.index for request in requests[:count])
        return requests[:count]

    def tell(self, request: Request | int, outcome: Any) -> None:
        """Report on a request, or on the request of that index, in any order.

        `outcome` is the samples, of shape (n_samples, 1 + m) or by name, or an `Observation`, which can also hold
        values with their errors, or a failure. One of the wrong form is refused and may be told again.
        """
        with uninterrupted():
            request = self._find(request)
            outcome = with_curves_apart(outcome, request.n_samples == 1) if self._problem.combination else outcome
            evaluation = self._problem.assess(request, as_observation(outcome, request.n_samples))
            self._journal.add_evaluation(evaluation)
            if evaluation.failure is not None:
                logger.warning("Evaluation %d at %s failed: %s", evaluation.index, evaluation.x, evaluation.failure)
            try:
                self._journal.flush()
            finally:
                self._complete_problem([evaluation])
                if not self._open_requests():
                    self._advance()

    def result(self) -> Result:
        """The best design so far. It may be called at any time, and does not change the run."""
        searches, history = self._planner.searches, self.history
        state = searches.leader.state
        try:
            result = with_other_optima(
                conclude(self._parts, state, self.status, history),
                searches,
                self._starts is not None and not self._problem.is_assessment,
            )
        except Exception:
            if self._ending is None:
                raise
            # What ended the run may have broken the solver's state. The evaluations must still get out.
            blank = evolve(state, data=Dataset.empty(state.dimension))
            result = conclude(self._parts, blank, self.status, history)
        notes = [result.message, self._ending[1] if self._ending else ""]
        if self._call_cost:
            notes.append(f"The calls took another {self._call_cost * result.nfev:.12g} of max_samples, as call_cost.")
        result = within_rows(evolve(result, message=" ".join(filter(None, notes))))
        return Assessed.of(result) if self._problem.is_assessment else result

    def stop(self, status: Status = Status.STOPPED, reason: str = "") -> None:
        """End the run before its time, and say so in the journal. `reason` is added to the result's message."""
        self._ending = status, reason
        if self._journal.is_writable:
            self._journal.add_result(self.result, self.max_evaluations)
            self._journal.flush()

    def progress(self, request: Request) -> Progress:
        """Where the run stands, with the evaluation of a request that has been told. It costs no solver time."""
        contents, problem = self._journal.contents, self._problem
        if (evaluation := contents.evaluations.get(request.index)) is None:
            raise ValueError(f"Request {request.index} has not been told yet.")
        x = problem.x(problem.start)
        values = errors = np.full(len(problem.measures), np.nan)
        if contents.iterates:
            x, values, errors = (np.array(getattr(contents.iterates[-1], name)) for name in ("x", "values", "errors"))
        told = contents.evaluations.values()
        n_failures, samples = sum(each.failure is not None for each in told), sum(each.n_samples for each in told)
        estimates = float(values[0]), float(errors[0]), values[1:], errors[1:]
        return Progress(
            len(told), self.max_evaluations, n_failures, evaluation, x, *estimates, self.result, total_samples=samples
        )

    def close(self) -> None:
        """Release the journal, so that another `Run` can take it up."""
        self._is_closed = True
        self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Run({self.status}, {len(self._journal.contents.evaluations)} of {self.max_evaluations} evaluations)"

    def _open_requests(self) -> list[Request]:
        told = self._journal.contents.evaluations
        return [] if self.done else [request for request in self._planner.under_way if request.index not in told]

    def _on_offer(self) -> list[Request]:
        return [r for r in self._open_requests() if not (self._is_asynchronous and r.index in self._handed_out)]

    def _arrivals(self) -> list[int]:
        """The evaluations that have been told, and that the solver has not been given."""
        return [r.index for r in self._planner.under_way if r.index in self._journal.contents.evaluations]

    def _may_plan_ahead(self) -> bool:
        """A solver that had no request the last time will have none until something arrives."""
        is_live = self._is_asynchronous and not (self.done or self._is_closed)
        return is_live and bool(self._planner.round or self._arrivals())

    def _find(self, told: Request | int) -> Request:
        index = told.index if isinstance(told, Request) else read_count(told, "The request, or its index,", least=0)
        waiting = {request.index: request for request in self._open_requests()}
        if index in self._journal.contents.evaluations:
            raise ValueError(f"Request {index} has been told already.")
        if self._is_closed:
            raise ValueError("The run is closed. Make a new Run with its journal to go on.")
        if index not in waiting:
            raise ValueError(f"The run has not asked for request {index}. It waits for {sorted(waiting)}.")
        if isinstance(told, Request) and not _are_same(told, waiting[index]):
            raise ValueError(f"Request {index} is not this run's: its x or seed differs. Give such data as warm_start.")
        return waiting[index]

    def _complete_problem(self, evaluations: Sequence[Evaluation]) -> None:
        for evaluation in evaluations:
            self._problem = self._problem.completed_by(evaluation)

    def _resume(self, max_evaluations: int | None, max_samples: int | None) -> None:
        contents, most = self._journal.contents, self._opening.max_evaluations
        asked = [request.n_samples for request in contents.requests.values()]
        if self._opening.allowance is not None and (allowance := self._opening.allowance.after(asked)).left < 0:
            raise JournalError(
                f"The journal's run has come to {allowance.spent:.12g} samples, beyond max_samples={allowance.total}. "
                "Raise max_samples, or read the result with snowpac.load."
            )
        if (reached := max(contents.inherited, max(contents.evaluations, default=-1) + 1)) > most:
            by_samples = max_samples is not None and most != max_evaluations
            key, limit = ("max_samples", max_samples) if by_samples else ("max_evaluations", most)
            raise JournalError(
                f"The journal's run has come to evaluation {reached}, beyond {key}={limit}. "
                f"Raise {key}, or read the result with snowpac.load."
            )
        if contents.evaluations:
            logger.info("Resuming from %d evaluations.", len(contents.evaluations))
        if self._problem.combination or any(each.observation.parts for each in (*contents.adopted, *contents.finished)):
            self._journal.reassess(self._problem)
        self._complete_problem([*contents.adopted, *contents.finished])
        self._start_planner()
        self._advance()

    def _check_size(self, adopted: int = 0) -> None:
        most, allowance = self._opening.max_evaluations, self._opening.allowance
        check_size(self._problem, most + adopted, None if allowance is None else allowance.total)

    def _start_planner(self) -> None:
        ledger, contents = evolve(self._opening), self._journal.contents
        self._planner = Planner(
            self._parts, self._problem, ledger, self._batch_size, contents, self._starts, self._is_asynchronous
        )
        self._replay = deque(contents.arrivals if self._is_asynchronous else ())

    def _advance(self, is_asked: bool = False) -> None:
        """Feed the solver until it wants something new, and record that. On a resume, this is the replay."""
        journal, contents = self._journal, self._journal.contents
        try:
            self._check_size()  # The first evaluation may have shown more columns.
            while not self.done and (is_asked or self._replay or not self._open_requests()):
                is_asked = False
                if not (self._feed() and self._follows_journal()):
                    logger.info("The solver departs from the journal, and starts anew from all its evaluations.")
                    journal.add_restart(min(max(contents.requests, default=-1) + 1, self._opening.max_evaluations))
                    self._start_planner()
        except BaseException:
            self._ending = Status.ERROR, ""
            raise
        iterates = self._planner.searches.iterates[len(contents.iterates) - contents.inherited_iterates :]
        for iterate in iterates:
            logger.info(
                "After %d evaluations: %s at %s, radius %.3g.", iterate.nfev, iterate.values, iterate.x, iterate.radius
            )
            journal.add_iterate(iterate)
        for request in self._planner.under_way:
            if request.index not in contents.requests:
                journal.add_request(request)
        if self.done or (
            journal.affords_snapshot and (not self._is_asynchronous or self._is_snapshot_due(bool(iterates)))
        ):
            journal.add_result(self.result, self.max_evaluations)
        journal.flush()
        if self.done:
            journal.close()

    def _is_snapshot_due(self, has_stepped: bool) -> bool:
        """Free workers wait while one is made, so it takes a step, and two new results from each of them."""
        contents = self._journal.contents
        news = len(contents.evaluations) - (contents.result or {}).get("nfev", 0)
        return contents.result is None or (has_stepped and news >= 2 * len(self.pending))

    def _feed(self) -> bool:
        """Give the solver what has arrived, in a replay as the journal has it. False if that does not fit."""
        indices = arrived = self._arrivals()
        if self._replay:
            indices = self._replay.popleft()
        elif self._is_asynchronous:
            self._journal.add_arrivals(indices)
        if fits := set(indices) <= set(arrived):
            self._planner.advance([self._journal.contents.evaluations[index] for index in indices])
        return fits

    def _follows_journal(self) -> bool:
        recorded, ledger = self._journal.contents.requests, self._planner.ledger
        if self.done:
            return not any(ledger.nfev <= index < ledger.max_evaluations for index in recorded)
        return all(_are_same(request, recorded.get(request.index, request)) for request in self._planner.round)


def _are_same(a: Request, b: Request) -> bool:
    have_same_inputs = a.inputs is None or b.inputs is None or np.array_equal(a.inputs, b.inputs)
    return (a.seed, a.n_samples) == (b.seed, b.n_samples) and np.array_equal(a.x, b.x) and have_same_inputs
