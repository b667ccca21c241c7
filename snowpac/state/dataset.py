"""The evaluations as the solver sees them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from snowpac._types import Array, Indices, Mask
from snowpac.problem import Evaluation
from snowpac.state.censoring import Censoring
from snowpac.state.repeats import ALL_DIGITS, Printing, Repeats, find_printing, find_repeats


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
    shared_errors: Array | float = field(default=0.0, kw_only=True)
    """For each output, a further standard error that the rows near the centre share, so that no model can cut it."""
    censored: Mapping[int, Censoring] = field(factory=dict, kw_only=True)
    """The outputs that are censored, by column.

    The errors of such an output's rows say how much each tells, and are far larger where it tells only a bound.
    """

    @classmethod
    def empty(cls, dimension: int) -> "Dataset":
        nothing = Estimates(np.empty((0, 0)), np.empty((0, 0)))
        return cls(np.empty((0, dimension)), nothing, nothing, (), np.empty((0, dimension)))

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def seeds(self) -> Indices:
        return np.array([evaluation.seed for evaluation in self.evaluations], np.int64)

    @cached_property
    def counts(self) -> Indices:
        """The samples in each row. A row of values with errors counts as one."""
        return np.array([1 if e.samples is None else len(e.samples) for e in self.evaluations], np.int64)

    def sizes(self, n_samples: int) -> Array:
        """The samples in each row, as a multiple of `n_samples`. A row of values with errors counts as 1."""
        return np.array([1.0 if e.samples is None else len(e.samples) / n_samples for e in self.evaluations])

    @property
    def first_design(self) -> range:
        """The rows of the start and of two points along each axis, or as many of a warm start's."""
        return range(min(2 * self.points.shape[1] + 1, len(self)))

    @property
    def is_exact(self) -> bool:
        """Whether no output has ever shown noise."""
        return not self.raw.errors.any()

    @cached_property
    def repeats(self) -> Repeats:
        return find_repeats(self.points, self.seeds, self.raw.values)

    @property
    def contradicts_itself(self) -> Mask:
        """For each output, whether it claims to be noise-free and yet gave two values at one design."""
        claims = np.count_nonzero(self.raw.errors, axis=0) == 0
        return claims & self.repeats.differ if claims.any() else claims

    @cached_property
    def is_noise_free(self) -> Mask:
        """For each output, whether it claims so or has proved it, and has never given two values at one design."""
        is_free = np.count_nonzero(self.raw.errors, axis=0) == 0
        for j in np.flatnonzero(np.isnan(self.raw.errors).all(axis=0)):
            is_free[j] = self.repeats.total >= self.repeats_for_proof(int(j))
        return is_free & ~self.repeats.differ if is_free.any() else is_free

    def repeats_for_proof(self, output: int) -> int:
        """How many repeats must agree to show that an output has no noise. Few digits agree by chance more often."""
        return max(math.ceil(ALL_DIGITS / self.printing(output).digits), 2)

    def printing(self, output: int) -> Printing:
        return find_printing(np.array([np.asarray(evaluation.values)[output] for evaluation in self.evaluations]))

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
