"""The further questions about a design, asked of the emulator that its measures came from."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy import special

from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.emulator.learning import Emulator
from snowpac.goals.distribution import Distribution
from snowpac.goals.goal import Goal
from snowpac.goals.nodes import Nodes, Proposal, Quadrature, normalised
from snowpac.goals.reader import Reader
from snowpac.goals.readings import Reading
from snowpac.goals.sobol import sobol_indices
from snowpac.problem import Evaluation, Problem
from snowpac.problem.queries import read_point, read_runs
from snowpac.state.insight import Insight, LeaveOneOut, Quantiles, Sobol

_DRAWS = 32
_WORK = 4e7
"""Of the Sobol' indices, in cases times runs."""
_USUAL = (0.001, 0.01, 0.05, 0.1, 0.25)
"""Probabilities that a table of quantiles has on either side, beside those of an even grid of scores."""


@frozen(eq=False, slots=False)
class EmulatorInsight(Insight):
    emulator: Emulator
    goals: Sequence[Goal]
    problem: Problem
    point: Array
    proposals: Sequence[Proposal]
    tail_shares: Array
    runs: Sequence[Evaluation]
    """Those that the emulator rests on."""
    seed: int

    @cached_property
    def sobol(self) -> Sobol:
        inputs, found = self.emulator.inputs, []
        count = 2 ** int(np.clip(np.log2(_WORK / (len(self.runs) * (len(inputs) + 2))), 11, 14))
        for reader in self._readers.values():

            def outcomes(scores: Array, reader: Reader = reader) -> Array:
                return reader.expected(self.point, inputs.coordinates(scores), lambda: inputs.values(scores))

            values = inputs.values(sobol_normals(1, 256, inputs.n_scores, self.seed)[0])
            means, doubts, noises = reader.predictions(self.point, inputs.standardised(values))
            errors = [self._drawn(reader, self.point, values, means, each)[1] for each in (doubts, noises)]
            doubt, scatter = np.mean(np.square(errors), axis=1).tolist()
            found.append(sobol_indices(outcomes, inputs, count, self.seed, scatter, doubt))
        return Sobol(self._names, inputs.names, *np.swapaxes(found, 0, 1))

    @cached_property
    def distributions(self) -> Quantiles:
        reach = max(3.25, 0.25 - special.ndtri(self.tail_shares.min()))
        lower = np.union1d(special.ndtr(-np.arange(0.25, reach + 0.25, 0.25)), _USUAL)
        probabilities = np.r_[lower, 0.5, 1 - lower[::-1]]
        quadrature = Quadrature(self.emulator.inputs, self.seed, len(self.runs))
        found = [
            self._quantiles(reader, quadrature.nodes(self.proposals[j]), probabilities)
            for j, reader in self._readers.items()
        ]
        return Quantiles(self._names, probabilities, *np.swapaxes(found, 0, 1))

    @cached_property
    def leave_one_out(self) -> LeaveOneOut:
        found = np.empty((2, len(self.runs), len(self._readers)))
        for column, reader in enumerate(self._readers.values()):
            outputs = [source.output for source in reader.sources]
            means = np.reshape([each.held_out for each in outputs], (-1, len(self.runs)))
            deviations = np.reshape(
                [each.widening * each.process.posterior.deviations for each in outputs], means.shape
            )
            for i, run in enumerate(self.runs):
                point, inputs = np.asarray(self.problem.locate(run)), np.asarray(run.inputs)
                found[:, [i], column] = self._drawn(reader, point, inputs, means[:, [i]], deviations[:, [i]])
        observed = np.vstack([np.asarray(run.samples) for run in self.runs])[:, [*self._readers]]
        return LeaveOneOut(self._names, observed, *found)

    def predict(self, x: Any, inputs: Any) -> tuple[Array, Array]:
        point = self.point if x is None else read_point(x, self.problem)
        values, found = read_runs(inputs, self.emulator.inputs), []
        for reader in self._readers.values():
            means, doubts, noises = reader.predictions(point, self.emulator.inputs.standardised(values))
            found.append(self._drawn(reader, point, values, means, np.hypot(doubts, noises)))
        means, errors = np.transpose(found, (1, 2, 0))
        return means, errors

    def _quantiles(self, reader: Reader, nodes: Nodes, probabilities: Array) -> tuple[Array, Array]:
        means, doubts, noises = reader.predictions(self.point, nodes.coordinates)
        draws = reader.draws(nodes.scores[:, -1], self.seed)
        for i, source in enumerate(reader.sources):
            if np.ptp(source.output.held_out):  # The least noise that a process takes is no scatter of a constant.
                means[i] += noises[i] * source.output.scatter.shape(draws[i])
            doubts[i] *= source.side

        def outcomes(values: Array) -> Array:
            return reader.reading(reader.cases(self.point, len(nodes.weights), lambda: nodes.values, values))

        def quantiles(values: Array, weights: Array) -> Array:
            order = np.argsort(values)
            distribution = Distribution(values[order], normalised(weights[order]))
            return np.interp(special.ndtri(probabilities), distribution.scores, distribution.values)

        low, middle, high = (outcomes(means + side * doubts) for side in (-1, 0, 1))
        weights, count = nodes.weights / nodes.replicates, nodes.replicates
        replicates = [*map(quantiles, np.split(middle, count), np.split(nodes.weights, count))]
        of_emulator = (quantiles(high, weights) - quantiles(low, weights)) / 2
        return quantiles(middle, weights), np.hypot(of_emulator, np.std(replicates, axis=0, ddof=1) / np.sqrt(count))

    def _drawn(
        self, reader: Reader, point: Array, inputs: Array, means: Array, deviations: Array
    ) -> tuple[Array, Array]:
        """The outcomes at the processes' means, and the root mean square by which draws of the processes differ."""
        draws, count = reader.draws(special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS), self.seed), len(inputs)
        middle, *others = (
            reader.reading(reader.cases(point, count, lambda: inputs, means + deviations * scores[:, None]))
            for scores in (0 * draws[:, 0], *draws.T)
        )
        return middle, np.hypot(np.sqrt(np.mean((others - middle) ** 2, axis=0)), reader.reading.error)

    @cached_property
    def _readers(self) -> dict[int, Reader]:
        """By the column of one measure for each output. A mean's process is the last choice, as it may not bend."""
        chosen: dict[str, tuple[int, Reading]] = {}
        for j, goal in enumerate(self.goals):
            name = self.problem.names.output(j)
            if goal.output is not None and (name not in chosen or self.goals[chosen[name][0]].is_mean):
                chosen[name] = j, goal.output
        return {j: Reader(output, self.emulator, self.problem) for j, output in chosen.values()}

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(map(self.problem.names.output, self._readers))
