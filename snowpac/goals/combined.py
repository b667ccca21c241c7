"""Readings through the user's `combine`, and the trials that show what each of its outputs depends on."""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.emulator.censoring import resting_values
from snowpac.emulator.output import View
from snowpac.emulator.reduction import Reduction
from snowpac.goals.readings import Cases, Reading
from snowpac.problem import Observation, Problem
from snowpac.problem.responses import for_measures

_TRIALS = 128
_WILD = 30.0
"""In spreads. Parts that far out can decide an output which they have not decided in any run."""
_FURTHEST, _BISECTIONS, _BISECTIONS_BEFORE_A_SECANT = 16.0, 28, 10
"""In spreads of the parts: where a crossing is looked for, and how closely."""
_FEWEST_TIES = 3
_ROUNDING = 1e-12


@frozen(eq=False, slots=False)
class Combiner:
    """The problem's combination, of the parts that the emulator models."""

    problem: Problem
    reduction: Reduction
    views: tuple[View, ...]
    """Of the reduction's picks."""
    middles: Array
    _columns: dict[object, Indices] = field(factory=dict, init=False)
    """Where each measure's output stands, by the form of what the combination returns."""

    @classmethod
    def of(cls, problem: Problem, reduction: Reduction, runs: Array, parts: Array) -> "Combiner":
        """In the emulator's table the parts follow the measures' own columns."""
        first = len(problem.measures)
        views = (View(first + c, True, *resting_values(parts[:, c], runs)) for c in reduction.picks.tolist())
        return cls(problem, reduction, tuple(views), np.median(parts[:, reduction.picks], axis=0))

    def __call__(self, x: Array, inputs: Array, picked: Array) -> Array:
        clipped = np.clip(picked, [view.floor for view in self.views], [view.ceiling for view in self.views])
        return self.of_parts(x, inputs, self.reduction.outputs(clipped))

    def of_parts(self, x: Array, inputs: Array, parts: Array) -> Array:
        """A column for each measure, less that of `AnyFailure`."""
        assert self.problem.combination is not None
        with np.errstate(all="ignore"):
            found = self.problem.combination(x, inputs, parts)
        table = np.asarray(found.samples)
        if (form := (found.labels and found.labels.names, table.shape[1])) not in self._columns:
            positions = Observation(np.arange(table.shape[1])[None], labels=found.labels)
            self._columns[form] = np.asarray(for_measures(self.problem, positions, 1).samples, int)[0]
        return table.take(self._columns[form], axis=1)


@frozen(eq=False)
class Combined(Reading):
    """One output of the combination."""

    combiner: Combiner
    column: int
    directions: Array
    """For each pick, 1 or -1 as in `sides`, and 0 if it has no effect."""
    uses_design: bool
    uses_inputs: bool
    rests: bool
    """Whether it is flat somewhere, as a flag or a clipped sum is."""
    is_system: bool
    """Whether it only ever moves one way with each part, and they decide it, as in a system of margins."""
    size: float
    error: float

    @property
    def sides(self) -> dict[View, float]:
        return {view: float(side) for view, side in zip(self.combiner.views, self.directions, strict=True) if side}

    @property
    def is_linear(self) -> bool:
        return not self.directions.any()

    def __call__(self, cases: Cases) -> Array:
        outcomes = self.at(cases, self.picked(cases))
        # A draw of the emulator may leave the range of real outputs, as for a root. That is no evidence of safety.
        is_number = np.isfinite(outcomes)
        return outcomes if is_number.all() else np.where(is_number, outcomes, _most_extreme(outcomes[is_number]))

    def at(self, cases: Cases, picked: Array) -> Array:
        return self.combiner(cases.x, cases.inputs, picked)[:, self.column]

    def picked(self, cases: Cases) -> Array:
        picked = np.tile(self.combiner.middles, (len(cases.inputs), 1))
        for i in np.flatnonzero(self.directions):
            picked[:, i] = cases.outcomes[self.combiner.views[i].column]
        return picked

    def spread(self, cases: Cases) -> float:
        return self.size

    def crossing(self, level: float, tie_is_above: bool = False) -> Reading:
        is_system = self.is_system and len(self.sides) > 1 and not self.error
        if is_system or (self.rests and self.sides):
            return _Distance(self, level, tie_is_above, self.uses_design, self.uses_inputs)
        return self


