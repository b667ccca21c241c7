"""Contract tests for your own parts. Subclass the suite of the interface, and give it the fixture `part`::

    class TestMyKernel(KernelContract):
        @pytest.fixture
        def part(self):
            return MyKernel()

This package needs pytest and hypothesis, which are the extra `test`.
"""

from snowpac._extras import require

require("hypothesis", "test")
require("pytest", "test").register_assert_rewrite(
    *(f"{__name__}.{name}" for name in ("measures", "parts", "posterior", "solvers"))
)

from snowpac.testing.gp import ApproximationContract, KernelContract  # noqa: E402
from snowpac.testing.measures import MeasureContract  # noqa: E402
from snowpac.testing.parts import (  # noqa: E402
    AllocationContract,
    AnswerRuleContract,
    EstimatorContract,
    ModeControllerContract,
    RadiusRuleContract,
    SamplerContract,
    SeedPolicyContract,
    SmootherContract,
    StoppingRuleContract,
    SurrogateContract,
)
from snowpac.testing.posterior import PosteriorContract  # noqa: E402
from snowpac.testing.solvers import SolverContract  # noqa: E402
from snowpac.testing.strategies import point_sets, samples  # noqa: E402

__all__ = [
    "AllocationContract",
    "AnswerRuleContract",
    "ApproximationContract",
    "EstimatorContract",
    "KernelContract",
    "MeasureContract",
    "ModeControllerContract",
    "PosteriorContract",
    "RadiusRuleContract",
    "SamplerContract",
    "SeedPolicyContract",
    "SmootherContract",
    "SolverContract",
    "StoppingRuleContract",
    "SurrogateContract",
    "point_sets",
    "samples",
]
