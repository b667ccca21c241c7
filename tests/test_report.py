"""The design note says what is known, and no more."""

import re

import numpy as np
import pytest
from attrs import evolve
from scipy import stats

import snowpac as sp
from snowpac.problem.inputs import read_inputs
from snowpac.reporting import numbers
from tests.reports import read


@pytest.fixture
def note(tmp_path, monkeypatch):
    monkeypatch.setattr("snowpac.reporting.page._can_plot", lambda: False)
    return lambda source, **keywords: read(sp.report(source, tmp_path / "note.html", **keywords))


def rod(x, inputs):
    return {"mass": 2 * x[0], "stress": inputs["load"] / x[0]}


ROD = sp.Uncertain(rod, {"load": stats.norm(100, 10)})
NAMES = {"variables": ["area"], "outputs": ["mass", "stress"]}
LIMIT = sp.Chance(threshold=25) <= 0.01


@pytest.fixture(scope="module")
def optimized(tmp_path_factory):
    journal = tmp_path_factory.mktemp("rod") / "rod.jsonl"
    stated = {"bounds": [(2, 10)], "constraints": [LIMIT], "max_samples": 20, "seed": 0, "journal": journal}
    return sp.minimize(ROD, [8.0], **stated, **NAMES), journal


@pytest.fixture(scope="module")
def check(optimized):
    return sp.validate(ROD, optimized[0].x, constraints=[LIMIT], n_samples=100, seed=0, **NAMES)


@pytest.mark.slow
def test_an_optimized_design_reads_alike_from_its_result_and_its_journal(note, optimized):
    notes = {"mass": {"unit": "kg"}, "stress": {"unit": "MPa"}, "load": {"unit": "kN", "source": "Survey"}}
    live, stored = (note(source, notes=notes) for source in optimized)
    assert [*live] == ["verdict", "assumptions", "scatter", "drivers", "record", "solver"]
    assert live | {"record": ""} == stored | {"record": ""}
    verdict = live["verdict"]
    assert "likely meets its limit. No independent check was made." in verdict
    assert "The probability that stress exceeds 25 MPa must be at most 1%." in verdict
    saving = re.search(r"That is (\S+) kg \((\S+)%\) less than the starting design's 16 kg", verdict)
    best = 2 * stats.norm(100, 10).ppf(0.99) / 25
    assert [*map(float, saving.groups())] == pytest.approx([16 - best, 100 - 100 * best / 16], rel=0.02)
    assert "normal, mean 100, standard deviation 10 100 kN 80 to 120 kN Survey" in live["assumptions"]
    assert "stress (MPa)" in live["scatter"] and "mass" not in live["scatter"]
    assert "the scatter of load were halved" in live["drivers"]
    assert not re.search(r"Chance\(|Mean\(|nan\b", " ".join(live.values()))


def with_confidence(check, probability, **changes):
    return evolve(check, constraint_probabilities=np.array([probability]), **changes)


def test_a_check_that_finds_a_limit_broken_outweighs_one_that_confirms_it(note, optimized, check):
    def headline(*checks):
        return note(optimized[0], checks=checks)["verdict"].partition(" The study searched")[0]

    confirms, breaks = with_confidence(check, 0.99, total_samples=900), with_confidence(check, 0.01)
    assert "an independent check confirms it" in headline(confirms)
    assert "breaks its limit" in headline(confirms, breaks)
    assert "neither confirms nor refutes it" in headline(with_confidence(check, 0.6))
    assert "in doubt" in headline(with_confidence(check, 0.2))
    assert "neither confirms nor refutes it" in headline(with_confidence(check, 0.99), with_confidence(confirms, 0.6))


def test_a_check_of_something_else_confirms_nothing(note, optimized, check):
    result, sure = optimized[0], with_confidence(check, 0.99)
    milder = sp.Uncertain(rod, {"load": stats.norm(90, 10)}).inputs
    for other, why in (
        (evolve(sure, x=sure.x + 1), "another design"),
        (evolve(sure, problem=evolve(sure.problem, inputs=milder)), "other inputs"),
    ):
        page = note(result, checks=other)
        assert "No independent check was made" in page["verdict"] and f"It had {why}" in page["record"]
    looser = evolve(sure, problem=evolve(sure.problem, limits=(sp.Chance(threshold=25) <= 0.1,)))
    verdict = note(result, checks=looser)["verdict"]
    assert "No check has covered this limit" in verdict and "confirms it" not in verdict


def test_an_assessed_design_and_its_use_as_the_start(note, optimized):
    measures = [sp.Mean(), LIMIT, sp.Quantile(0.05) >= 10]
    stated = {"variables": ["area"], "outputs": ["mass", "stress", "stress"], "max_samples": 15, "seed": 0}
    found = sp.assess(ROD, [4.0], measures=measures, **stated)
    verdict = note(found)["verdict"]
    assert "likely breaks 1 of its 2 limits" in verdict and "Starting design" not in verdict
    assert "The value that stress falls below in 5% of cases must be at least 10" in verdict
    any_failure = re.search(r"stress is above 25 or stress is below 10, is ([\d.]+)%", verdict)
    assert float(any_failure[1]) == pytest.approx(50, abs=3)
    verdict = note(optimized[0], start=found)["verdict"]
    assert "more than the starting design's 8" in verdict and "starting design does not meet the limits" in verdict