@frozen(eq=False)
class _Distance(Reading):
    """How far all parts of an output would have to fall together, each in its own spread, to bring it to the level.

    That has slopes where the output is flat, and lets no part hide another that has smaller units.
    """

    of: Combined
    level: float
    tie_is_above: bool
    uses_design: bool
    uses_inputs: bool

    @property
    def sides(self) -> dict[View, float]:
        return self.of.sides

    def __call__(self, cases: Cases) -> Array:
        picked, distances = self.of.picked(cases), np.zeros(len(cases.inputs))
        ray = self.of.directions * [cases.spreads.get(view.column, 0.0) for view in self.of.combiner.views]

        def excesses(at: Array) -> Array:
            return self.of.at(cases, picked - at[:, None] * ray) - self.level

        for step in _FURTHEST / 2 ** np.arange(1, _BISECTIONS if self.of.rests else _BISECTIONS_BEFORE_A_SECANT):
            is_below = excesses(distances) < 0 if self.tie_is_above else excesses(distances) <= 0
            distances += np.where(is_below, -step, step)
        if not self.of.rests:
            high, low = excesses(distances - step), excesses(distances + step)
            with np.errstate(all="ignore"):
                distances += step * np.nan_to_num((high + low) / (high - low)).clip(-1, 1)
        return self.level + distances

    def spread(self, cases: Cases) -> float:
        return 1.0


