"""A goal with the emulator's outputs that it reads."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen

from snowpac._types import Array
from snowpac.emulator.frame import Frame
from snowpac.emulator.learning import Emulator
from snowpac.emulator.output import Output
from snowpac.goals.readings import Cases, Reading
from snowpac.problem import Problem

_NUDGE = 1e-4
"""In spreads."""
_PRESUMED_APART = 5
"""In runs. So much evidence is taken to say that the outputs err independently."""


class Source(NamedTuple):
    output: Output
    frame: Frame
    side: float
    """Which way its draws go as the outcome rises."""


@frozen(eq=False, slots=False)
class Reader:
    reading: Reading
    emulator: Emulator
    problem: Problem

    @cached_property
    def sources(self) -> list[Source]:
        outputs, frames = self.emulator.outputs, self.emulator.frames
        sides = {view.column: side for view, side in self.reading.sides.items()}
        return [Source(outputs[column], frames[column], side) for column, side in sides.items()]

    def cases(self, point: Array, count: int, inputs: Callable[[], Array], values: Sequence[Array] | Array) -> Cases:
        """From the `values` of the sources' processes. The inputs are worked out only if the reading uses them."""
        outputs = [source.output for source in self.sources]
        return Cases(
            self.problem.x(point),
            inputs() if self.reading.uses_inputs else np.broadcast_to(self._medians, (count, self._medians.size)),
            {each.view.column: each.warp.undo(own) for each, own in zip(outputs, values, strict=True)},
            {each.view.column: each.spread for each in outputs},
        )

    def expected(self, point: Array, coordinates: Array, inputs: Callable[[], Array]) -> Array:
        """The outcomes if each process has its mean."""
        means = [s.output.process.predict(s.frame(point[None]), coordinates, False)[0] for s in self.sources]
        return self.reading(self.cases(point, len(coordinates), inputs, means))

    def predictions(self, point: Array, coordinates: Array) -> Array:
        """The means of the sources' processes, their errors, and their scatter. Shape (3, sources, cases)."""
        found = np.empty((3, len(self.sources), len(coordinates)))
        for i, (output, frame, _) in enumerate(self.sources):
            found[0, i], variances = output.process.predict(design := frame(point[None]), coordinates)
            found[1, i], found[2, i] = output.widening * np.sqrt(variances), output.noise(design)
        return found

    def partials(self, cases: Cases) -> Array:
        """Of the outcomes by each source's, shape (sources, cases)."""
        base, found = self.reading(cases), np.empty((len(self.sources), len(cases.inputs)))
        for i, (column, own) in enumerate(cases.outcomes.items()):
            nudged = own + _NUDGE * (1e-4 * np.abs(own) + cases.spreads[column] + 1e-100)
            found[i] = (self.reading(cases._replace(outcomes={**cases.outcomes, column: nudged})) - base) / (
                nudged - own
            )
        return found

    def draws(self, scores: Array, seed: int) -> Array:
        """A normal score for each source, shape (sources, len(scores)). Together they rise with `scores`.

        They go together as the sources' leave-one-out errors do.
        """
        sides = np.array([source.side for source in self.sources])
        if len(sides) < 2:
            return np.outer(sides, scores)
        root, normals = self._root, np.random.default_rng(seed).standard_normal((len(sides), len(scores)))
        worst = root.T @ sides / np.linalg.norm(root.T @ sides)
        return root @ (normals + np.outer(worst, scores - worst @ normals))

    @cached_property
    def _root(self) -> Array:
        runs = len(self.emulator.rows)
        errors = np.array([r if len(r := s.output.process.residuals) == runs else np.zeros(runs) for s in self.sources])
        errors /= np.sqrt(np.mean(errors**2, axis=1, keepdims=True)) + 1e-300
        correlation = errors @ errors.T / (runs + _PRESUMED_APART)
        np.fill_diagonal(correlation, 1.0)
        return np.linalg.cholesky(correlation)

    @cached_property
    def _medians(self) -> Array:
        return self.emulator.inputs.values(np.zeros((1, self.emulator.inputs.n_scores)))
