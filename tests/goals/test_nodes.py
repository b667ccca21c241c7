"""The nodes of the integrals, and what goals share."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac.goals.nodes import Proposal, Quadrature, shared
from snowpac.problem.inputs import read_inputs
from snowpac.stopping import Settled


def test_a_proposals_weights_give_the_probability_of_each_tail():
    proposal = Proposal(np.array([[4.0, 0], [0, -5.0]]), np.array([0.5, 0.5]))
    scores, weights = proposal.place(sobol_normals(1, 4096, 2, 0)[0])
    assert_allclose([weights @ (scores[:, 0] > 4), weights @ (scores[:, 1] < -5)], stats.norm.sf([4, 5]), rtol=0.05)


def test_goals_with_like_tails_share_their_nodes():
    quadrature = Quadrature(read_inputs([stats.norm()]), 0)
    proposals = [Proposal(np.array([[centre, 0.0]]), np.ones(1)) for centre in (3.0, -3.0, 3.2)]
    upper, lower, near = map(quadrature.nodes, shared(proposals))
    assert near is upper and lower is not upper


def test_two_measures_of_one_output_share_its_process():
    seen = []

    class Watching(Settled):
        def check(self, state):
            seen.append(len(state.model.emulator.outputs))

    box = sp.Uncertain(lambda x, u: {"size": x[0], "excess": u[0] - x[0]}, [stats.norm()])
    limits, preset = [sp.Quantile(0.9) <= 0, sp.CVaR(0.9) <= 0], sp.preset(stopping=Watching(), solver="slsqp")
    result = sp.minimize(
        box, [3.0], outputs=["size", "excess", "excess"], constraints=limits, preset=preset, max_samples=16, seed=0
    )
    assert set(seen) == {2}
    assert_allclose(result.constraints + result.x, [1.282, 1.755], atol=0.03)