@pytest.mark.slow
def test_the_gain_in_an_objective_that_scatters_comes_from_the_emulator(note, tmp_path):
    box = sp.Uncertain(lambda x, inputs: x[0] ** 2 + inputs[0], [stats.norm(1, 0.5)])
    result = sp.minimize(box, [2.0], bounds=[(1, 3)], max_samples=14, seed=0, journal=tmp_path / "square.jsonl")
    assert result.gains.start.value == pytest.approx(5, abs=0.1)
    start = re.search(r"less than the starting design's ([\d.]+)", note(tmp_path / "square.jsonl")["verdict"])
    assert float(start[1]) == pytest.approx(5, abs=0.1)


def test_a_simulator_that_draws_shows_its_samples(note):
    def simulate(x, rng, n):
        return np.c_[x[0] + rng.normal(size=n), x[0] + rng.normal(size=n)]

    limits = [sp.Chance(0.9, threshold=5)]
    result = sp.minimize(
        simulate, [0], bounds=[(0, 1)], maximize=True, constraints=limits, n_samples=2000, max_evaluations=8, seed=0
    )
    page = note(result)
    assert "constraint 0 exceeds 5 must be at most 10%" in page["verdict"] and "draws its own" in page["assumptions"]
    gain, error = map(float, re.search(r"That is (\S+) ± (\S+) more than", page["verdict"]).groups())
    assert abs(gain - 1) < 4 * error < 0.2
    row = re.search(r"objective (.*?) constraint 0", page["scatter"])[1]
    levels = [float(value) for value in row.split()]
    assert levels == pytest.approx(stats.norm(1).ppf([0.01, 0.05, 0.5, 0.95, 0.99]), abs=0.35)


def test_a_run_that_is_infeasible_unfinished_or_empty_says_so_first(note):
    exact = sp.Exact(lambda x: [x[0], 1 + x[0] ** 2])
    result = sp.minimize(exact, [1.0], constraints=[sp.Mean() <= 0], max_evaluations=6)
    assert note(result)["verdict"].startswith("Verdict The design breaks its limit.")
    assert "has not come to its end" in note(evolve(result, status=sp.Status.INTERRUPTED))["verdict"]
    empty = sp.minimize(sp.Exact(lambda x: np.nan), [1.0], max_evaluations=3)
    assert note(empty)["verdict"] == "Verdict There is no result."


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"notes": {"mas": {"unit": "kg"}}}, "Did you mean 'mass'"),
        ({"notes": {"mass": "kg"}}, "a dict of unit"),
        ({"checks": [0.99]}, "what validate returns"),
        ({"start": [8.0]}, "what assess or validate returns"),
    ],
)
def test_mistakes_are_named(note, optimized, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        note(optimized[0], **keywords)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (numbers.amount(339876.4, 1234.0, "€"), "339,900 ± 1,200 €"),
        (numbers.amount(0.44672, 0.00204), "0.4467 ± 0.0020"),
        (numbers.rounded(0.44732, 0.0045), "0.447"),
        (numbers.rounded(-2e-6, 4.9e-5), "0"),
        (numbers.amount(2.0, np.nan), "2 ± unknown"),
        (numbers.chance(0.00969, 0.00021), "0.969% ± 0.021%"),
        (numbers.chance(9.6e-7, 4e-8), "9.60e-07 ± 4.0e-08"),
        (numbers.confidence(0.9996), "over 99.9%"),
        (numbers.confidence(0.996), "99.6%"),
    ],
)
def test_digits_follow_the_errors(text, expected):
    assert text.split() == expected.split()


def test_inputs_are_put_in_words():
    given = {"a": stats.uniform(2, 3), "b": stats.gamma(2, scale=3), "c": 7.0, "d": stats.Normal(mu=1, sigma=2)}
    words = [each.words for each in read_inputs(given | {"e": np.arange(50.0)}).summaries().values()]
    assert words[:3] == ["uniform from 2 to 5", "SciPy's gamma(2, scale=3)", "constant"]
    assert words[3].startswith("Normal(") and words[4] == "one of 50 measurements"
    tied = sp.Uncertain(rod, {"a": stats.norm(), "b": stats.norm()}, correlation=[[1, 0.5], [0.5, 1]]).inputs
    assert tied.summaries()["a"].words.endswith("correlated with b (0.5)")


@pytest.mark.slow
def test_the_trade_off_and_the_plots(tmp_path, optimized):
    pytest.importorskip("matplotlib", reason="needs the extra plot")
    limits = lambda p: [sp.Chance(threshold=25) <= p]  # noqa: E731
    curve = sp.trade_off(ROD, [8.0], constraints=limits, levels=[0.1, 1e-3], bounds=[(2, 10)], max_samples=30, **NAMES)
    path = sp.report(optimized[0], tmp_path / "note.html", trade_off=curve)
    changes = re.search(r"at most 10% \S+ (\S+)% .* at most 0.1% \S+ (\S+)% ", read(path)["alternatives"]).groups()
    loads = stats.norm(100, 10).isf([0.1, 1e-3, 0.01])
    assert [*map(float, changes)] == pytest.approx(100 * (loads[:2] / loads[2] - 1), abs=1)
    plots = re.findall(r'alt="Plot: (\w+)"', path.read_text("utf-8"))
    assert plots == ["distributions", "sobol", "trade_off", "leave_one_out", "outputs", "radius"]
