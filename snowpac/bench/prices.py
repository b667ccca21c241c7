"""The price of safety on the cantilever, against its true optima: `python -m snowpac.bench.prices`.

A level is safe if no limit fails more than a tenth more often than it may.
"""

import argparse
import time

import numpy as np
from scipy import optimize, special

import snowpac as sp
from snowpac._spacing import sobol_normals
from snowpac._types import Array
from snowpac.bench.designs import DESIGNS

LEVELS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_BEAM = DESIGNS["cantilever"]
_SLACK = 1.1


def chances(x: Array) -> Array:
    """That the stress is too high, in closed form, and the deflection, by sampling around its likeliest failure."""
    means, deviations = np.transpose([(each.mean(), each.std()) for each in _BEAM.inputs])

    def limit_states(scores: Array) -> Array:
        return _BEAM.model(x, means + deviations * np.atleast_2d(scores))[:, 1:]

    stress = limit_states(np.vstack([np.zeros(4), np.eye(4)]))[:, 0]
    on_limit = {"type": "eq", "fun": lambda scores: limit_states(scores)[0, 1]}
    likeliest = optimize.minimize(lambda u: u @ u, np.ones(4), method="SLSQP", constraints=on_limit, tol=1e-12).x
    shifts = sobol_normals(1, 2**15, 4, 0)[0]
    weights = np.exp(-shifts @ likeliest - likeliest @ likeliest / 2)
    deflection = np.mean(weights * (limit_states(likeliest + shifts)[:, 1] > 0))
    return np.array([special.ndtr(stress[0] / np.linalg.norm(stress[1:] - stress[0])), deflection])


def least_area(level: float) -> float:
    def area(height: float) -> float:
        return height * optimize.brentq(
            lambda w: np.log(chances(np.array([w, height])).max() / level), 2.2, 3.4, xtol=1e-5
        )

    return float(optimize.minimize_scalar(area, bounds=(3.4, 4), options={"xatol": 2e-3}).fun)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="for all levels together (default: %(default)s)")
    parser.add_argument("--seeds", type=int, default=10, help="how many (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    box, start = sp.Uncertain(_BEAM.model, _BEAM.inputs, vectorized=True), time.process_time()
    curves = [
        sp.trade_off(
            box,
            _BEAM.x0,
            constraints=lambda p: [sp.Chance() <= p] * 2,
            levels=LEVELS,
            bounds=_BEAM.bounds,
            max_samples=args.runs,
            seed=seed,
        )
        for seed in range(args.first_seed, args.first_seed + args.seeds)
    ]
    seconds = time.process_time() - start
    print(f"| Level | Least area | Safe of {args.seeds} | Within 1% too | Worst excess | Worst chance |\n{'|---' * 6}|")
    for i, level in enumerate(LEVELS):
        designs, best = np.array([curve.x[i] for curve in curves]), least_area(level)
        excess, ratios = designs.prod(axis=1) / best - 1, np.array([chances(x).max() / level for x in designs])
        counts = f"{np.sum(ratios <= _SLACK)} | {np.sum((ratios <= _SLACK) & (excess <= 0.01))}"
        print(f"| {level:.0e} | {best:.3f} | {counts} | {excess.max():.2%} | {ratios.max():.2f} of the level |")
    print(f"\n{seconds / args.seeds / args.runs:.3f} CPU seconds a run.")


if __name__ == "__main__":
    main()
