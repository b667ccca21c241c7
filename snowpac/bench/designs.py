"""Problems of design under uncertainty: models of inputs whose distributions are known.

A model takes a design and a row of inputs for each run, and returns a row of outputs for each.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen
from scipy import optimize, special, stats

import snowpac as sp
from snowpac._extras import require
from snowpac._types import Array


@frozen(eq=False)
class Design:
    """Each constraint's measure must be at most 0."""

    model: Callable[..., Array]
    inputs: Any
    x0: Sequence[float]
    bounds: Sequence[tuple[float, float]]
    constraints: list[sp.RobustnessMeasure]
    runs: int
    optimum: list[float]
    """The best known design, from SLSQP on the exact measures."""
    objective: sp.RobustnessMeasure = Factory(sp.Mean)
    tolerance: float = 0.01
    """The share by which the objective may exceed the optimum's."""
    correlation: Any = None
    hidden: int = 0
    """How many of the last inputs the model draws by itself, as noise of its own."""
    check: int = 2**20
    """The size of the sample that gives the exact measures."""
    exact: Callable[[Array], list[float]] | None = None
    """A closed form, where a tail is too rare for that sample."""
    needs: str = ""
    choices: Any = None


def _table(*columns: Any) -> Array:
    return np.column_stack(np.broadcast_arrays(*columns))


def _lognormal(mean: float, variation: float) -> Any:
    spread = np.sqrt(np.log1p(variation**2))
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


def _gumbel(mean: float, variation: float) -> Any:
    scale = mean * variation * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _weibull(mean: float, variation: float) -> Any:
    shape = optimize.brentq(lambda k: stats.weibull_min(k).std() / stats.weibull_min(k).mean() - variation, 1, 100)
    return stats.weibull_min(shape, scale=mean / stats.weibull_min(shape).mean())


def cantilever(x: Array, inputs: Array) -> Array:
    """The area, stress and deflection of a beam under two loads."""
    (w, t), (strength, modulus, across, down) = x, inputs.T
    stress = 600 * down / (w * t**2) + 600 * across / (w**2 * t)
    deflection = 4e6 / (modulus * w * t) * np.hypot(down / t**2, across / w**2)
    return _table(w * t, stress - strength, deflection - 2.2535)


_STOCK = [0.05, 0.055, 0.06, 0.07, 0.08, 0.1, 0.12, 0.15, 0.18, 0.2, 0.25, 0.28, 0.3]
_MATERIALS = {
    "strength": [40e3, 95e3, 35e3, 125e3, 52e3, 73e3],
    "modulus": [2.9e7, 3.0e7, 1.0e7, 1.65e7, 2.9e7, 1.04e7],
    "price": [1.0, 1.7, 0.9, 9.0, 1.08, 1.5],
}
_OUTER, _WALL = np.repeat([48.3, 60.3, 76.1, 88.9, 114.3, 139.7, 168.3], 4), np.tile([3.2, 4, 5, 6.3], 7)
_TUBES = {"area": np.pi * _WALL * (_OUTER - _WALL), "inertia": np.pi / 64 * (_OUTER**4 - (_OUTER - 2 * _WALL) ** 4)}


def material(x: Array, inputs: Array) -> Array:
    """The cantilever, in one of six materials."""
    strength, modulus, price = (column[int(x[2])] for column in _MATERIALS.values())
    area, excess, deflection = cantilever(x[:2], inputs * [strength, modulus, 1, 1]).T
    return _table(price * area, excess / (strength * inputs[:, 0]), deflection + 2.2535 - 4)


def tubes(x: Array, inputs: Array) -> Array:
    """A wall crane of a tie and a strut, each one of 28 tubes, in millimetres. The third variable is its height."""
    (tie, strut), height, (load, modulus, strength) = x[:2].astype(int), x[2], inputs.T
    (pulled, pushed), inertia, length = _TUBES["area"][[tie, strut]], _TUBES["inertia"][strut], np.hypot(3000, height)
    pull, push = load * length / height, load * 3000 / height
    sag = (pull**2 * length / pulled + push**2 * 3000 / pushed) / (load * modulus)
    cost = 7.85e-6 * (pulled * length + pushed * 3000) + height / 100
    return _table(cost, pull / pulled / strength - 1, push * 3000**2 / (np.pi**2 * modulus * inertia) - 1, sag - 15)


