"""Finds the tails at one design, for a check by importance sampling."""

import numpy as np

from snowpac._types import Array
from snowpac.emulator.frame import Frame
from snowpac.emulator.output import Series, Tuning
from snowpac.emulator.tuning import Settings
from snowpac.goals.goal import goals_of
from snowpac.goals.integral import Source, integrate
from snowpac.goals.nodes import Proposal, Quadrature
from snowpac.gp import ExactGP, Matern52
from snowpac.problem import Problem
from snowpac.state import Region


def find_tails(problem: Problem, values: Array, table: Array, outputs: list[int], rng: np.random.Generator) -> Proposal:
    """A proposal that covers the tails of these `outputs`, from runs with the inputs `values` that gave `table`."""
    inputs = problem.inputs
    assert inputs is not None
    points, goals = inputs.standardised(values), goals_of(problem, values, table)
    usual, quadrature = Tuning(Settings.usual(Matern52(), 0, len(inputs))), Quadrature(inputs, int(rng.integers(2**32)))

    def proposal(j: int) -> Proposal:
        series = Series(goals[j].view, points, table[:, j])
        output = series.fit(series.tuned(usual, []), ExactGP(), 1.0, rng)
        return integrate(
            goals[j],
            [Source(output, Frame(Region(np.empty(0), 1.0, np.empty(0)), np.empty(0, bool)))],
            np.empty(0),
            quadrature,
            Proposal.unshifted(inputs.n_scores + 1),
        ).proposal

    return Proposal.union([proposal(j) for j in outputs])
