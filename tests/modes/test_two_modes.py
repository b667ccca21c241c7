"""The paper's modes, against their formulas."""

import numpy as np
import pytest

from snowpac.state import Estimates, Outcome, Verdict
from tests.states import exactly, loop_with


class TestTwoModes:
    def loop(self, level):
        return loop_with([[1, 0], [0, 1]], exactly(lambda x: [-x[0], level + x[0], x[1] - 5]))

    def test_m1_steps_to_the_inner_boundary_path(self):
        loop = self.loop(-0.5)
        mode = loop.parts.modes.choose(loop.state)
        step = loop.parts.solver.solve(mode.subproblem)
        assert mode.name == "minimize"
        assert step == pytest.approx([(np.sqrt(21) - 1) / 20, 0], abs=1e-4)  # −0.5 + s + 10 s² = 0
        centre, trial = Estimates(np.array([0, -0.5, -5]), 0), Estimates(np.array([-step[0] / 2, -0.1, -5]), 0)
        assert mode.ratio(step, centre, trial) == pytest.approx(0.5)
        assert mode.admits(trial) and not mode.admits(Estimates(np.array([-9, 1e-12, -5]), 0))

    def test_m2_judges_by_the_squared_violation(self):
        loop = self.loop(2.0)
        mode, step = loop.parts.modes.choose(loop.state), np.array([-0.1, 0])
        assert mode.name == "restore"
        assert mode.subproblem.objective.gradient == pytest.approx([4 + 1e-4, 0])
        centre, trial = Estimates(np.array([0, 2, -5]), 0), Estimates(np.array([9, 1.95, -5]), 0)
        assert mode.ratio(step, centre, trial) == pytest.approx((4 - 1.95**2 + 0.05e-4) / (4 - 1.9**2 + 0.1e-4))
        assert mode.admits(trial) and not mode.admits(Estimates(np.array([0, 1, 0.1]), 0))

    def test_the_path_doubles_where_a_trial_violated_and_fades_with_short_steps(self):
        loop, step = self.loop(-0.5), np.array([0.2, 0])
        modes, state = loop.parts.modes, loop.state

        def bends():
            return [c.hessian[0, 0] / 2 for c in modes.choose(state).subproblem.constraints]

        modes.learn(state, Verdict(Outcome.INFEASIBLE, step, found=Estimates(np.array([0, 1.0, -1]), 0)))
        assert bends() == pytest.approx([20, 10])
        modes.learn(state, Verdict(Outcome.ACCEPTED, 2 * step, found=Estimates(np.array([0, -1.0, -1]), 0)))
        assert bends() == pytest.approx([10 * 0.3**2] * 2)

    @pytest.mark.parametrize(
        ("slope", "radius", "is_critical"), [(2e-3, 1, False), (5e-4, 1, True), (5e-4, 1e-4, False)]
    )
    def test_the_criticality_step(self, slope, radius, is_critical):
        loop = loop_with(radius * np.eye(2), exactly(lambda x: slope * x[0]), radius=radius)
        mode, solver = loop.parts.modes.choose(loop.state), loop.parts.solver
        assert mode.is_critical(solver.solve(mode.subproblem), solver) == is_critical