def short_column(x: Array, inputs: Array) -> Array:
    (b, h), (force, moment, strength) = x, inputs.T
    return _table(b * h, 4 * moment / (b * h**2 * strength) + (force / (b * h * strength)) ** 2 - 1)


def tolerances(x: Array, inputs: Array) -> Array:
    """The inputs are errors of manufacture."""
    a, b = (x + inputs).T
    curved = 1 - (a + b - 5) ** 2 / 30 - (a - b - 12) ** 2 / 120
    return _table(x.sum(), 1 - a**2 * b / 20, curved, 1 - 80 / (a**2 + 8 * b + 5))


def bracket(x: Array, inputs: Array) -> Array:
    """The weight, the beam's bending and the strut's buckling."""
    load, modulus, strength, density, length = inputs[:, :5].T
    strut, beam, thickness = (x * inputs[:, 5:]).T
    own, angle = density * 9.81 * beam * thickness * length, np.radians(60)
    bending = 6 * (load + own / 6) * length / 3 / (beam * thickness**2)
    critical = np.pi**2 * modulus * thickness * strut**3 / 12 / (2 * length / (3 * np.sin(angle))) ** 2
    weight = 7860 * x[2] * 5 * (4 * np.sqrt(3) / 9 * x[0] + x[1])
    return _table(weight, bending - strength, (1.5 * load + 0.75 * own) / np.cos(angle) - critical)


@cache
def _floris(rows: int) -> tuple[Any, Any]:
    model = require("floris", "farm").FlorisModel("defaults")
    east, north = np.meshgrid(np.arange(3) * 630.0, np.arange(rows) * 504.0)
    model.set(layout_x=east.ravel(), layout_y=north.ravel())
    return model, east.ravel() > 0


