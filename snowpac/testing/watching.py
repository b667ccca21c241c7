"""Runs a part in the real loop on a small noisy problem, and records every call that it gets."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pytest
from attrs import evolve, frozen
from numpy.testing import assert_array_equal
from scipy import stats

import snowpac as sp
from snowpac._types import Array
from snowpac.state import State
from snowpac.state.part import CHOSEN_INPUTS

START, OPTIMUM = np.array([-0.5, -0.2]), np.array([0.7, 0.3])
NOISE = 0.01
"""The standard error of one evaluation."""
_LIMITS, _BOUNDS = [sp.Mean() >= 4], [(-1, 2), (-0.3, 2)]


def truth(points: Array) -> Array:
    """A bowl at (1, 0.6) under x₁ + x₂ ≤ 1, in standard form."""
    return np.stack([np.sum((points - [1.0, 0.6]) ** 2, axis=-1), np.sum(points, axis=-1) - 1], axis=-1)


def simulate(x: Array, rng: np.random.Generator, n_samples: int) -> Array:
    """The constraint is a lower limit of 4 on its column, so the user's terms differ from the standard form."""
    return rng.normal(truth(x) * [1, -1] + [0, 4], NOISE * np.sqrt(n_samples), (n_samples, 2))


def single_run(x: Array, inputs: Array) -> Array:
    """The same problem with a declared input."""
    return truth(x) * [1, -1] + [0, 4] + NOISE * inputs[0]


@frozen(eq=False)
class Call:
    method: str
    arguments: tuple
    """With a copy of the state as it was before the call."""
    returned: Any
    changed: set[str]
    """The fields of the state that the call changed."""


@frozen(eq=False)
class Recording:
    calls: list[Call]
    result: sp.Result

    def of(self, method: str) -> list[Call]:
        calls = [call for call in self.calls if call.method == method]
        assert calls, f"The loop never called {method}."
        return calls


_RECORDINGS: dict[tuple, Recording] = {}


class PartContract:
    """What every part of an `Optimizer` owes: it leaves the state alone, keeps no notes in itself, and works."""

    preset: ClassVar[str | sp.Optimizer] = "default"
    """The optimizer in which the part replaces its like, by name or as an object.

    If its surrogate learns from single runs, the problem declares its input.
    """
    _field: ClassVar[str]
    _interface: ClassVar[type]

    @pytest.fixture
    def recording(self, part: Any, request: pytest.FixtureRequest) -> Recording:
        """One run serves all tests of a part."""
        key = type(self), request.node.callspec.id if hasattr(request.node, "callspec") else None
        if key not in _RECORDINGS:
            _RECORDINGS[key] = self._record(part)
        return _RECORDINGS[key]

    def test_leaves_the_state_alone(self, recording: Recording) -> None:
        for call in recording.calls:
            changed = call.changed - {"rng"}
            assert not changed, f"{call.method} changed state.{changed.pop()}. Keep notes in state.memory(...)."

    def test_a_seed_repeats_the_run(self, part: Any) -> None:
        first, second = ([evaluation.x for evaluation in self._record(part, 18).result.history] for _ in range(2))
        assert_array_equal(first, second, "Keep notes in state.memory(...), and draw from state.rng.")

    def test_the_run_nears_the_optimum(self, recording: Recording) -> None:
        x = recording.result.x
        assert np.linalg.norm(x - OPTIMUM) < 0.25, f"From {START} the run ended at {x}, far from {OPTIMUM}."

    def _record(self, part: Any, budget: int = 40) -> Recording:
        assert isinstance(part, self._interface), f"{part!r} is no instance of {self._interface.__name__}."
        calls: list[Call] = []
        host = sp.preset(self.preset) if isinstance(self.preset, str) else self.preset
        optimizer = evolve(host, **{self._field: _watched(part, self._interface, calls)})
        is_declared = CHOSEN_INPUTS in host.surrogate.offers
        black_box: Any = sp.Uncertain(single_run, [stats.norm()]) if is_declared else simulate
        options = {"max_samples": budget} if is_declared else self._budget(budget)
        result = sp.minimize(black_box, START, constraints=_LIMITS, bounds=_BOUNDS, preset=optimizer, seed=0, **options)
        return Recording(calls, result)

    def _budget(self, evaluations: int) -> dict[str, Any]:
        return {"max_evaluations": evaluations, "n_samples": 25}


def _watched(part: Any, interface: type, calls: list[Call]) -> Any:
    """A stand-in of the same interface that passes each call on."""

    def forward(name: str) -> Callable[..., Any]:
        def method(_: Any, *arguments: Any) -> Any:
            states = [argument for argument in arguments if isinstance(argument, State)]
            copies = tuple(evolve(a) if isinstance(a, State) else a for a in arguments)
            before = [_fingerprint(state) for state in states]
            returned = getattr(part, name)(*arguments)
            changed = {
                f for s, old in zip(states, before, strict=True) for f, v in _fingerprint(s).items() if v != old[f]
            }
            calls.append(Call(name, copies, returned, changed))
            return returned

        return method

    names = [name for name, _ in inspect.getmembers(interface, inspect.isfunction) if not name.startswith("_")]
    names = [name for name in names if name not in ("plan", "for_single_runs")]  # these would go past the stand-in
    declared = {name: getattr(part, name) for name in dir(interface) if name.startswith(("needs", "offers"))}
    return type(type(part).__name__, (interface,), declared | {name: forward(name) for name in names})()


def _fingerprint(state: State) -> dict[str, Any]:
    data, region = state.data, state.region
    return {
        "data": [array.tobytes() for array in (data.points, *data.raw, *data.smoothed)],
        "region": (region.centre.tobytes(), region.radius, region.axes.tobytes()),
        "model": id(state.model),
        "problem": id(state.problem),
        "nfev": state.nfev,
        "verdicts": len(state.verdicts),
        "rng": state.rng.bit_generator.state,
    }
