"""How well a few runs tell a fixed design's failure probability: `python -m snowpac.bench.assessments`.

Each method gets 40 + 5d runs for d inputs. "assess" sees one output, and "combined" the parts of a system apart.
"openturns" is that library's active learning with the U criterion, and needs the package.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import snowpac as sp
from snowpac._spacing import latin_hypercube
from snowpac._types import Array
from snowpac.bench.verdicts import FAILURES
from snowpac.problem.inputs import read_inputs

_NORMAL = stats.norm()
_ISHIGAMI = np.array([[0.3139, 0.4424, 0.0], [0.5576, 0.4424, 0.2437]])


class System(NamedTuple):
    parts: Callable[[Array], Array]
    """A row of outputs for each run's inputs."""
    join: Callable[[Array], Array]
    """It is positive where the design fails."""
    inputs: list[Any]
    probability: float

    @property
    def runs(self) -> int:
        return 40 + 5 * len(self.inputs)


def _only(parts: Array) -> Array:
    return parts[:, 0]


def _worst(parts: Array) -> Array:
    return parts.max(axis=1)


def _beyond_curve(height: Callable[[float], float]) -> float:
    """The probability that one standard normal input exceeds that function of another."""
    return float(integrate.quad(lambda a: _NORMAL.pdf(a) * _NORMAL.sf(height(a)), -9, 9, limit=200)[0])


def _apart(name: str, parts: Callable[[Array], Array], join: Callable[[Array], Array] = _worst) -> dict[str, System]:
    return {name: System(parts, join, *FAILURES[name][1:])}


_PHASES = np.linspace(0, 2 * np.pi, 300)
SYSTEMS = {
    **{name: System(lambda v, f=each.excess: f(v)[:, None], _only, *each[1:]) for name, each in FAILURES.items()},  # type: ignore[misc]
    **_apart("stack, both ways", lambda v: v.sum(axis=1)[:, None] * [1, -1] - stats.halfnorm(0, 12**0.5).isf(3e-3)),
    **_apart("weakest of six links", lambda v: 0.4 - v),
    **_apart("all three loads", lambda v: v - 135, lambda parts: parts.min(axis=1)),
    **_apart("gentle and steep", lambda v: np.c_[0.1 * (v[:, :4].sum(axis=1) / 2 - 4.9), 8 * (-v[:, 6] - 4.5)]),
    **_apart("resonance", lambda v: v[:, :1] - 2.8, lambda parts: 0.2 - np.abs(parts[:, 0])),
    "wavy border": System(
        lambda v: v[:, 1:] - 3.5 - np.sin(2 * v[:, :1]),
        _only,
        [_NORMAL] * 2,
        _beyond_curve(lambda a: 3.5 + np.sin(2 * a)),
    ),
    "peak of a swing": System(
        lambda v: v @ [np.cos(_PHASES), np.sin(_PHASES)] - 6, _worst, [_NORMAL] * 2, float(np.exp(-18))
    ),
}


def assess(system: System, seed: int) -> tuple[float, float]:
    return _assessed(sp.Uncertain(lambda x, v: system.join(system.parts(v[None])), system.inputs), system.runs, seed)


def combined(system: System, seed: int) -> tuple[float, float]:
    box = sp.Uncertain(lambda x, v: system.parts(v[None])[0], system.inputs, combine=lambda x, v, y: system.join(y))
    return _assessed(box, system.runs, seed)


def _assessed(box: sp.Uncertain, runs: int, seed: int) -> tuple[float, float]:
    found = sp.assess(box, measures=sp.Chance(), max_samples=runs, seed=seed)
    return found.values[0], found.errors[0]


