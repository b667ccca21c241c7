"""The examples that ship with the package."""

import re
import sys

import numpy as np
import pytest

from snowpac.examples import two_dimensions, wind_farm


def test_the_stated_optimum_of_the_two_dimensional_example_meets_both_constraints():
    samples = two_dimensions.simulate(np.array(two_dimensions.OPTIMUM), np.random.default_rng(0), 400_000)
    misses = samples.mean(axis=0) - [two_dimensions.OPTIMAL_VALUE, 0, 0]
    assert (np.abs(misses) < 4 * samples.std(axis=0) / np.sqrt(len(samples))).all()


@pytest.mark.parametrize("preset", ["paper-analytic", "paper-heuristic"])
def test_the_two_dimensional_example_ends_near_its_optimum(preset, capsys):
    two_dimensions.main(["--preset", preset])
    assert float(re.search(r"is (\S+) away", capsys.readouterr().out)[1]) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("budget", [{"max_evaluations": 25}, {"max_evaluations": 50, "n_samples": None}])
def test_steering_gains_power_within_the_thrust_limit(budget):
    pytest.importorskip("floris")
    text = wind_farm.report(wind_farm.steer(**budget), n_winds=2000)
    (power, _), (gain, gain_error), *thrusts = np.array(re.findall(r"([\d.]+) ± ([\d.]+)", text), float)
    assert 3.3 < power < 3.6 and gain > 4 * gain_error
    assert len(thrusts) == 2 and all(thrust < 340 + 2 * error for thrust, error in thrusts)


def test_without_floris_the_wind_farm_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "floris", None)
    with pytest.raises(SystemExit, match="farm"):
        wind_farm.main([])
