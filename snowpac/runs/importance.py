"""Checks a design of a model with declared inputs, by importance sampling where a tail is rare.

Pilot runs fit a surrogate, which only decides where the other runs go. The estimates rest on those alone, with their
exact weights, so a poor surrogate widens the errors and does not bias the values.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from attrs import define, evolve
from scipy import special

from snowpac._spacing import latin_hypercube
from snowpac._types import Array, Indices, Mask
from snowpac.goals.distribution import Distribution, functional_of
from snowpac.goals.nodes import Proposal, effective_count, normalised
from snowpac.goals.pilot import find_tails
from snowpac.measures import Estimate, RobustnessMeasure, ThinTailWarning
from snowpac.problem import BlackBox, Inputs, Problem, Request
from snowpac.problem.evaluation import NOT_FINITE
from snowpac.problem.tails import scouts, tail_shares
from snowpac.state import Estimates

_RARE = 0.03
"""Importance sampling pays for its pilot runs in a tail of less than this probability."""
_PLENTY = 1000
"""With so many plain samples in the tail it is not needed."""
_PILOT_SHARE, _MOST_PILOTS, _LEAST_PILOTS = 0.15, 200, 5
"""Of each of the two pilot rounds."""
_RESAMPLES = 200
_FEWEST_IN_TAIL = 5


@define(eq=False)
class Validation:
    black_box: BlackBox
    problem: Problem
    """With declared inputs. The runs complete it."""
    seeds: Iterator[int]

    def estimate(self, runs: int) -> tuple[Estimates, float]:
        """The measures over the runs that give outputs, in the user's terms, and the probability that one does not."""
        rng, shares = np.random.default_rng(next(self.seeds)), tail_shares(self.problem)
        rare = np.flatnonzero((shares < _RARE) & (runs * shares < _PLENTY))
        pilots = min(int(_PILOT_SHARE * runs), _MOST_PILOTS)
        if not len(rare) or pilots < _LEAST_PILOTS:
            # A Latin hypercube is at least as precise as the independent draws that the errors assume.
            scores = special.ndtri(latin_hypercube(rng, runs, self._inputs.n_scores))
            table, works = self._run(self._inputs.values(scores))
            evolve(self.problem, n_samples=len(table), chooses_inputs=False).check_sample_size()
            found = [measure(column) for measure, column in zip(self.problem.measures, table.T, strict=True)]
            return Estimates(*np.transpose(found)), float(np.mean(~works))

        proposal = self._pilot(rare.tolist(), pilots, rng)
        scores, weights = proposal.place(rng.standard_normal((runs - 2 * pilots, self._inputs.n_scores + 1)))
        table, works = self._run(self._inputs.values(scores[:, :-1]))
        outcomes = np.full((len(works), table.shape[1]), np.nan)
        outcomes[works] = table
        pairs = zip(self.problem.measures, outcomes.T, strict=True)
        found = [_estimate(measure, column, weights, rng) for measure, column in pairs]
        return Estimates(*np.transpose(found)), float(normalised(weights) @ ~works)

    @property
    def _inputs(self) -> Inputs:
        assert self.problem.inputs is not None
        return self.problem.inputs

    def _pilot(self, outputs: list[int], count: int, rng: np.random.Generator) -> Proposal:
        """One round from all over, and one where that places the tails."""
        inputs, values, tried, tables = self._inputs, scouts(self.problem, rng, count), [], []
        for _ in range(2):
            table, works = self._run(values)
            tried.append(values[works])
            tables.append(table)
            proposal = find_tails(self.problem, np.vstack(tried), np.vstack(tables), outputs, rng)
            values = inputs.values(proposal.place(rng.standard_normal((count, inputs.n_scores + 1)))[0][:, :-1])
        return proposal

    def _run(self, values: Array) -> tuple[Array, Mask]:
        """The outputs of the runs that gave any, and which runs those are."""
        problem, request = self.problem, Request(0, self.problem.x0, next(self.seeds), len(values), inputs=values)
        observation, works = self.black_box.observe(request), np.ones(len(values), bool)
        labels, samples = observation.labels, observation.samples
        if samples is not None and samples.ndim and len(samples) == len(values):
            used = [name in (problem.names.outputs or ()) for name in labels.names] if labels else []
            works &= np.isfinite(samples.reshape(len(values), -1)[:, used if any(used) else slice(None)]).all(axis=1)
            observation = evolve(observation, samples=samples[works]) if works.any() else observation
        evaluation = problem.assess(evolve(request, n_samples=int(works.sum())), observation)
        if evaluation.failure is not None or evaluation.samples is None:
            raise RuntimeError(f"The design {problem.x0} could not be validated: {evaluation.failure or NOT_FINITE}.")
        self.problem = problem.completed_by(evaluation)
        return evaluation.samples, works


def _estimate(measure: RobustnessMeasure, outcomes: Array, weights: Array, rng: np.random.Generator) -> Estimate:
    """With the bootstrap's error. Runs that failed have the outcome NaN."""
    order = np.argsort(outcomes)
    outcomes, weights = outcomes[order], weights[order]

    def distribution(rows: Indices) -> Distribution:
        works = ~np.isnan(outcomes[rows])
        shares = normalised(weights[rows])[works]
        return Distribution(outcomes[rows][works], shares / shares.sum())

    whole = distribution(np.arange(len(outcomes)))
    if not np.ptp(whole.values):
        return measure(whole.values)
    functional = functional_of(measure, whole)
    resamples = (distribution(np.sort(rng.integers(len(order), size=len(order)))) for _ in range(_RESAMPLES))
    values = [functional(each.values, each.weights) for each in resamples if len(each.values)]
    value, influence = functional(whole.values, whole.weights), whole.influence(functional)
    if not np.ptp(values):  # No failure seen is not no failure possible: the next run might have been one.
        return Estimate(value, float(whole.weights[-3:].sum()))
    if influence[[0, -1]].any() and effective_count(influence) < _FEWEST_IN_TAIL:
        message = f"The tail is too thin: few runs reached that of {measure!r}, so its error is only a rough guess."
        warnings.warn(f"{message} Use more samples.", ThinTailWarning, stacklevel=2)
    return Estimate(value, float(np.std(values)))
