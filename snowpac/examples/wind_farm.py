"""Steers the wakes of three wind turbines for the most mean power, under uncertain wind and a limit on thrust.

The simulator is NREL's FLORIS, which the extra `farm` installs.
"""

import argparse
import sys
import threading
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

import snowpac as sp
from snowpac._extras import require
from snowpac._types import Array
from snowpac.results.assessment import with_error

ROTOR_DIAMETER = 126.0  # m, of FLORIS's default turbine, the NREL 5 MW
AIR_DENSITY = 1.225  # kg/m³
THRUST_LIMIT = 340.0  # kN

START = (5.0, 5.0, 0.0)
BOUNDS = [(0.0, 30.0)] * 3
CONSTRAINTS = [sp.Quantile(0.9) <= THRUST_LIMIT] * 2

_FRESH_WINDS = 20_000

WINDS = {
    "direction": stats.norm(270, 4),  # degrees
    "speed": stats.norm(8, 0.8),  # m/s
    **{f"yaw error {turbine}": stats.norm(0, 2) for turbine in (1, 2, 3)},  # degrees
}


def model(yaw: Array, winds: dict[str, Array]) -> Array:
    """For each wind, the farm's power in MW and the thrust on turbines 2 and 3 in kN.

    The turbines stand five rotor diameters apart, in line with the prevailing west wind. `yaw` is in degrees.
    """
    farm = _farm(threading.get_ident())
    farm.set(
        wind_directions=winds["direction"],
        wind_speeds=np.maximum(winds["speed"], 4),
        turbulence_intensities=np.full(len(winds["speed"]), 0.06),
        yaw_angles=yaw + np.column_stack([winds[f"yaw error {turbine}"] for turbine in (1, 2, 3)]),
    )
    farm.run()
    dynamic_pressure = AIR_DENSITY / 2 * farm.turbine_average_velocities**2
    thrust = dynamic_pressure * farm.get_turbine_thrust_coefficients() * np.pi / 4 * ROTOR_DIAMETER**2
    return np.column_stack([farm.get_farm_power() / 1e6, thrust[:, 1:] / 1e3])


def simulate(yaw: Array, rng: np.random.Generator, n_samples: int) -> Array:
    """The same as a black box that draws its own winds."""
    columns = rng.normal(270, 4, n_samples), rng.normal(8, 0.8, n_samples), *rng.normal(0, 2, (n_samples, 3)).T
    return model(yaw, dict(zip(WINDS, columns, strict=True)))


@lru_cache(maxsize=16)
def _farm(thread: int) -> Any:
    """Building the model costs as much as 200 winds. A run changes it, so each thread has its own."""
    farm = require("floris", "farm").FlorisModel("defaults")
    farm.set(layout_x=5 * ROTOR_DIAMETER * np.arange(3), layout_y=np.zeros(3))
    return farm


def steer(max_evaluations: int = 100, seed: int = 0, progress: bool = False, n_samples: int | None = 200) -> sp.Result:
    """Find the yaw angles. With `n_samples=None`, each evaluation is one run at a wind of the solver's choice."""
    return sp.minimize(
        simulate if n_samples else sp.Uncertain(model, WINDS, vectorized=True),
        START,
        maximize=True,
        constraints=CONSTRAINTS,
        bounds=BOUNDS,
        n_samples=n_samples,
        max_evaluations=max_evaluations,
        seed=seed,
        progress=progress,
        outputs=["power", "thrust 2", "thrust 3"],
    )


def report(result: sp.Result, n_winds: int = _FRESH_WINDS, seed: int = 0) -> str:
    """Check the angles on winds that the optimizer has never seen."""

    def with_gain(yaw: Array, rng: np.random.Generator, n_samples: int) -> Array:
        # The same winds for both, so that their own spread cancels in the gain.
        winds = rng.integers(2**32)
        steered, straight = (simulate(angles, np.random.default_rng(winds), n_samples) for angles in (yaw, 0 * yaw))
        return np.column_stack([steered, steered[:, 0] - straight[:, 0]])

    check = sp.validate(with_gain, result.x, constraints=[*CONSTRAINTS, sp.Mean() >= 0], n_samples=n_winds, seed=seed)
    (*thrusts, gain), (*thrust_errors, gain_error) = check.constraints, check.constraint_errors
    percent = 100 / (check.fun - gain)
    lines = [
        f"Yaw angles after {result.total_samples:,} runs of FLORIS: {', '.join(f'{angle:.1f}°' for angle in result.x)}",
        "",
        f"Checked on {n_winds:,} fresh winds (± one standard error):",
        f"  mean power                 {with_error(check.fun, check.fun_error)} MW",
        f"  gain over no steering      {with_error(percent * gain, percent * gain_error)} %",
    ]
    for turbine, (thrust, error) in enumerate(zip(thrusts, thrust_errors, strict=True), start=2):
        lines.append(f"  90% thrust on turbine {turbine}    {with_error(thrust, error)} kN   (limit {THRUST_LIMIT:g})")
    return "\n".join([*lines, *(["", repr(result.risk)] if result.risk else [])])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m snowpac.examples.wind_farm", description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="at winds of the solver's choice (default: %(default)s)")
    parser.add_argument("--max-evaluations", type=int, help="make this many evaluations of 200 random winds instead")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    is_declared = options.max_evaluations is None
    if options.runs < 10 or (not is_declared and options.max_evaluations < 1) or options.seed < 0:
        parser.error("--runs must be at least 10, --max-evaluations at least 1, and --seed at least 0")
    try:
        require("floris", "farm")
    except ImportError as error:
        sys.exit(str(error))
    print("Yawing three turbines for the most mean power, under uncertain wind.", flush=True)
    evaluations, n_samples = (options.runs, None) if is_declared else (options.max_evaluations, 200)
    print(report(steer(evaluations, options.seed, progress=True, n_samples=n_samples), seed=options.seed))


if __name__ == "__main__":
    main()
