"""Whether `validate` can be trusted: `python -m snowpac.bench.verdicts`.

Each problem has a known probability of failure. It is checked against a broken limit of half that probability, which
must not be confirmed, and against a roomy one of four times it, which should be.
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import snowpac as sp
from snowpac._types import Array


class Failure(NamedTuple):
    excess: Callable[[Array], Array]
    """Of k runs' inputs. It is positive where the design fails."""
    inputs: list[Any]
    probability: float


def _beyond(quantity: Callable[[Array], Array], inputs: list[Any], distribution: Any, probability: float) -> Failure:
    """A quantity of known distribution exceeds the level that gives this probability."""
    level = distribution.isf(probability)
    return Failure(lambda values: quantity(values) - level, inputs, probability)


_NORMAL, _LOAD, _LINK = stats.norm(), stats.gumbel_r(100, 12), stats.weibull_min(12)

FAILURES = {
    "load and strength": _beyond(
        lambda v: v[:, 0] / v[:, 1], [stats.lognorm(0.4), stats.lognorm(0.3)], stats.lognorm(0.5), 1e-5
    ),
    "product of four": _beyond(lambda v: v.prod(axis=1), [stats.lognorm(0.2)] * 4, stats.lognorm(0.4), 1e-7),
    "one load of 25": _beyond(lambda v: v[:, 7], [_LOAD] * 25, _LOAD, 1e-2),
    "sum of five storms": _beyond(lambda v: v.sum(axis=1), [stats.expon()] * 5, stats.gamma(5), 1e-3),
    "stack, both ways": _beyond(lambda v: np.abs(v.sum(axis=1)), [_NORMAL] * 12, stats.halfnorm(0, 12**0.5), 3e-3),
    "offset, any way": _beyond(lambda v: np.linalg.norm(v, axis=1), [_NORMAL] * 3, stats.chi(3), 1e-4),
    "weakest of six links": Failure(lambda v: 0.4 - v.min(axis=1), [_LINK] * 6, 1 - _LINK.sf(0.4) ** 6),
    "all three loads": Failure(lambda v: v.min(axis=1) - 135, [_LOAD] * 3, _LOAD.sf(135) ** 3),
    "gentle and steep": Failure(
        lambda v: np.maximum(0.1 * (v[:, :4].sum(axis=1) / 2 - 4.9), 8 * (-v[:, 6] - 4.5)),
        [_NORMAL] * 8,
        _NORMAL.sf(4.9) + _NORMAL.sf(4.5),
    ),
    "resonance": Failure(lambda v: 0.2 - np.abs(v[:, 0] - 2.8), [_NORMAL] * 3, _NORMAL.sf(2.6) - _NORMAL.sf(3.0)),
}
SHAPES: dict[str, Callable[[Array], Array]] = {
    "signed": lambda excess: excess,
    "clipped": lambda excess: excess.clip(0),
    "flag": lambda excess: 1.0 * (excess > 0),
}


def attempt(failure: Failure, shape: str, runs: int, seed: int) -> tuple[bool, bool, bool, float]:
    """Whether the broken limit is confirmed, whether the roomy one is, and the first check's cover and error."""

    def model(x: Array, inputs: Array) -> Array:
        return np.c_[np.zeros(len(inputs)), SHAPES[shape](failure.excess(inputs))]

    box, truth = sp.Uncertain(model, failure.inputs, vectorized=True), failure.probability
    broken, roomy = (
        sp.validate(box, [0], constraints=[sp.Chance() <= factor * truth], n_samples=runs, seed=seed)
        for factor in (0.5, 4)
    )
    value, error = broken.constraints[0], broken.constraint_errors[0]
    confirms = broken.verdicts[0] == "confirmed", roomy.verdicts[0] == "confirmed"
    return *confirms, abs(value - truth) <= 2 * error, error / truth


def _row(label: str, outcomes: Array) -> str:
    broken, roomy, covered, _ = outcomes.mean(axis=0)
    return f"| {label} | {broken:.1%} | {roomy:.0%} | {covered:.0%} | {np.median(outcomes[:, 3]):.0%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=[*SHAPES])
    parser.add_argument("--runs", type=int, default=300, help="of each check (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=20, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print(f"| Output | Problem | Broken confirmed | Roomy confirmed | Covered | Median error |\n{'|---' * 6}|")
    for shape in args.shapes:
        outcomes = []
        for name, failure in FAILURES.items():
            outcomes.append(np.array([attempt(failure, shape, args.runs, seed) for seed in seeds]))
            print(_row(f"{shape} | {name}", outcomes[-1]), flush=True)
        print(_row(f"{shape} | all", np.vstack(outcomes)))


if __name__ == "__main__":
    main()
