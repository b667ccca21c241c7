"""The goals' posterior, from the emulator."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from snowpac._spacing import sobol_normals
from snowpac._types import Array, Indices, Mask
from snowpac.emulator.learning import Emulator
from snowpac.goals.drivers import critical_inputs, shares
from snowpac.goals.expansion import Expansion
from snowpac.goals.goal import Goal, any_failure
from snowpac.goals.insight import EmulatorInsight
from snowpac.goals.integral import integrate
from snowpac.goals.nodes import Proposal, Quadrature, shared
from snowpac.goals.reader import Reader
from snowpac.measures import Estimate
from snowpac.posterior import JointPosterior, differences
from snowpac.problem import Evaluation, Inputs, Problem
from snowpac.problem.tails import tail_shares
from snowpac.state import Estimates, Region, Risk


@frozen(eq=False, slots=False)
class JointModel(JointPosterior):
    emulator: Emulator
    goals: Sequence[Goal]
    problem: Problem
    runs: Sequence[Evaluation]
    """All that succeeded."""
    point: Array
    proposals: tuple[Proposal, ...]
    """Where the integration starts from."""
    quadrature: Quadrature
    is_close: bool = False
    _latest_moved: dict[tuple[bytes, bool], "JointModel"] = field(factory=dict, init=False)
    """A step is integrated once to confirm it, and asked for again when it is taken."""

    @property
    def n_outputs(self) -> int:  # type: ignore[override]
        return len(self.goals)

    @property
    def rows(self) -> Indices:  # type: ignore[override]
        return self.emulator.rows

    @property
    def inputs(self) -> Inputs:
        return self.emulator.inputs

    @cached_property
    def expansions(self) -> list[Expansion]:
        quadrature = evolve(self.quadrature, runs=len(self.rows)) if self.is_close else self.quadrature
        readers = [Reader(goal.reading, self.emulator, self.problem) for goal in self.goals]
        return [
            Expansion(goal, reader, self.point, integrate(goal, reader, self.point, quadrature, proposal))
            for goal, reader, proposal in zip(self.goals, readers, self.proposals, strict=True)
        ]

    @property
    def next_proposals(self) -> tuple[Proposal, ...]:
        """The best that are known without further work."""
        is_integrated = "expansions" in vars(self)
        return shared([each.integral.proposal for each in self.expansions]) if is_integrated else self.proposals

    def at(self, point: Array, closely: bool = False) -> "JointModel":
        if closely == self.is_close and np.array_equal(point, self.point):
            return self
        if (key := (point.tobytes(), closely)) not in self._latest_moved:
            proposals = shared([each.integral.proposal for each in self.expansions])
            self._latest_moved.clear()
            self._latest_moved[key] = evolve(self, point=point, proposals=proposals, is_close=closely)
        return self._latest_moved[key]

    def with_inputs(self, inputs: Inputs) -> "JointModel":
        quadrature = Quadrature(inputs, self.quadrature.seed)
        return evolve(self, proposals=self.next_proposals, quadrature=quadrature, is_close=False)

    def means(self, points: Array) -> Array:
        return np.column_stack([each.means(points) for each in self.expansions])

    def covariances(self, points: Array, outputs: Indices) -> Array:
        return np.array([self.expansions[j].covariances(points) for j in outputs])

    def estimate(self, point: Array) -> Estimates:
        estimates = self._own_estimates if np.array_equal(point, self.point) else super().estimate(point)
        return Estimates(*map(np.copy, estimates))

    @cached_property
    def _own_estimates(self) -> Estimates:
        return super().estimate(self.point)

    def noise(self, point: Array) -> Array:
        """That of one run at random inputs."""
        return np.array([max(e.goal.spread(e.integral.distribution), 1e-6 * e.stretch) for e in self.expansions])

    def telling_inputs(self, output: int, count: int, rng: np.random.Generator) -> Array:
        expansion = self.expansions[output]
        integral = expansion.integral
        if expansion.goal.is_mean or not integral.influence.any():
            return self.inputs.draw(rng, count)
        masses = np.abs(integral.influence)
        scores = integral.scores[rng.choice(len(masses), count, p=masses / masses.sum()), :-1]
        # A small move that keeps the normal distribution, so that no two runs are the same.
        return self.inputs.values(np.cos(0.1) * scores + np.sin(0.1) * rng.standard_normal(scores.shape))

    def run_covariances(self, region: Region, outputs: Indices, turn: Array, points: Array, inputs: Array) -> Array:
        def covariances(stencil_and_runs: Array) -> Array:
            at, runs = np.vsplit(stencil_and_runs, [-len(points)])
            return np.array([self.expansions[j].with_runs(at, runs, inputs) for j in outputs])

        return differences.local_covariances(covariances, region, turn, points)

    def run_noise(self, points: Array, outputs: Indices) -> Array:
        return np.array([self.expansions[j].run_noise(points) for j in outputs])

    def crash_chances(self, points: Array, inputs: Array) -> Array:
        return self.emulator.crash_chances(points, self.inputs.standardised(inputs))

    def report(self, estimates: Estimates) -> Estimates:
        reported = [
            each.goal.report(Estimate(value, error), each.integral.distribution)
            for each, value, error in zip(self.expansions, *estimates, strict=True)
        ]
        values, errors = np.transpose(reported)
        for j in np.flatnonzero(self.is_blind).tolist():
            # Of an output that has never varied, a share is known by the rule of three, and a tail not at all.
            if self.goals[j].tail_share(self.expansions[j].integral.distribution) is not None:
                errors[j] = 1.5 / len(self.rows)
            elif self.problem.is_assessment:
                errors[j] = np.nan
        return Estimates(values, errors)

    @property
    def is_logarithmic(self) -> Mask:
        return self.emulator.is_logarithmic

    @property
    def surprises(self) -> Array:
        return np.array([max((t.source.output.widening for t in each.terms), default=1.0) for each in self.expansions])

    @property
    def is_blind(self) -> Mask:
        return np.array([goal.is_blind for goal in self.goals])

    def risk(self, point: Array) -> Risk:
        expansions, rng = self.at(point).expansions, np.random.default_rng(self.quadrature.seed)
        return Risk(
            self.inputs.names,
            tuple(map(self.problem.names.output, range(self.n_outputs))),
            np.array([shares(each, self.inputs, rng) for each in expansions]),
            np.array([critical_inputs(each, self.inputs) for each in expansions]),
            self.crash_probability(point),
        )

    def any_failure(self, point: Array) -> Estimate | None:
        if len(states := self.problem.limit_states) < 2 or self.problem.limits_any_failure:
            return None
        goal, tails = any_failure(self.problem, list(self.goals)), self.at(point).next_proposals
        start = Proposal.union([tails[j] for j in states])
        model = evolve(self, goals=[goal], point=point, proposals=(start,), is_close=True)
        return Estimate(*(float(each[0]) for each in model.report(model.estimate(point))))

    def insight(self, point: Array) -> EmulatorInsight:
        model, runs = self.at(point), [self.runs[row] for row in self.rows]
        found = model.next_proposals, model.tail_shares(self.problem), runs, self.quadrature.seed
        return EmulatorInsight(self.emulator, self.goals, self.problem, point, *found)

    def tail_shares(self, problem: Problem) -> Array:
        own = [each.goal.tail_share(each.integral.distribution) for each in self.expansions]
        return np.array([share or stated for share, stated in zip(own, tail_shares(problem), strict=True)])

    def crash_probability(self, point: Array) -> float:
        if not self.emulator.has_crashes:
            return 0.0
        d = self.inputs.n_scores
        scores, weights = Proposal.unshifted(d).place(sobol_normals(1, 2**13, d, self.quadrature.seed)[0])
        chances = self.emulator.crash_chances(point[None], self.inputs.coordinates(scores))
        return float(np.average(chances, weights=weights))