def farm(yaw: Array, inputs: Array) -> Array:
    """Rows of three turbines. The inputs are the wind's direction and speed, and each turbine's error of yaw."""
    model, is_waked = _floris(len(yaw) // 3)
    model.set(
        wind_directions=inputs[:, 0],
        wind_speeds=inputs[:, 1].clip(4),
        turbulence_intensities=np.full(len(inputs), 0.06),
        yaw_angles=yaw + inputs[:, 2:],
    )
    model.run()
    pressure = 0.5 * 1.225 * model.turbine_average_velocities**2
    thrust = pressure * np.pi * 63**2 * model.get_turbine_thrust_coefficients()
    return np.c_[-model.get_farm_power() / 1e6, thrust[:, is_waked] / 1e3 - 340]


_ARCS = (1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5), (4, 7), (5, 6), (5, 8), (6, 9), (7, 8), (8, 9)


def network(x: Array, inputs: Array) -> Array:
    """A project of 13 activities. Its duration is a maximum over paths, so it has kinks."""
    reached = np.zeros((10, len(inputs)))
    for (tail, head), duration in zip(_ARCS, (x * inputs).T, strict=True):
        reached[head] = np.maximum(reached[head], reached[tail] + duration)
    return _table(reached[9] + np.sum(1 / x), reached[6] - 4, reached[8] - 4)


def wavy(x: Array, inputs: Array) -> Array:
    a, b = (x + inputs).T
    return _table((x[0] - 3.7) ** 2 + (x[1] - 4) ** 2, a * np.sin(4 * a) + 1.1 * b * np.sin(2 * b), 3 - a - b)


def _amplitude(mass: float, tuning: Array, damping: float, frequency: Array) -> Array:
    """Of a machine with a tuned mass damper, over its static deflection. It has a peak on either side."""
    link = mass * (tuning**2 + 2j * damping * tuning * frequency)
    return np.abs(1 / (1 + 0.04j * frequency - frequency**2 + link - link**2 / (link - mass * frequency**2)))


def resonance(x: Array, inputs: Array) -> Array:
    """The lightest damper that keeps the amplitude below 6."""
    return _table(1 + 10 * x[0], _amplitude(x[0], x[1] * inputs[:, 1], x[2], inputs[:, 0]) - 6)


def damper(x: Array, inputs: Array) -> Array:
    return _table(_amplitude(0.05, x[0] * inputs[:, 1], x[1] * inputs[:, 2], inputs[:, 0]))


def airfoil(x: Array, inputs: Array) -> Array:
    """The drag, lift and moment from NeuralFoil. The variables are the shape's weights and the angle of attack."""
    shape = {"upper_weights": np.repeat(x[:4], 2), "lower_weights": np.repeat(x[:4] - x[4], 2)}
    shape |= {"leading_edge_weight": np.array(0.0), "TE_thickness": np.array(0.0)}
    aero = require("neuralfoil", "bench").get_aero_from_kulfan_parameters(
        shape, x[5] + inputs[:, 0], inputs[:, 1], inputs[:, 2], model_size="medium"
    )
    return _table(100 * aero["CD"], 0.7 - aero["CL"], -0.1 - aero["CM"])


def stepped_beam(x: Array, inputs: Array) -> Array:
    """A cantilever of five steps: its volume, the stress in each step, and the deflection."""
    (load, modulus, strength), widths, heights = inputs[:, :3].T[:, :, None], x[:5], x[5:] * inputs[:, 3:]
    stresses = 6 * load * 100 * np.arange(5, 0, -1) / (widths * heights**2)
    deflections = 4e6 * load / modulus * np.array([61, 37, 19, 7, 1]) / (widths * heights**3)
    return _table(100 * widths @ x[5:], *(stresses - strength).T, deflections.sum(axis=1) - 2.7)


def rare(x: Array, inputs: Array) -> Array:
    """A rod whose load and strength are lognormal."""
    return _table(x[0] + x[1], inputs[:, 0] / (x[0] * x[1] ** 2 * inputs[:, 1] * inputs[:, 2]) - 1)


def _rare_exactly(x: Array) -> list[float]:
    return [x[0] + x[1], np.exp(special.ndtri(1 - 1e-6) * np.sqrt(0.2**2 + 0.1**2 + 0.05**2)) / (x[0] * x[1] ** 2) - 1]


def three_ways(x: Array, inputs: Array) -> Array:
    """One output that fails if the first input is far out on either side, or the second is high."""
    return _table(x[0] + 2 * x[1], np.maximum(np.abs(inputs[:, 0]) - x[0], inputs[:, 1] - x[1]))


def _three_ways_exactly(x: Array) -> list[float]:
    def shortfall(q: float) -> float:
        return (2 * special.ndtr(x[0] + q) - 1) * special.ndtr(x[1] + q) - 0.9999

    return [x[0] + 2 * x[1], optimize.brentq(shortfall, -x[0], 20)]


def crane(x: Array, inputs: Array) -> Array:
    """A count of crates, a gust that is there or not, and a strength."""
    crates, has_gust, strength = inputs.T
    return _table(x[0] * x[1] + x[1], ((2 + crates) / x[1] ** 2 + 3 * has_gust / x[1]) / x[0] - strength)


def mast(x: Array, inputs: Array) -> Array:
    """The inputs are a record of the wind's speed and direction."""
    pressure, angle = inputs[:, 0] ** 2 / 100, np.radians(inputs[:, 1])
    return _table(x[0] * x[1], pressure * (np.abs(np.cos(angle)) / x[0] + np.abs(np.sin(angle)) / x[1]) / x.prod() - 1)


def _winds() -> Array:
    rng = np.random.default_rng(0)
    directions = np.where(rng.random(3000) < 0.7, rng.normal(260, 25, 3000), rng.normal(60, 30, 3000))
    return np.c_[rng.weibull(2, 3000) * np.where(directions > 160, 9, 6), directions]


def noisy(x: Array, inputs: Array) -> Array:
    """The last two inputs are noise of its own, which is skewed and grows with the design."""
    cost = (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + 2 + 0.2 * inputs[:, 0] + 0.1 * inputs[:, 2]
    return _table(cost, x[0] * (1 + 0.1 * inputs[:, 0]) + x[1] * (1 + 0.1 * inputs[:, 1] + 0.15 * inputs[:, 3]) - 5)


def rough(x: Array, inputs: Array) -> Array:
    """Ripples too fine for any surrogate."""
    first, second = np.sin(300 * inputs[:, :2] + 170 * inputs[:, 2:]).T
    cost = (x[0] - 2) ** 2 + (x[1] - 2) ** 2 + 1 + 0.3 * first
    return _table(cost, x[0] * (1 + 0.2 * np.exp(second)) + x[1] + 0.05 * inputs[:, 0] - 3.5)


def hundred(x: Array, inputs: Array) -> Array:
    """Five members that each bear twenty loads, and the sum of their squared stresses."""
    loads = np.sum(np.abs(1 + 0.5 * inputs.reshape(-1, 5, 20)) / np.sqrt(np.arange(1, 21)), axis=2) * np.arange(1, 6)
    return _table(x.sum(), np.sum((loads / x) ** 2, axis=1) / 100 - 1)


def _quantiles(level: float, count: int = 1) -> list[sp.RobustnessMeasure]:
    return [sp.Quantile(level)] * count


def _farm(rows: int, runs: int, optimum: list[float], check: int) -> Design:
    winds = [stats.norm(270, 4), stats.norm(8, 0.8), *[stats.norm(0, 2)] * 3 * rows]
    stated = [5.0, 5.0, 0.0] * rows, [(0.0, 30.0)] * 3 * rows, _quantiles(0.9, 2 * rows)
    return Design(farm, winds, *stated, runs, optimum, tolerance=0.004, check=check, needs="floris")


_NORMAL = stats.norm()
# fmt: off
DESIGNS = {
    "cantilever": Design(
        cantilever, [stats.norm(4e4, 2e3), stats.norm(2.9e7, 1.45e6), stats.norm(500, 100), stats.norm(1000, 100)],
        [4, 4], [(1, 4)] * 2, _quantiles(0.99865, 2), 60, [2.4562, 3.8755],
    ),
    "short-column": Design(
        short_column, [stats.norm(500, 100), stats.norm(2000, 400), _lognormal(5, 0.1)],
        [5, 15], [(5, 15), (15, 25)], _quantiles(0.99379), 60, [8.649, 25.0],
        correlation=[[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]],
    ),
    "tolerances": Design(
        tolerances, [stats.norm(0, 0.3)] * 2, [5, 5], [(0, 10)] * 2, _quantiles(0.99865, 3), 60, [3.4539, 3.2746],
    ),
    "bracket": Design(
        bracket,
        [_gumbel(1e5, 0.15), _gumbel(2e11, 0.08), _lognormal(2.25e8, 0.08), _weibull(7860, 0.1), stats.norm(5, 0.25),
         *[stats.norm(1, 0.05)] * 3],
        [0.2] * 3, [(0.05, 0.3)] * 3, _quantiles(0.97725, 2), 120, [0.053731, 0.076581, 0.3],
    ),
    "farm": _farm(1, 80, [15.627, 7.1019, 0], 2**14),
    "network": Design(
        network, [stats.expon()] * 13, [8] * 13, [(0.01, 100)] * 13, [sp.Mean()] * 2, 1000,
        [0.6158, 1.1804, 1.0626, 0.6877, 1.2634, 0.9493, 0.7751, 1.0281, 0.9584, 1.0812, 1.2181, 1.0274, 1.2183],
        tolerance=0.02, check=2**17,
    ),
    "wavy": Design(
        wavy, [stats.norm(0, 0.1)] * 2, [2.5, 2.5], [(0, 3.7), (0, 4)], _quantiles(0.97725, 2), 80, [2.8412, 3.233],
    ),
    "resonance": Design(
        resonance, [stats.norm(1, 0.1), stats.norm(1, 0.025)], [0.1, 1, 0.1], [(0.01, 0.2), (0.7, 1.3), (0.02, 0.4)],
        _quantiles(0.99), 200, [0.058027, 0.94083, 0.15367], tolerance=0.02,
    ),
    "damper": Design(
        damper, [stats.uniform(0.7, 0.6), stats.norm(1, 0.02), _lognormal(1, 0.15)], [1.1, 0.25],
        [(0.7, 1.3), (0.02, 0.4)], [], 150, [0.94812, 0.1304], objective=sp.CVaR(0.9),
    ),
    "airfoil": Design(
        airfoil, [stats.norm(0, 0.7), _lognormal(1e6, 0.2), stats.uniform(5, 6)], [0.2, 0.2, 0.2, 0.2, 0.35, 4],
        [(0.05, 0.4)] * 4 + [(0.3, 0.4), (0, 8)], _quantiles(0.9, 2), 200,
        [0.22873, 0.26459, 0.28804, 0.23725, 0.3, 2.782],
        objective=sp.CVaR(0.9), tolerance=0.02, check=2**14, needs="neuralfoil",
    ),
    "large-farm": _farm(3, 300, [15.627, 7.1019, 0, 15.627, 7.1019, 0, 15.627, 7.1019, 0], 2**13),
    "stepped-beam": Design(
        stepped_beam, [_gumbel(4e4, 0.1), _lognormal(2e7, 0.05), _lognormal(1.6e4, 0.07), *[stats.norm(1, 0.01)] * 5],
        [4] * 5 + [55] * 5, [(2, 6)] * 5 + [(30, 60)] * 5, _quantiles(0.999, 6), 250,
        [3.3081, 2.6291, 2.0, 2.0, 2.0, 60.0, 60.0, 60.0, 59.656, 36.137], check=2**19,
    ),
    "rare": Design(
        rare, [stats.lognorm(0.2), stats.lognorm(0.1), stats.lognorm(0.05)], [3, 3], [(0.1, 10)] * 2,
        _quantiles(1 - 1e-6), 80, [0.90604, 1.8111], exact=_rare_exactly,
    ),
    "three-ways": Design(
        three_ways, [_NORMAL] * 3, [6, 6], [(0, 10)] * 2, _quantiles(0.9999), 120, [4.1616, 3.8139],
        exact=_three_ways_exactly,
    ),
    "discrete": Design(
        crane, [stats.poisson(4), stats.bernoulli(0.05), _lognormal(1, 0.1)], [4, 4], [(0.5, 10)] * 2,
        _quantiles(0.995), 80, [2.1304, 2.9278],
    ),
    "table": Design(mast, _winds(), [3, 3], [(0.5, 5)] * 2, [sp.CVaR(0.98)], 80, [1.2594, 2.2075]),
    "own-noise": Design(
        noisy, [_NORMAL, _NORMAL, _NORMAL, stats.gamma(4, scale=0.5, loc=-2)], [1, 1], [(0, 5)] * 2,
        _quantiles(0.95), 1000, [2.6826, 1.6388], tolerance=0.03, hidden=2,
    ),
    "rough": Design(rough, [_NORMAL] * 4, [1, 1], [(0, 5)] * 2, _quantiles(0.9), 1000, [1.298, 1.5366], tolerance=0.03),
    "hundred": Design(
        hundred, [_NORMAL] * 100, [10] * 5, [(1, 50)] * 5, _quantiles(0.99), 2000,
        [2.6525, 4.245, 5.6783, 7.1111, 8.3179], check=2**17,
    ),
    "material": Design(
        material, [stats.norm(1, 0.05), stats.norm(1, 0.05), stats.norm(500, 100), stats.norm(1000, 100)], [4, 4, 0],
        [(1, 5), (1, 5), (0, 5)], _quantiles(0.99865, 2), 120, [2.2175, 3.6024, 4], choices={2: _MATERIALS},
    ),
    "tubes": Design(
        tubes, [stats.gumbel_r(6e4, 8e3), stats.norm(2.1e5, 8e3), _lognormal(280, 0.07)], [22, 22, 2000],
        [(0, 27), (0, 27), (800, 3000)], _quantiles(0.999, 3), 120, [3, 12, 1917.9], choices={0: _TUBES, 1: _TUBES},
    ),
}
# fmt: on
DESIGNS["stock"] = evolve(DESIGNS["bracket"], optimum=[0.055, 0.08, 0.3], choices=dict.fromkeys(range(3), _STOCK))