def openturns(system: System, seed: int) -> tuple[float, float]:
    """In normal scores. Its last surrogate is sampled so closely that only the surrogate's error counts."""
    import openturns as ot
    from openturns import experimental

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    d, inputs = len(system.inputs), read_inputs(system.inputs, None)
    start = 4 * (2 * latin_hypercube(np.random.default_rng(seed), max(2 * d + 2, 12), d) - 1)
    unit = system.join(system.parts(inputs.values(start))).std()

    def excesses(scores: Any) -> Array:
        return system.join(system.parts(inputs.values(np.array(scores))))[:, None] / unit

    def subset_sampling(function: Any) -> Any:
        outcome = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(d)))
        return ot.SubsetSampling(ot.ThresholdEvent(outcome, ot.Greater(), 0.0))

    kernel, trend = ot.MaternModel([3.0] * d, 2.5), ot.ConstantBasisFactory(d).build()
    fitter = ot.GaussianProcessFitter(start, excesses(start), kernel, trend)
    fitter.setOptimizationBounds(ot.Interval([0.3] * d, [100.0] * d))
    sampling = subset_sampling(ot.PythonFunction(d, 1, func_sample=excesses))
    until_the_budget = experimental.ActiveLearningUFunction(0.0, 1e9)
    learning = experimental.ActiveLearningReliabilityAlgorithm(fitter, sampling, until_the_budget)
    learning.setConvergenceCriterion(learning.ACTIVE_LEARNING)
    learning.setMaximumIterations(system.runs - len(start))
    _run(learning, 3, 1000)
    last = _run(subset_sampling(learning.getResult().getGprResult().getMetaModel()), 15, 10_000)
    return last.getResult().getProbabilityEstimate(), np.nan


def _run(algorithm: Any, blocks: int, size: int) -> Any:
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setBlockSize(size)
    algorithm.run()
    return algorithm


METHODS = {method.__name__: method for method in (assess, combined, openturns)}


def attempt(method: str, system: System, seed: int) -> tuple[bool, bool, float, float]:
    """Whether it is within 10% and within 3%, whether two errors cover the truth, and the CPU seconds for each run."""
    start = time.process_time()
    try:
        value, error = METHODS[method](system, seed)
    except (RuntimeError, TypeError):  # OpenTURNS gives up where its surrogate never fails.
        if method != "openturns":
            raise
        value, error = np.nan, np.nan
    miss = abs(value / system.probability - 1)
    covered = np.nan if np.isnan(error) else miss * system.probability <= 2 * error
    return miss <= 0.1, miss <= 0.03, covered, (time.process_time() - start) / system.runs


def ishigami(seed: int) -> float:
    """The largest miss among the first-order and the total indices, after 150 runs."""

    def model(x: Array, v: Array) -> float:
        return float(np.sin(v[0]) * (1 + 0.1 * v[2] ** 4) + 7 * np.sin(v[1]) ** 2)

    box = sp.Uncertain(model, [stats.uniform(-np.pi, 2 * np.pi)] * 3)
    sobol = sp.assess(box, measures=sp.Mean(), max_samples=150, seed=seed).sobol
    return float(np.abs([sobol.first[0], sobol.total[0]] - _ISHIGAMI).max())


def _row(label: str, outcomes: Array) -> str:
    *shares, seconds = outcomes.mean(axis=0)
    return f"| {label} | {' | '.join('' if np.isnan(each) else f'{each:.0%}' for each in shares)} | {seconds:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--methods", nargs="+", choices=[*METHODS, "ishigami"], default=["assess", "combined", "ishigami"]
    )
    parser.add_argument("--problems", nargs="+", choices=SYSTEMS, default=[*SYSTEMS])
    parser.add_argument("--seeds", type=int, default=10, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print(f"| Method | Problem | Within 10% | Within 3% | Covered | CPU s a run |\n{'|---' * 6}|")
    for method in (method for method in args.methods if method in METHODS):
        outcomes = []
        for name in (name for name in args.problems if method != "combined" or SYSTEMS[name].join is not _only):
            outcomes.append(np.array([attempt(method, SYSTEMS[name], seed) for seed in seeds]))
            print(_row(f"{method} | {name}", outcomes[-1]), flush=True)
        if outcomes:
            print(_row(f"{method} | all", np.vstack(outcomes)))
    if "ishigami" in args.methods:
        print(f"\nIshigami's Sobol' indices are within {max(map(ishigami, seeds)):.3f} on every seed.")


if __name__ == "__main__":
    main()
