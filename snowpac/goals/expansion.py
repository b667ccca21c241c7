"""A goal near a design, as a linear functional of the processes that it reads."""

from functools import cached_property

import numpy as np
from attrs import frozen

from snowpac._types import Array, Indices
from snowpac.emulator.frame import Frame
from snowpac.emulator.output import remoteness
from snowpac.goals.goal import Goal
from snowpac.goals.integral import Integral, Pull
from snowpac.goals.reader import Reader, Source

_STEP = 1e-3
_BALANCED = 0.1
"""Influences that cancel to this share, as those of a spread do, feel no common shift."""
_MOST_EXPONENT = 50.0
_CLOSED_FORM_NODES = 512


@frozen(eq=False, slots=False)
class Expansion:
    """To first order a goal is a sum of the outcomes at the nodes, weighted by their influence.

    With the weights held fixed it is a smooth function of the design with a Gaussian posterior, and has a
    covariance with any run. All is in standard form.
    """

    goal: Goal
    reader: Reader
    point: Array
    integral: Integral

    @cached_property
    def terms(self) -> list["Term"]:
        """Of several sources, only those count that decide somewhere."""
        pairs = [*zip(self.reader.sources, self.integral.pulls, strict=True)]
        pairs = [(source, pull) for source, pull in pairs if pull.influence.any()] or pairs[:1]
        return [Term(source, pull, self.point, self.integral) for source, pull in pairs]

    @property
    def stretch(self) -> float:
        """The size of the outcomes, in which their rounding is measured."""
        return max((term.pull.stretch for term in self.terms), default=abs(self.integral.value) or 1.0)

    def means(self, points: Array) -> Array:
        moves = self._frame(points) - self._frame(self.point)
        changes = np.sum(moves @ self._curvature * moves, axis=1) / 2
        if self.terms:
            changes = self.terms[0].changes(points, changes) + sum(term.changes(points, 0.0) for term in self.terms[1:])
        if self.goal.reading.uses_design and self.integral.influence.any():
            rows, weights = thin(self.integral.influence, _CLOSED_FORM_NODES)
            changes = changes + self._closed_form(rows, points) @ weights
        return self.goal.sign * (self.integral.value - self.goal.offset + changes)

    def covariances(self, points: Array) -> Array:
        """Of the goal at these designs, from every source of error, with the integration and the doubt."""
        own = np.full((len(points),) * 2, self.integral.error**2 + self.integral.doubt**2)
        return sum((term.covariances(points) for term in self.terms), own)

    def with_runs(self, points: Array, run_points: Array, inputs: Array) -> Array:
        """The processes' covariance of the goal at `points` and of runs, which see the source that decides there."""
        total, run_inputs = (
            np.zeros((len(points) + len(run_points),) * 2),
            self.reader.emulator.inputs.standardised(inputs),
        )
        for term, shares in zip(self.terms, self._shares(run_points, inputs, run_inputs), strict=True):
            worth = term.source.output.information(term.source.frame(run_points), run_inputs)
            joint, weights = term.with_runs(points, run_points, run_inputs), np.r_[np.ones(len(points)), shares]
            variances, weights = joint.diagonal() * weights**2, weights * np.r_[np.ones(len(points)), np.sqrt(worth)]
            joint *= np.outer(weights, weights)
            np.fill_diagonal(joint, variances)
            total += joint
        return total

    def run_noise(self, points: Array) -> Array:
        if not self.terms:
            return np.ones(len(points))
        sways = [np.abs(term.pull.partials @ np.abs(self.integral.influence)) + 1e-300 for term in self.terms]
        return np.average([term.run_noise(points) for term in self.terms], axis=0, weights=sways)

    @property
    def _frame(self) -> Frame:
        return self.terms[0].source.frame if self.terms else self.reader.emulator.plain_frame

    def _shares(self, points: Array, inputs: Array, coordinates: Array) -> Array:
        """How far each source decides each run, if all turn out a little worse than expected."""
        reader, count = self.reader, len(points)
        if len(reader.sources) < 2:
            return np.ones((len(self.terms), count))
        # At the expansion's own design, where it matters which source decides.
        predictions = [source.output.predict(source.frame(self.point[None]), coordinates) for source in reader.sources]
        values = [m + self.goal.sign * s.side * d for s, (m, d) in zip(reader.sources, predictions, strict=True)]
        slopes = reader.partials(reader.cases(self.point, count, lambda: inputs, values))
        slopes *= [[pull.stretch] for pull in self.integral.pulls]
        is_term = [any(term.pull is pull for term in self.terms) for pull in self.integral.pulls]
        return (slopes / (np.linalg.norm(slopes, axis=0) + 1e-300))[is_term]

    def _closed_form(self, rows: Indices, points: Array) -> Array:
        """How the outcomes at those nodes change from here to each point, if the sources stay as they are.

        A formula only gets designs within the bounds and the catalogues. From there it goes on by its slopes.
        """
        problem, widths, cases = self.reader.problem, self._frame.region.widths, self.integral.cases.only(rows)
        domain = problem.domain

        def outcomes(at: Array) -> Array:
            return np.array([self.goal.reading(cases._replace(x=problem.x(point))) for point in at])

        def allowed(at: Array) -> Array:
            return domain.on_entries(np.clip(at, domain.lower, domain.upper), widths)

        here, entries = allowed(self.point[None]), allowed(points)
        base, rest = outcomes(here), ((points - entries) - (self.point - here)) / widths
        if not rest.any():
            return outcomes(entries) - base
        steps = np.diag(np.where(domain.is_discrete, domain.gaps(here[0])[1], _STEP * widths))
        near = allowed(here + np.vstack([steps, -steps, *(k * steps[domain.is_row] for k in (4, -4))]))
        moves = (near - here) / widths
        # Between two neighbours it is the parabola through all three, so that a step sees their true values.
        is_between = (moves.min(axis=0) * moves.max(axis=0) < 0) & domain.is_discrete & ~domain.is_row
        known, wanted = (np.c_[each, each[:, is_between] ** 2] for each in (moves, rest))
        lengths = np.linalg.norm(moves, axis=1, keepdims=True) + 1e-300
        return (
            outcomes(entries) - base + wanted @ np.linalg.lstsq(known / lengths, (outcomes(near) - base) / lengths)[0]
        )

    @cached_property
    def _curvature(self) -> Array:
        """What fixed weights miss: nodes whose slopes differ change their ranks, and a tail follows those that rise.

        It is the covariance of the slopes among nodes of one outcome, times the influence's mean rise with the outcome.
        """
        integral, distribution = self.integral, self.integral.distribution
        if self.goal.is_mean or not (integral.influence.any() and distribution.spread and len(self.point)):
            return np.zeros((len(self.point),) * 2)
        rows, weights = thin(integral.influence, 256)
        slopes = sum((term.slopes(rows) for term in self.terms), np.zeros((len(rows), len(self.point))))
        if self.goal.reading.uses_design:
            points = self.point + np.diag(_STEP * self._frame.region.widths)
            slopes += self._closed_form(rows, points).T / np.diagonal(self._frame(points) - self._frame(self.point))
        scores, roots = distribution.scores[rows], np.sqrt(np.abs(weights) / np.abs(weights).sum())[:, None]
        trend = roots * np.c_[np.ones(len(rows)), scores]
        scattered = roots * slopes - trend @ np.linalg.lstsq(trend, roots * slopes)[0]
        return weights @ scores / distribution.slope(float(roots[:, 0] ** 2 @ scores)) * scattered.T @ scattered


