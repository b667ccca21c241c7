"""A goal near a design, as a linear functional of its output's process."""

from functools import cached_property

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices
from snowpac.emulator.output import Output, remoteness
from snowpac.goals.goal import Goal
from snowpac.goals.integral import Integral

_STEP = 1e-3
_BALANCED = 0.1
"""Influences that cancel to this share, as those of a spread do, feel no common shift."""
_MOST_EXPONENT = 50.0


@frozen(eq=False, slots=False)
class Expansion:
    """To first order a goal is a sum of the outcomes at the nodes, weighted by their influence.

    With the weights held fixed it is a smooth function of the design with a Gaussian posterior, and has a
    covariance with any run. All is in standard form.
    """

    goal: Goal
    output: Output
    design: Array
    integral: Integral

    def means(self, designs: Array) -> Array:
        output, process, moves = self.output, self.output.process, designs - self.design
        both = np.vstack([self.design, designs])
        sums = np.sum(process.coefficients(both) * self._integrals, axis=0) @ process.weights
        sums += self.by_scatter * output.noise(both) / output.noise(both[:1])
        changes = self._unwarped(sums[1:] - sums[0] + np.sum(moves @ self._curvature * moves, axis=1) / 2)
        return self.goal.sign * (self.integral.value - self.goal.offset + changes)

    def _unwarped(self, changes: Array) -> Array:
        """From changes to first order. What shifts a logarithm multiplies the goal."""
        total = self.integral.influence.sum()
        if not self.output.warp.growth or abs(total) <= _BALANCED * np.abs(self.integral.influence).sum():
            return changes
        rate = self.output.warp.growth / total
        return np.expm1(np.minimum(rate * changes, _MOST_EXPONENT)) / rate

    def covariances(self, designs: Array) -> Array:
        """Of the goal at these designs, from every source of error."""
        of_scatter = self.by_scatter**2 * self.output.scatter.size_covariances(designs)
        return self.with_runs(designs, designs[:0], self.integral.nodes[:0]) + of_scatter + self._level_variance

    def with_runs(self, designs: Array, run_designs: Array, run_inputs: Array) -> Array:
        """The process's covariance of the goal at `designs` and of runs, which are on its own scale."""
        process, kernel, (nodes, weights) = self.output.process, self.output.process.kernel, self._thinned
        here, runs = process.designs(designs), np.c_[process.designs(run_designs), process.inputs(run_inputs)]
        integrals, own = self._thinned_integrals
        to_runs = kernel.integrals(process.inputs(nodes), weights, runs[:, kernel.n :])[:, None] if len(runs) else 0.0
        mixed = np.sum(kernel.coefficients(here, runs[:, : kernel.n]) * to_runs, axis=0)
        levels = np.tensordot(own, kernel.coefficients(here, here), 1)
        prior = np.block([[levels, mixed], [mixed.T, kernel.matrix(runs, runs)]])
        cross = np.vstack([np.sum(process.coefficients(designs) * integrals, 0), kernel.matrix(runs, process.basis)])
        return self.output.widening**2 * process.covariance(prior, cross)

    def run_noise(self, designs: Array) -> Array:
        return self.output.widening**2 * self.output.process.noise(remoteness(designs))

    @cached_property
    def _integrals(self) -> Array:
        integral = self.integral
        return self.output.process.integrals(
            *(a[integral.influence != 0] for a in (integral.nodes, integral.influence))
        )

    @cached_property
    def _thinned(self) -> tuple[Array, Array]:
        """Fewer nodes serve for the errors, whose cost grows with their square."""
        rows, weights = thin(self.integral.influence, int(np.clip(2 * len(self.output.process.basis), 256, 1024)))
        return self.integral.nodes[rows], weights

    @cached_property
    def _thinned_integrals(self) -> tuple[Array, Array]:
        process, (nodes, weights) = self.output.process, self._thinned
        own = process.kernel.integrals(process.inputs(nodes), weights, process.inputs(nodes)) @ weights
        return process.integrals(nodes, weights), own

    @cached_property
    def by_scatter(self) -> float:
        """What the scatter adds to the goal, to first order in its size."""
        integral, noise = self.integral, self.output.noise(self.design[None])
        draws = integral.influence * integral.deviations * self.output.scatter.shape(integral.scores[:, -1])
        return float(draws @ (noise / np.maximum(integral.deviations, noise)) ** 2)

    @cached_property
    def _level_variance(self) -> float:
        """What the linear functional leaves out: the integration, the scatter's shape, and the doubt's second order."""
        output, integral = self.output, self.integral
        shape = output.scatter.shape_error(integral.scores[:, -1], integral.influence * integral.deviations)
        least = self.goal.least_error(len(output.process.residuals))
        return integral.error**2 + shape**2 + integral.doubt**2 + least**2

    @cached_property
    def _curvature(self) -> Array:
        """What fixed weights miss: nodes whose slopes differ change their ranks, and a tail follows those that rise.

        It is the covariance of the slopes among nodes of one outcome, times the influence's mean rise with the outcome.
        """
        output, integral, n = self.output, self.integral, len(self.design)
        if self.goal.is_mean or not integral.influence.any():
            return np.zeros((n, n))
        process, distribution = output.process, integral.distribution
        rows, weights = thin(integral.influence, 256)
        coefficients = process.coefficients(self.design + _STEP * np.vstack([np.zeros(n), np.eye(n)]))
        factors = process.kernel.factors(process.inputs(integral.nodes[rows]), process.basis[:, n:])
        rises = (coefficients[:, 1:] - coefficients[:, :1]) * process.weights / _STEP
        slopes = np.sum(factors @ rises.transpose(0, 2, 1), axis=0)
        scores, roots = distribution.scores[rows], np.sqrt(np.abs(weights) / np.abs(weights).sum())[:, None]
        trend = roots * np.c_[np.ones(len(rows)), scores]
        scattered = roots * slopes - trend @ np.linalg.lstsq(trend, roots * slopes)[0]
        rise = weights @ scores / distribution.slope(float(roots[:, 0] ** 2 @ scores))
        return integral.stretch * rise * scattered.T @ scattered


def thin(weights: Array, count: int) -> tuple[Indices, Array]:
    """At most `count` rows with new weights that stand for all, by systematic resampling."""
    sums = np.cumsum(np.abs(weights))
    rows, repeats = np.unique(np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1]), return_counts=True)
    return rows, np.sign(weights[rows]) * repeats * sums[-1] / count
