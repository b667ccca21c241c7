"""Uncertain inputs and tolerances in a study file."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import snowpac as sp
from snowpac.study.study import read_study
from tests.study.studies import call_folder, edit, save, write

SCORES = special.ndtri((np.arange(200_000) + 0.5) / 200_000)[:, None]
WIND = "date;speed [m/s];direction\n1 Jan;7,25;270\n2 Jan;11,5;255\n3 Jan;3;12\n"


def declare(lines, *changes, deck="cost = {{a + u}}\n", **settings):
    write(*changes, more=f"[uncertain]\n{lines}\n", deck=deck, **settings)


def inputs():
    return read_study(Path("study.toml")).program.inputs


@pytest.mark.parametrize("kind", ["normal", "Log-normal", "uniform", "triangular", "PERT", "gumbel", "Weibull"])
@pytest.mark.parametrize("std", ["4", '"20 %"', "20%"])
def test_mean_and_std_are_those_of_the_input_itself(kind, std):
    declare(f'u = {{ distribution = "{kind}", mean = 20, std = {std} }}')
    values = inputs().values(SCORES)
    assert (values.mean(), values.std()) == pytest.approx((20, 4), rel=1e-3)


@pytest.mark.parametrize("kind", ["normal", "lognormal", "gumbel", "weibull"])
def test_a_range_leaves_as_much_below_as_above(kind):
    for coverage, score in ("", 3), (', coverage = "95 %"', 1.959964):
        declare(f'u = {{ distribution = "{kind}", range = [2, 9]{coverage} }}')
        assert inputs().values(np.array([[-score], [score]])).ravel() == pytest.approx([2, 9], rel=1e-6)


@pytest.mark.parametrize(
    ("stated", "right"),
    [
        ('"uniform", lower = 0, upper = 4', stats.uniform(0, 4)),
        ('"uniform", mean = 10, tolerance = 5 %', stats.uniform(9.5, 1)),
        ('"uniform", mean = 10, tolerance = "± 0.5"', stats.uniform(9.5, 1)),
        ('"uniform", mean = 10, tolerance = "+/-5%"', stats.uniform(9.5, 1)),
        ('"normal", mean = -10, tolerance = "30 %"', stats.norm(-10, 1)),
        ('"triangular", lower = -1, mode = 0, upper = 3', stats.triang(0.25, -1, 4)),
        ('"weibull", shape = 2, scale = 9', stats.weibull_min(2, scale=9)),
        ('"normal", mean = 1, std = 0.5, lower = 0', stats.truncnorm(-2, np.inf, 1, 0.5)),
        ('"truncated normal", mean = 0, std = 1, lower = 5, upper = 7', stats.truncnorm(5, 7)),
        ('"beta", a = 2, b = 5, scale = 3', stats.beta(2, 5, scale=3)),
        ('"hypergeom", M = 20, n = 7, N = 12', stats.hypergeom(20, 7, 12)),
        ('"expon", upper = 2', stats.truncexpon(2)),
        ('"randint", low = 0, high = 10, lower = 3, upper = 5', stats.randint(3, 6)),
        ('"randint", low = 0, high = 10, lower = 2.5, upper = 5.5', stats.randint(3, 6)),
        ('"randint", low = 0, high = 10, lower = 4, upper = 4', stats.randint(4, 5)),
        ('"randint", low = 0, high = 10, loc = 0.1, lower = 3.1, upper = 4.1', stats.randint(3, 5, loc=0.1)),
        ('"pert", lower = 10, mode = 15, upper = 30', stats.beta(2, 4, 10, 20)),
        ('"beta", a = 2, b = 5, lower = 10, upper = 40', stats.beta(2, 5, 10, 30)),
        ('"beta", a = 2, b = 5, lower = 0, upper = 1', stats.beta(2, 5)),
        ('"beta", a = 2, b = 5, scale = 1, lower = 0, upper = 40', stats.beta(2, 5)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_other_ways_to_state_a_distribution(stated, right):
    declare(f"u = {{ distribution = {stated} }}")
    scores = np.linspace(-4, 4, 16)
    assert inputs().values(scores[:, None]).ravel() == pytest.approx(right.ppf(special.ndtr(scores)), rel=1e-6)


@pytest.mark.parametrize(
    ("stated", "whole", "levels"),
    [
        ('"poisson", mu = 3, loc = -2, lower = 0', stats.poisson(3, loc=-2), np.arange(40)),
        ('"hypergeom", M = 20, n = 7, N = 12, lower = 3', stats.hypergeom(20, 7, 12), np.arange(3, 8)),
        ('"hypergeom", M = 20, n = 7, N = 12, upper = 4.5', stats.hypergeom(20, 7, 12), np.arange(5)),
    ],
)
def test_a_count_is_cut_exactly(stated, whole, levels):
    declare(f"u = {{ distribution = {stated} }}")
    declared, scores = inputs(), SCORES[::100]
    values = declared.values(scores)
    assert np.mean(values == levels, axis=0) == pytest.approx(whole.pmf(levels) / whole.pmf(levels).sum(), abs=1e-3)
    assert declared.coordinates(scores) == pytest.approx(declared.standardised(values))


@pytest.mark.parametrize(
    ("ends", "message", "right"),
    [
        ("0, upper = 40", "whose ends are", stats.uniform(0, 40)),
        ("0.2, upper = 0.6", "is cut at", stats.uniform(0.2, 0.4)),
    ],
)
def test_a_beta_with_two_meanings_says_which_it_has(ends, message, right):
    declare(f'u = {{ distribution = "beta", a = 2, b = 1, lower = {ends} }}')
    with pytest.warns(UserWarning, match=f"{message}.*scale = 1"):
        low, median, high = inputs().values(np.array([[-8.0], [0], [8]])).ravel()
    assert (low, high) == pytest.approx(right.support(), abs=1e-5)
    assert median == pytest.approx(np.hypot(low, high) / np.sqrt(2), abs=1e-5)  # as its density is in proportion to u


def test_a_file_with_a_distribution_is_fitted(snowpac):
    loads = [96, 118, 103, 141, 109, 99]
    save({"loads.csv": "load\n" + "\n".join(map(str, loads))})
    lines = """u = { file = "loads.csv", column = "load", distribution = "Gumbel" }
    v = { file = "loads.csv", column = "load", distribution = "normal", lower = 100 }
    n = 4
    [[correlations]]
    between = ["u", "v"]
    value = 1"""
    declare(lines, ("max_evaluations = 3", "max_samples = 9"), deck="cost = {{a + u + v}}\n{{n}}")
    u, v, n = inputs().values(SCORES[::100].repeat(3, axis=1)).T
    assert v.min() == pytest.approx(100, abs=0.1) and (n == 4).all() and (np.diff([u, v]) > 0).all()
    assert inputs().values(np.zeros((1, 3)))[0, 0] == pytest.approx(sp.fitted(loads, "gumbel").median())
    assert snowpac("check")[0] == 0 and (call_folder() / "deck").read_text().endswith("\n4")


def test_check_warns_of_a_misfit_and_of_a_short_table(snowpac):
    save({"loads.csv": "u\n" + "\n".join(map(str, [*range(10, 29), 900]))})
    lines = 'u = { file = "loads.csv", distribution = "normal" }\nv = { file = "loads.csv", column = "u" }'
    limit = '\n[[constraints]]\noutput = "cost"\nmeasure = "quantile(0.999)"\nat_most = 5000'
    declare(lines + limit, ("max_evaluations = 3", "max_samples = 9"), deck="cost = {{a + u + v}}")
    code, said = snowpac("check")
    assert code == 0 and "do not fit the normal family" in said and "The table of v has 20 rows" in said


def test_tables_keep_their_rows_beside_correlated_distributions():
    save({"wind.csv": WIND})
    lines = """u = { distribution = "normal", mean = 0, std = 1 }
    v = { file = "wind.csv", column = "speed" }
    direction = { file = "wind.csv" }
    [[correlations]]
    between = ["u", "a"]
    value = -0.6"""
    declare(lines, ("upper = 2", "upper = 2, tolerance = 0.3"), deck="{{a + u + v + direction}}")
    drawn = inputs().by_name(inputs().draw(np.random.default_rng(0), 20_000))
    assert set(zip(drawn["v"], drawn["direction"], strict=True)) == {(7.25, 270), (11.5, 255), (3, 12)}
    assert drawn["a deviation"].std() == pytest.approx(0.1, rel=0.02)
    assert np.corrcoef([drawn["u"], drawn["a deviation"], drawn["v"]])[0] == pytest.approx([1, -0.6, 0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("tolerance", "made"), [("0.1", lambda a, d: a + d), ("5 %", lambda a, d: a + a * d / 100)])
@pytest.mark.parametrize("budget", ["max_samples = 6", "max_samples = 6\nn_samples = 3\nworkers = 2"])
def test_each_run_gets_the_recorded_inputs_and_the_design_as_made(snowpac, tolerance, made, budget):
    changes = ("upper = 2", f"upper = 2, tolerance = {tolerance}"), ("max_evaluations = 3", budget)
    declare('u = { distribution = "gumbel", mean = 5, std = 1 }', *changes, deck="cost = {{a * u}}")
    assert snowpac("run")[0] == 0
    result = sp.load("study.jsonl")
    (u, deviation), a = result.history.inputs.T, np.repeat(result.history.x, result.problem.n_samples)
    assert result.total_samples == len(u) == 6 and np.ptp(u) > 0
    assert np.vstack([e.samples for e in result.history]).ravel() == pytest.approx(made(a, deviation) * u)


@pytest.mark.slow
def test_a_changed_distribution_needs_a_new_journal_and_keeps_the_runs(snowpac):
    save({"wind.csv": WIND})
    lines = 'u = { distribution = "normal", mean = 5, std = 1 }\nspeed = { file = "wind.csv" }'
    declare(lines, ("max_evaluations = 3", "max_samples = 8"), deck="cost = {{a + u + speed}}")
    assert snowpac("run")[0] == 0
    for old, new, name in ("std = 1", "std = 2", "study.toml"), ("11,5", "12,5", "wind.csv"):
        edit(old, new, name)
        code, said = snowpac("run")
        assert (code, "distribution" in said, "warm_start" in said) == (5, True, True)
        edit(new, old, name)
    edit("std = 1", "std = 2")
    edit("[run]", '[run]\njournal = "wider.jsonl"\nwarm_start = "study.jsonl"')
    assert snowpac("run")[0] == 0
    assert next(csv.reader(io.StringIO(snowpac("show", "--format", "csv")[1])))[:2] == ["evaluation", "a"]


def test_check_shows_the_inputs_as_understood_and_calls_at_their_medians(snowpac):
    declare('u = { distribution = "normal", mean = 5000, std = "10 %" }', ("max_evaluations = 3", "max_samples = 9"))
    code, said = snowpac("check")
    assert code == 0 and "u 5000 500 3840 6160" in " ".join(said.split()) and "cost = 5000.5" in said


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('u = "normal"', "must be a table"),
        ('u = { file = "wind.csv", column = "speed", distribution = "gumbel" }', "takes 5 to"),
        ('u = { file = "wind.csv", column = "speed", distribution = "gumble" }', "Did you mean 'gumbel'"),
        ('u = { file = "wind.csv", column = "speed", lower = 0 }', "only with a distribution"),
        ('u = { distribution = "beta", a = 2, b = 2, lower = 9, upper = 5 }', "next to no probability"),
        ("u = { mean = 1, std = 1 }", "needs a distribution"),
        ('u = { distribution = "nromal", mean = 1, std = 1 }', "Did you mean 'normal'"),
        ('u = { distribution = "normal", mean = 1 }', "takes mean and std"),
        ('u = { distribution = "normal", lower = 1, upper = 2 }', "range = [low, high]"),
        ('u = { distribution = "normal", mean = 1, std = -1 }', "std must be above 0"),
        ('u = { distribution = "normal", mean = 0, std = 5 % }', "no percentage of 0"),
        ('u = { distribution = "normal", mean = 5 kN, std = 1 }', "the unit 'kN'"),
        ('u = { distribution = "normal", mean = 1, std = 1, lower = 99 }', "next to no probability"),
        ('u = { distribution = "lognormal", mean = -1, std = 1 }', "mean must be positive"),
        ('u = { distribution = "uniform", lower = 2, upper = 1 }', "the lower one first"),
        ('u = { distribution = "gamma", mean = 1, std = 1 }', "parameters are a, loc, scale"),
        ('u = { distribution = "gamma", a = -1 }', "does not allow"),
        ('a = { distribution = "expon" }', "give it a tolerance"),
        ('u = { distribution = "expon" }\nw = { distribution = "expon" }', "would never get 'w'"),
        ('u = { file = "none.csv" }', "there is no"),
        ('u = { file = "wind.csv" }', "column"),
        ('u = { distribution = "expon" }\n[[correlations]]\nbetween = ["u", "a"]\nvalue = 0.5', "no tolerance"),
    ],
)
def test_a_mistake_is_named_before_any_call(snowpac, lines, message):
    save({"wind.csv": WIND})
    declare(lines)
    code, said = snowpac("run")
    assert (code, Path("study.calls").exists()) == (2, False)
    assert message in said


def test_a_count_reaches_the_program_without_a_decimal_point(snowpac):
    lines = 'u = { distribution = "poisson", mu = 3, upper = 9 }\nv = { distribution = "normal", mean = 3, std = 1 }'
    declare(lines, ("max_evaluations = 3", "max_samples = 9"), deck="cost = {{a}}\n{{u}} {{v}}")
    snowpac("check")
    assert (call_folder() / "deck").read_text().endswith("\n3 3.0")


def test_a_rare_input_that_would_overflow_its_field_is_pointed_out_at_once(snowpac):
    declare('u = { distribution = "normal", mean = 9000, std = 500 }', deck="{{a}} {{u:5.0f}} {{10 * u:5.0f}}")
    assert "{{10 * u:5.0f}} is 112500, which does not fit" in snowpac("run")[1] and not Path("study.calls").exists()