@frozen(eq=False, slots=False)
class Term:
    """The part of an expansion that comes from one source."""

    source: Source
    pull: Pull
    point: Array
    integral: Integral

    @cached_property
    def design(self) -> Array:
        return self.source.frame(self.point)

    def changes(self, points: Array, bends: Array | float) -> Array:
        """From the expansion's design to these. What shifts a logarithm multiplies the goal."""
        output, both = self.source.output, np.vstack([self.design, self.source.frame(points)])
        sums = np.sum(output.process.coefficients(both) * self._integrals, axis=0) @ output.process.weights
        sums += self.by_scatter * output.noise(both) / output.noise(both[:1])
        changes, total = sums[1:] - sums[0] + bends, self.pull.influence.sum()
        if not output.warp.growth or abs(total) <= _BALANCED * np.abs(self.pull.influence).sum():
            return changes
        rate = output.warp.growth / total
        return np.expm1(np.minimum(rate * changes, _MOST_EXPONENT)) / rate

    def covariances(self, points: Array) -> Array:
        of_scatter = self.by_scatter**2 * self.source.output.scatter.size_covariances(self.source.frame(points))
        return self.with_runs(points, points[:0], self.integral.nodes[:0]) + of_scatter + self._shape_error**2

    def with_runs(self, points: Array, run_points: Array, run_inputs: Array) -> Array:
        """The runs are on the process's own scale."""
        (output, frame, _), (nodes, weights) = self.source, self._thinned
        process, kernel, designs = output.process, output.process.kernel, frame(points)
        here, runs = process.designs(designs), np.c_[process.designs(frame(run_points)), process.inputs(run_inputs)]
        integrals, own = self._thinned_integrals
        to_runs = kernel.integrals(process.inputs(nodes), weights, runs[:, kernel.n :])[:, None] if len(runs) else 0.0
        mixed = np.sum(kernel.coefficients(here, runs[:, : kernel.n]) * to_runs, axis=0)
        levels = np.tensordot(own, kernel.coefficients(here, here), 1)
        prior = np.block([[levels, mixed], [mixed.T, kernel.matrix(runs, runs)]])
        cross = np.vstack([np.sum(process.coefficients(designs) * integrals, 0), kernel.matrix(runs, process.basis)])
        return output.widening**2 * process.covariance(prior, cross)

    def run_noise(self, points: Array) -> Array:
        output = self.source.output
        return output.widening**2 * output.process.noise(remoteness(self.source.frame(points)))

    def slopes(self, rows: Indices) -> Array:
        """Of the goal's outcome at those nodes along the design, shape (len(rows), n)."""
        process, n = self.source.output.process, len(self.point)
        coefficients = process.coefficients(self.design + _STEP * np.vstack([np.zeros(n), np.eye(n)]))
        factors = process.kernel.factors(process.inputs(self.integral.nodes[rows]), process.basis[:, n:])
        rises = (coefficients[:, 1:] - coefficients[:, :1]) * process.weights / _STEP
        return np.sum(factors @ rises.transpose(0, 2, 1), axis=0) * self.pull.stretch * self.pull.partials[rows, None]

    @cached_property
    def by_scatter(self) -> float:
        """What the scatter adds to the goal, to first order in its size."""
        output, pull = self.source.output, self.pull
        noise, draws = (
            output.noise(self.design[None]),
            pull.influence * pull.deviations * output.scatter.shape(pull.scores),
        )
        return float(draws @ (noise / np.maximum(pull.deviations, noise)) ** 2)

    @cached_property
    def _shape_error(self) -> float:
        return self.source.output.scatter.shape_error(self.pull.scores, self.pull.influence * self.pull.deviations)

    @cached_property
    def _integrals(self) -> Array:
        influence = self.pull.influence
        return self.source.output.process.integrals(self.integral.nodes[influence != 0], influence[influence != 0])

    @cached_property
    def _thinned(self) -> tuple[Array, Array]:
        """Fewer nodes serve for the errors, whose cost grows with their square."""
        rows, weights = thin(self.pull.influence, int(np.clip(2 * len(self.source.output.process.basis), 256, 1024)))
        return self.integral.nodes[rows], weights

    @cached_property
    def _thinned_integrals(self) -> tuple[Array, Array]:
        process, (nodes, weights) = self.source.output.process, self._thinned
        own = process.kernel.integrals(process.inputs(nodes), weights, process.inputs(nodes)) @ weights
        return process.integrals(nodes, weights), own


def thin(weights: Array, count: int) -> tuple[Indices, Array]:
    """At most `count` rows with new weights that stand for all, by systematic resampling."""
    sums = np.cumsum(np.abs(weights))
    rows, repeats = np.unique(np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1]), return_counts=True)
    return rows, np.sign(weights[rows]) * repeats * sums[-1] / count
