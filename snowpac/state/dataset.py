"""The evaluations as the solver sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.problem import Evaluation


class Estimates(NamedTuple):
    """Values and standard errors in standard form, with the outputs along the last axis."""

    values: Array
    errors: Array


@frozen(eq=False)
class Dataset:
    """One row for each evaluation that succeeded, oldest first. Rows are never dropped or reordered."""

    points: Array
    raw: Estimates
    """The paper's R and ε̄/t. An error of NaN is unknown."""
    smoothed: Estimates
    """The paper's R̃ and ε̃/t. A new row starts as its raw estimate."""
    evaluations: tuple[Evaluation, ...]
    failed_points: Array
    failures: tuple[Evaluation, ...] = field(default=(), kw_only=True)
    """The evaluations at `failed_points`."""

    @classmethod
    def empty(cls, dimension: int) -> "Dataset":
        nothing = Estimates(np.empty((0, 0)), np.empty((0, 0)))
        return cls(np.empty((0, dimension)), nothing, nothing, (), np.empty((0, dimension)))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def seeds(self) -> Indices:
        return np.array([evaluation.seed for evaluation in self.evaluations], np.int64)

    @property
    def is_exact(self) -> bool:
        """Whether no output has ever shown noise."""
        return not self.raw.errors.any()

    @property
    def contradicts_itself(self) -> Mask:
        """For each output, whether it claims to be noise-free and yet gave two values at the first point."""
        repeats = self.raw.values[(self.points == self.points[0]).all(axis=1)]
        return ~self.raw.errors.any(axis=0) & (np.ptp(repeats, axis=0) > 1e-12 * np.abs(repeats).max(axis=0))

    def row(self, point: Array) -> int:
        """The latest row among those nearest to a point."""
        distances = np.abs(self.points - point).sum(axis=1)
        return len(self) - 1 - int(np.argmin(distances[::-1]))

    def extended(self, points: Array, evaluations: list[Evaluation], raw: Estimates) -> "Dataset":
        def appended(old: Estimates) -> Estimates:
            return Estimates(*(np.vstack([a, b]) for a, b in zip(old, raw, strict=True))) if len(self) else raw

        return Dataset(
            np.vstack([self.points, points]),
            appended(self.raw),
            appended(self.smoothed),
            (*self.evaluations, *evaluations),
            self.failed_points,
            failures=self.failures,
        )

    def with_failures(self, points: Array, failures: Sequence[Evaluation] = ()) -> "Dataset":
        failed_points = np.vstack([self.failed_points, points])
        return evolve(self, failed_points=failed_points, failures=(*self.failures, *failures))
