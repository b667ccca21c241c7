"""Finds the tails at one design, for a check by importance sampling."""

import numpy as np

from snowpac._types import Array
from snowpac.emulator.frame import Frame
from snowpac.emulator.learning import Emulator
from snowpac.emulator.output import Series, Tuning
from snowpac.emulator.tuning import Settings
from snowpac.goals.goal import goals_of
from snowpac.goals.integral import integrate
from snowpac.goals.nodes import Proposal, Quadrature
from snowpac.goals.reader import Reader
from snowpac.gp import ExactGP, Matern52
from snowpac.problem import Problem
from snowpac.state import Region


def find_tails(problem: Problem, values: Array, table: Array, outputs: list[int], rng: np.random.Generator) -> Proposal:
    """A proposal that covers the tails of these `outputs`, from runs with the inputs `values` that gave `table`."""
    inputs = problem.inputs
    assert inputs is not None
    points, goals = inputs.standardised(values), goals_of(problem, values, table)
    usual, quadrature = Tuning(Settings.usual(Matern52(), 0, len(inputs))), Quadrature(inputs, int(rng.integers(2**32)))

    fitted, nowhere = {}, np.empty(0)
    for view in {view.column: view for j in outputs for view in goals[j].reading.sides}.values():
        series = Series(view, points, table[:, view.column])
        fitted[view.column] = series.fit(series.tuned(usual, []), ExactGP(), 1.0, rng)
    frame = Frame(Region(nowhere, 1.0, nowhere), np.empty(0, bool))
    emulator = Emulator(
        inputs, np.arange(len(table)), fitted, dict.fromkeys(fitted, frame), frame, frame.is_logarithmic
    )
    readers, start = (
        {j: Reader(goals[j].reading, emulator, problem) for j in outputs},
        Proposal.unshifted(inputs.n_scores + 1),
    )
    return Proposal.union([integrate(goals[j], readers[j], nowhere, quadrature, start).proposal for j in outputs])
