"""Finds the tails at one design, for a check by importance sampling."""

import numpy as np

from snowpac._types import Array
from snowpac.gp import Matern52
from snowpac.problem import Problem
from snowpac.surrogates.joint.criteria import criteria_of
from snowpac.surrogates.joint.integral import integrate, normals_for
from snowpac.surrogates.joint.output import Output, Tuning
from snowpac.surrogates.joint.proposal import Proposal
from snowpac.surrogates.joint.tuning import Settings


def find_tails(problem: Problem, values: Array, table: Array, outputs: list[int], rng: np.random.Generator) -> Proposal:
    """A proposal that covers the tails of these `outputs`, from runs with the inputs `values` that gave `table`."""
    inputs = problem.inputs
    assert inputs is not None
    points, criteria = inputs.standardised(values), criteria_of(problem, table.T)
    usual, normals = Tuning(Settings.usual(Matern52(), 0, len(inputs))), normals_for(inputs, int(rng.integers(2**32)))

    def proposal(j: int) -> Proposal:
        tuning = usual.improved(criteria[j], points, table[:, j], [])
        output = Output.fit(criteria[j], points, table[:, j], tuning, len(points), 1.0, rng)
        return integrate(output, np.empty(0), inputs, normals, Proposal.unshifted(inputs.n_scores + 1)).proposal

    return Proposal.union([proposal(j) for j in outputs])
