"""The front door for the price of a limit: one optimization for each level, each of which inherits all earlier runs."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext, suppress
from numbers import Real
from typing import Any

from attrs import frozen
from numpy.typing import ArrayLike

from snowpac._minimize import minimize
from snowpac.measures import Limit
from snowpac.problem.arguments import read_limits
from snowpac.problem.black_boxes import BlackBox, as_black_box
from snowpac.results.result import Result
from snowpac.results.trade_off import TradeOff
from snowpac.runs.journal.journal import Journal
from snowpac.runs.journal.stages import Level, Plan, Stage, Stages
from snowpac.runs.keywords import read_count
from snowpac.runs.run import Constraint
from snowpac.state import Status

_FIRST_SHARE = 1 / 3
"""The least that the first level gets of the budget. It has to find its way from the start."""
_CUT_SHORT = (Status.RUNNING, Status.STOPPED, Status.INTERRUPTED, Status.ERROR, Status.ALL_FAILED)


def trade_off(
    simulate: BlackBox | Callable[..., Any],
    x0: ArrayLike,
    *,
    constraints: Callable[[Any], Sequence[Constraint] | Constraint],
    levels: Iterable[float],
    max_samples: int | None = None,
    max_evaluations: int | None = None,
    journal: str | os.PathLike[str] | Stages | None = None,
    warm_start: Any = None,
    **keywords: Any,
) -> TradeOff:
    """Find the best design at each level of a limit, on one budget: the price of safety, or a front of two measures.

    Parameters
    ----------
    simulate, x0
        As for `minimize`.
    constraints
        A function that returns the constraints at a level, such as `lambda p: [Chance() <= p]`.
    levels
        The numbers that it is given.
    max_samples, max_evaluations
        The budget of all levels together. Without one, each level gets the default of `minimize`.
        The loosest level gets at least a third. With a `precision`, what one level leaves goes to the next.
    journal
        One file for all levels. The same call again resumes from it. With a larger budget it refines each level, or
        adds the levels that are new.
    warm_start
        Earlier evaluations, as for `minimize`. A `TradeOff` serves too.
    keywords
        Any other of `minimize`, such as `bounds`, `precision` and `executor`. They hold for each level, except that
        only the first one searches from several `starts`.

    Returns
    -------
    TradeOff
        Also after Ctrl-C. If the black box raises, it is the exception's attribute `result`.
    """
    limits = _read_levels(constraints, levels)
    stated = dict(max_samples=max_samples, max_evaluations=max_evaluations)
    budget = {name: read_count(count, name) for name, count in stated.items() if count is not None}
    stages = journal if isinstance(journal, Stages) else Stages(Journal(journal).file)
    with nullcontext() if stages.file is None else closing(stages.file):
        if stages.file is not None:
            stages.file.lock()
        stages.read()
        return _Tracer(as_black_box(simulate), x0, limits, stages, warm_start, keywords).trace(budget)


def _read_levels(constraints: Any, levels: Any) -> dict[float, tuple[Limit, ...]]:
    if not callable(constraints):
        raise TypeError(
            f"constraints must be a function of the level, such as lambda p: [Chance() <= p], found {constraints!r}."
        )
    listed = [*levels] if isinstance(levels, Iterable) else []
    if not listed or not all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in listed):
        raise ValueError(f"levels must be a list of finite numbers, found {levels!r}.")
    limits = {float(level): read_limits(constraints(level)) or () for level in listed}
    if len(limits) < len(listed):
        raise ValueError(f"levels has a number twice: {listed}.")
    if len(counts := {len(each) for each in limits.values()}) > 1 or counts == {0}:
        raise ValueError(
            f"constraints must return equally many limits at each level, and at least one, found {counts}."
        )
    return limits


@frozen(eq=False)
class _Tracer:
    black_box: BlackBox
    x0: ArrayLike
    limits: dict[float, tuple[Limit, ...]]
    stages: Stages
    warm_start: Any
    keywords: dict[str, Any]

    def trace(self, budget: dict[str, int]) -> TradeOff:
        stages, levels = self.stages, [Level.of(*item) for item in self.limits.items()]
        if (plan := stages.plan) is None or (plan.levels, plan.budget) != (levels, budget):
            stages.add_plan(plan := self._plan(levels, budget))
        served = [levels[i] for i in plan.turns]
        # What the journal holds is replayed, which checks that it is this problem's.
        kept = sorted(n for level in levels if level not in served and (n := stages.latest(level)) is not None)
        for number in [*kept, *range(plan.first_stage, plan.first_stage + len(served))]:
            if number < len(stages.begun):
                level, share = stages.begun[number][:2]
            else:
                level, *later = served[number - plan.first_stage :]
                share = self._share(budget, 1 + len(later))
            if self._run(number, level, share).status in _CUT_SHORT:
                return stages.curve(stages.begun[number].result.status)
        if stages.file is not None:
            stages.file.flush()
        return stages.curve()

    def _plan(self, levels: list[Level], budget: dict[str, int]) -> Plan:
        """Serve the levels that have no answer yet. If all have one, a larger budget refines them."""
        stages = self.stages
        statuses = [
            Status.RUNNING if (n := stages.latest(each)) is None else stages.begun[n].result.status for each in levels
        ]
        order, left = self._from_loose_to_strict(), self._left(budget)
        turns = [i for i in order if statuses[i] in _CUT_SHORT]
        if not turns and stages.plan and any(budget[name] > stages.plan.budget.get(name, 0) for name in budget):
            turns = [i for i in order if statuses[i] in (Status.BUDGET_SPENT, Status.INFEASIBLE)]
        for name in left:
            least = len(turns) * self._least(name) / (1 if stages.begun or len(turns) == 1 else 1 - _FIRST_SHARE)
            if left[name] < least:
                spent = f", of which the journal has spent {budget[name] - left[name]:.12g}," * bool(stages.begun)
                raise ValueError(f"{name}={budget[name]}{spent} is too small for {len(turns)} more level(s).")
        return Plan(levels, budget, len(stages.begun), turns)

    def _from_loose_to_strict(self) -> list[int]:
        """Each level then begins near its answer, and one that no design meets cannot lead the others astray."""

        def strictness(limits: tuple[Limit, ...]) -> list[tuple[float, float]]:
            return [(-c.bound if c.is_upper else c.bound, c.measure.enough_samples(c.bound)) for c in limits]

        values, limits = [*self.limits], self.limits
        is_reversed = bool(strictness(limits[min(values)]) > strictness(limits[max(values)]))
        return sorted(range(len(values)), key=values.__getitem__, reverse=is_reversed)

    def _left(self, budget: dict[str, int]) -> dict[str, float]:
        results = [stage.result for stage in self.stages.begun]
        calls, samples = sum(each.nfev for each in results), sum(each.total_samples for each in results)
        spent = dict(max_evaluations=calls, max_samples=samples + self.keywords.get("call_cost", 0) * calls)
        return {name: total - spent[name] for name, total in budget.items()}

    def _least(self, name: str) -> float:
        """What one evaluation takes of that budget."""
        draws = self.black_box.draws_samples and self.black_box.declared_inputs is None
        samples = self.keywords.get("n_samples") or (2 if draws else 1)
        return math.ceil(samples + self.keywords.get("call_cost", 0)) if name == "max_samples" else 1

    def _share(self, budget: dict[str, int], levels: int) -> dict[str, int]:
        """The next stage's, if so many are still to come. What one leaves over goes to the later ones."""
        share = 1 / levels if self.stages.begun else max(2 / (levels + 1), _FIRST_SHARE)
        most = {name: left - (levels - 1) * self._least(name) for name, left in self._left(budget).items()}
        return {name: int(min(share * left + 1e-9, most[name])) for name, left in self._left(budget).items()}

    def _run(self, number: int, level: Level, budget: dict[str, int]) -> Result:
        stages = self.stages
        keywords: dict[str, Any] = {**self.keywords, **budget, "warm_start": self.warm_start}
        if number:
            keywords |= {
                "starts": None,
                "warm_start": self._inheritance(level) if number == len(stages.begun) else None,
            }
        journal = stages.journal(number, level, budget)

        def keep(result: Result) -> Result:
            stages.begun[number : number + 1] = [Stage(level, budget, result, journal.contents)]
            return result

        try:
            return keep(
                minimize(self.black_box, self.x0, constraints=self.limits[level.value], journal=journal, **keywords)
            )
        except Exception as error:
            if isinstance(result := getattr(error, "result", None), Result):
                keep(result)
                with suppress(AttributeError):
                    error.result = stages.curve(Status.ERROR)  # type: ignore[attr-defined]
            elif not stages.begun and budget:
                error.add_note(f"The first of the {len(self.limits)} levels gets {budget} of the budget.")
            raise

    def _inheritance(self, level: Level) -> list[Any]:
        """All runs so far. Those of the nearest level come last, as the search goes on from the latest."""
        begun = sorted(self.stages.begun, key=lambda stage: -abs(stage.level.value - level.value))
        return [*self.stages.begun[0].contents.adopted, *(stage.result for stage in begun)]