@frozen(eq=False, slots=False)
class Trials:
    """Made-up runs around the real ones, whose parts and inputs are varied one at a time."""

    combiner: Combiner
    designs: Array
    """Of the real runs, the latest last."""
    inputs: Array
    parts: Array

    def __attrs_post_init__(self) -> None:
        assert self.combiner.problem.combination is not None
        self.combiner.problem.combination.check_runs_apart(self.designs[-1], self.inputs, self.parts)

    def reading(self, column: int) -> Combined | None:
        """None if that output is better emulated itself.

        A plain sum of parts is as smooth as they are, and in a small difference of two their errors would add up.
        Parts that have never varied show no way.
        """
        rises, falls = self._votes[..., column]
        uses_design, uses_inputs, uses_parts = self._uses[:, column].tolist()
        directions = np.where(rises < falls, -1.0, 1.0) * (rises + falls > 0)
        views = [view for view, side in zip(self.combiner.views, directions, strict=True) if side]
        has_kinks = len(views) > 1 and any(view.is_censored for view in views)
        is_plain_sum = uses_parts and not (uses_design or uses_inputs or has_kinks) and self._is_linear(column)
        if is_plain_sum or (uses_parts and not views):
            return None
        tame = self._outcomes(1.0)[:, column]
        # The trials repeat the runs' inputs, so they tie as well where those decide an output without any part.
        is_bypassed = uses_inputs and _has_ties(tame) and not _has_ties(self._at_fresh_inputs[:, column])
        return Combined(
            self.combiner,
            column,
            directions,
            uses_design=uses_design,
            uses_inputs=uses_inputs,
            rests=_has_ties(tame) and not is_bypassed,
            is_system=not (is_bypassed or (rises * falls).any()),
            size=float(np.std(tame[np.isfinite(tame)])),
            error=self._errors[column],
        )

    def _is_linear(self, column: int) -> bool:
        """Whether it is halfway between two trials' outcomes wherever the parts are halfway between theirs."""
        parts, outcomes = self._wild
        halves = (parts + np.roll(parts, 1, axis=0)) / 2
        found, own = (
            self.combiner.of_parts(self.designs[-1], self.inputs[self._rows], halves)[:, column],
            outcomes[:, column],
        )
        return bool(np.abs(2 * found - own - np.roll(own, 1)).max() <= _ROUNDING * np.abs(own).max() < np.inf)

    @cached_property
    def _rows(self) -> Indices:
        return np.resize(np.arange(len(self.parts))[::-1], _TRIALS)

    def _scattered(self, table: Array, size: float, seed: int) -> Array:
        """Rows of the table, moved by up to so many spreads. What has never varied moves by its own size."""
        spreads = np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), np.abs(table[0]) + 1.0)
        rng = np.random.default_rng(seed)
        sizes = size ** rng.random((_TRIALS, 1))
        return table[self._rows] + sizes * spreads * rng.standard_normal((_TRIALS, table.shape[1]))

    def _outcomes(self, size: float, step: Array | float = 0.0) -> Array:
        picked = self._scattered(self.parts[:, self.combiner.reduction.picks], size, 0)
        return self.combiner(self.designs[-1], self.inputs[self._rows], picked + step)

    @cached_property
    def _at_fresh_inputs(self) -> Array:
        inputs = self.combiner.problem.inputs
        assert inputs is not None
        picked = self._scattered(self.parts[:, self.combiner.reduction.picks], 1.0, 0)
        return self.combiner(self.designs[-1], inputs.draw(np.random.default_rng(3), _TRIALS), picked)

    @cached_property
    def _wild(self) -> tuple[Array, Array]:
        parts = self._scattered(self.parts, _WILD * (1 + self._reach), 1)
        return parts, self.combiner.of_parts(self.designs[-1], self.inputs[self._rows], parts)

    @cached_property
    def _reach(self) -> float:
        """How many of its own spreads a part may have to move to overtake the others."""
        spreads = self.parts.std(axis=0)
        return float(min(np.abs(self.parts).max() / spreads[spreads > 0].min(initial=np.inf), 1e4))

    @cached_property
    def _votes(self) -> Array:
        """How often each output rises and falls with each pick, shape (2, picks, measures). Far trials count little."""
        picks = self.combiner.reduction.picks
        votes = np.zeros((2, len(picks), self._wild[1].shape[1]))
        for i, spread in enumerate(self.parts[:, picks].std(axis=0)):
            for size, weight in (1.0, 1.0), (_WILD * (1 + self._reach), 1 / (2 * _TRIALS)):
                step = size * spread * (np.arange(len(picks)) == i)
                low, high = self._outcomes(size, -step), self._outcomes(size, step)
                votes[:, i] += weight * np.sum([high > low, high < low], axis=1)
        return votes

    @cached_property
    def _uses(self) -> Mask:
        """Whether each output depends on the design, on the inputs and on the parts. Shape (3, measures)."""
        inputs, uses = self.inputs[self._rows], []
        for parts in self._wild[0], self._scattered(self.parts, 1.0, 2):
            base = self.combiner.of_parts(self.designs[-1], inputs, parts)
            others = [
                [self.combiner.of_parts(x, inputs, parts) for x in self.designs[:: len(self.designs) // 8 + 1]],
                [self.combiner.of_parts(self.designs[-1], np.roll(inputs, 1, axis=0), parts)],
                [self.combiner.of_parts(self.designs[-1], inputs, np.roll(parts, 1, axis=0))],
            ]
            uses.append(
                [np.any([np.nan_to_num(each) != np.nan_to_num(base) for each in kind], axis=(0, 1)) for kind in others]
            )
        return np.any(uses, axis=0)

    @cached_property
    def _errors(self) -> Array:
        """What the reduction costs each output."""
        given, residuals = (self.designs[-1], self.inputs), self.combiner.reduction.residuals
        misses = self.combiner.of_parts(*given, self.parts - residuals) - self.combiner.of_parts(*given, self.parts)
        return np.sqrt(np.mean(np.nan_to_num(misses) ** 2, axis=0))


def _has_ties(outcomes: Array) -> bool:
    return bool(np.unique(outcomes, return_counts=True)[1].max() >= _FEWEST_TIES)


def _most_extreme(outcomes: Array) -> float:
    """Of the side on which the outcomes reach further, as they do towards a pole."""
    if not len(outcomes):
        raise ValueError("combine returns NaN or infinity for all outputs that the emulator expects at this design.")
    return float(outcomes[np.abs(outcomes - np.median(outcomes)).argmax()])
