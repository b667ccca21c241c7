"""Every built-in part meets the contract of its interface."""

import george
import pytest

import snowpac as sp
from snowpac import testing
from snowpac.gp import GeorgeKernel
from snowpac.registry import entries, resolve

COHERENT = ("shift_equivariant", "homogeneous", "monotone", "convex", "order_free")
COVERED = set()


def parts(kind, *names):
    COVERED.update((kind, name.partition("(")[0]) for name in names)
    return pytest.fixture(params=names, name="part")(lambda self, request: resolve(kind, request.param))


def test_no_built_in_part_is_left_out():
    assert {(entry.kind, entry.name) for entry in entries() if entry.package == "snowpac"} == COVERED


class TestCoherentMeasures(testing.MeasureContract):
    properties = COHERENT
    part = parts("measures", "mean", "cvar(0.9)", "joint_cvar(0.8)")


class TestStd(testing.MeasureContract):
    properties = ("shift_invariant", "homogeneous", "convex", "order_free")
    part = parts("measures", "std")


class TestMeanStd(testing.MeasureContract):
    properties = ("shift_equivariant", "homogeneous", "convex", "order_free")
    part = parts("measures", "mean_std(2)")


class TestQuantile(testing.MeasureContract):
    properties = ("shift_equivariant", "homogeneous", "monotone", "order_free")
    part = parts("measures", "quantile(0.9)")


class TestChance(testing.MeasureContract):
    properties = ("monotone", "order_free")
    part = parts("measures", "chance(0.9, threshold=1)", "any_failure")


class TestKernels(testing.KernelContract):
    part = parts(
        "kernels",
        "squared_exponential",
        "matern52",
        "matern32",
        "george",
        "george(Exp)",
        "george(RationalQuadratic, log_alpha=0)",
    )


class TestSumOfGeorgeKernels(testing.KernelContract):
    @pytest.fixture
    def part(self):
        return GeorgeKernel(
            lambda n: george.kernels.Matern32Kernel(1, ndim=n) + george.kernels.DotProductKernel(ndim=n)
        )


class TestApproximations(testing.ApproximationContract):
    part = parts("approximations", "exact", "sor(25)", "dtc(25)", "fitc(25)")


class InARun:
    @pytest.mark.slow
    def test_a_seed_repeats_the_run(self, part):
        super().test_a_seed_repeats_the_run(part)


class InPaper(InARun):
    preset = sp.preset("paper-heuristic", solver="slsqp")


class InDefault(InARun):
    preset = sp.preset("default", solver="slsqp")


class TestEstimators(InDefault, testing.EstimatorContract):
    part = parts("estimators", "plain", "debiased")


class TestSmoothers(InPaper, testing.SmootherContract):
    part = parts("smoothers", "none", "analytic", "heuristic")


class TestInterpolation(InPaper, testing.SurrogateContract):
    part = parts("surrogates", "interpolation")


class TestRegression(InDefault, testing.PosteriorContract):
    part = parts("surrogates", "regression")


class TestTwoModes(InPaper, testing.ModeControllerContract):
    part = parts("modes", "two_modes")


class TestPenaltyModes(InDefault, testing.ModeControllerContract):
    part = parts("modes", "penalty")


class TestSolvers(testing.SolverContract):
    part = parts("solvers", "cvxpy", "slsqp")


class TestNoiseAdaptedRadius(InPaper, testing.RadiusRuleContract):
    part = parts("radius_rules", "noise_adapted")


class TestPredictiveRadius(InDefault, testing.RadiusRuleContract):
    part = parts("radius_rules", "predictive")


class TestSamplers(InDefault, testing.SamplerContract):
    part = parts("samplers", "gaussian", "designed")


class TestAllocations(InDefault, testing.AllocationContract):
    part = parts("allocations", "adaptive", "even")


class TestSeedPolicies(InDefault, testing.SeedPolicyContract):
    part = parts("seed_policies", "fresh", "shared")


class TestSmallRadius(InPaper, testing.StoppingRuleContract):
    part = parts("stopping_rules", "small_radius")


class TestSettled(InDefault, testing.StoppingRuleContract):
    part = parts("stopping_rules", "settled")


class TestIncumbent(InPaper, testing.AnswerRuleContract):
    part = parts("answer_rules", "incumbent")


class TestConfidentOptimum(InDefault, testing.AnswerRuleContract):
    part = parts("answer_rules", "confident")


class WithDeclaredInputs(InARun):
    preset = sp.preset("declared", solver="slsqp")


class TestJointEstimator(WithDeclaredInputs, testing.EstimatorContract):
    part = parts("estimators", "joint")


class TestJointRegression(WithDeclaredInputs, testing.SurrogateContract):
    part = parts("surrogates", "joint")


class TestUntriedSteps(WithDeclaredInputs, testing.ModeControllerContract):
    part = parts("modes", "untried")


class TestHeadingRadius(WithDeclaredInputs, testing.RadiusRuleContract):
    part = parts("radius_rules", "heading")


class TestJointSampler(WithDeclaredInputs, testing.SamplerContract):
    part = parts("samplers", "joint")


class TestJointOptimum(WithDeclaredInputs, testing.AnswerRuleContract):
    part = parts("answer_rules", "joint")
