"""Sizes, tables and labels, from the front doors to the answer."""

import json
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint

import snowpac as sp
from snowpac.answers import JointOptimum
from snowpac.bench.designs import DESIGNS
from snowpac.runs.journal.file import JournalError

SIZES = [2, 3, 4, 5, 6, 8, 10, 12, 15, 20]
WOODS = {"name": ["oak", "ash", "fir", "elm", "yew"], "strength": [40, 55, 30, 34, 70], "price": [3, 3.6, 2.4, 3.3, 6]}
TUBES = DESIGNS["tubes"].choices[0]


def joist(woods):
    """Its cost is 60 price / strength, so ash is best, and then oak and fir."""
    return sp.Exact(lambda x: [woods["price"][int(x[0])] * x[1], 60 / (woods["strength"][int(x[0])] * x[1]) - 1])


def choose_wood(woods=WOODS, **keywords):
    stated = {"variables": ["wood", "depth"], "bounds": [(None, None), (0.3, 4)], "seed": 0, "max_evaluations": 25}
    stated["preset"] = sp.preset(solver="slsqp")
    return sp.minimize(joist(woods), {"wood": "elm", "depth": 3}, choices={"wood": woods}, **stated | keywords)


def shuffled(table):
    return {name: [column[i] for i in (3, 0, 4, 2, 1)] for name, column in table.items()}


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    choose_wood(journal=(path := tmp_path_factory.mktemp("wood") / "run.jsonl"))
    return path


def test_the_best_row_and_its_runners_up_are_shown_by_their_labels(journal):
    result = sp.load(journal)
    assert result.design == {"wood": "ash", "depth": pytest.approx(60 / 55, rel=1e-3)}
    assert (result.x[0], result.design["wood"].properties["price"]) == (1, 3.6)
    assert [each.design["wood"] for each in result.runners_up[:2]] == ["oak", "fir"]
    assert [each.fun for each in result.runners_up[:2]] == pytest.approx([4.5, 4.8], rel=0.05)
    assert "wood = oak" in repr(result)
    assert set(result.history.to_dataframe()["wood"]) == set(WOODS["name"])
    records = [json.loads(line) for line in journal.read_text().splitlines()]
    assert next(each for each in records if each["type"] == "evaluation")["design"] == ["elm", 3]


@pytest.mark.slow
def test_the_order_of_the_rows_changes_nothing(journal):
    first, second = (each.history.to_dataframe() for each in (sp.load(journal), choose_wood(shuffled(WOODS))))
    assert first.equals(second)


def test_a_journal_refuses_another_table_and_a_warm_start_goes_by_labels(journal):
    with pytest.raises(JournalError, match="the catalogue of wood has changed"):
        choose_wood(shuffled(WOODS), journal=journal)
    fewer = {name: column[:-2] + column[-1:] for name, column in shuffled(WOODS).items()}
    assert choose_wood(fewer, warm_start=journal, max_evaluations=1).design["wood"] == "ash"


def test_a_check_takes_labels(journal):
    result, box = sp.load(journal), joist(WOODS)
    for found in sp.validate(box, result), sp.validate(box, result.design):
        assert (found.design["wood"], found.fun) == ("ash", pytest.approx(result.fun))
    assert sp.validate(box, ["yew", 2], choices={0: WOODS}).fun == 12
    run = sp.Run(["oak", 1], choices={0: WOODS}, n_samples=1, warm_start=[(["yew", 2], [12, -0.5])])
    assert run.result().design["x[0]"] == "yew"


@pytest.mark.slow
def test_the_path_names_the_rows(journal):
    plots = pytest.importorskip("snowpac.plots")
    assert {tick.get_text() for tick in plots.path(journal).axes[0].get_xticklabels()} == set(WOODS["name"])


@pytest.mark.slow
def test_sizes_change_together_under_a_linear_constraint():
    def plates(x):
        return [np.dot(x, [1, 1.3, 0.8, 1.1]), np.sum(np.divide([3, 5, 2, 7], x)) - 2.1]

    known = LinearConstraint([[-1, 0, 0, 1]], -np.inf, 2)
    result = sp.minimize(sp.Exact(plates), [12] * 4, choices=dict.fromkeys(range(4), SIZES), linear_constraints=known)
    allowed = (plates(x) for x in product(SIZES, repeat=4) if x[3] - x[0] <= 2)
    assert result.fun == pytest.approx(min(cost for cost, excess in allowed if excess <= 0))
    assert np.isin(result.history.x, SIZES).all()
    assert (result.history.x @ [-1, 0, 0, 1] <= 2).all()


def test_sizes_mix_with_integers_and_an_equality():
    result = sp.minimize(
        sp.Exact(lambda x: [(x[0] - 0.33) ** 2 + (x[1] - 2.2) ** 2 + 0.01 * x[2] ** 2]),
        [0.1, 5, 0.9],
        choices={0: [0.1, 0.2, 0.3, 0.7]},
        integrality=[0, 1, 0],
        linear_constraints=LinearConstraint([[1, 0, 1]], 1, 1),
        seed=0,
    )
    assert result.x.tolist() == [0.3, 2, pytest.approx(0.7)]


def test_two_labels_that_work_well_only_together_are_found():
    costs = np.add.outer([0, 0.5, -0.4, 0.9], [0, -0.3, 0.6])
    costs[1, 2] = -1.1
    box = sp.Exact(lambda x: [costs[int(x[0]), int(x[1])]])
    result = sp.minimize(box, ["a", "x"], choices={0: [*"abcd"], 1: [*"xyz"]}, seed=0)
    assert [*result.design.values()] == ["b", "z"]
    assert result.nfev <= 14


@pytest.mark.slow
def test_a_label_that_always_fails_is_given_up_and_one_that_failed_once_is_not():
    calls = []

    def model(x):
        calls.append(label := int(x[0]))
        fails = label == 2 or (label == 1 and calls.count(1) == 1)
        return [np.nan if fails else [3, 1, 0, 5][label] + (x[1] - 1) ** 2]

    result = sp.minimize(sp.Exact(model), ["a", 2], choices={0: [*"abcd"]}, max_evaluations=40, seed=0)
    assert result.design["x[0]"] == "b"
    assert calls.count(2) <= 4


def test_a_catalogue_of_one_entry_pins_its_variable():
    result = sp.minimize(sp.Exact(lambda x: [(x[2] - x[0]) ** 2]), [2, "a", 0], choices={0: [2], 1: ["a"]}, seed=0)
    assert [*result.design.values()] == [2, "a", pytest.approx(2, abs=1e-4)]


@pytest.mark.slow
def test_rows_of_four_tables_change_together():
    area, inertia = TUBES["area"], TUBES["inertia"]

    def truss(x):
        a, b, c, d = (np.asarray(each, int) for each in x)
        weight = 3 * area[a] + 2 * area[b] + 4 * area[c] + 2.5 * area[d]
        return weight, 900 / area[a] + 400 / area[b] + 1500 / area[c] + 300 / area[d] - 2.3, 1e6 / inertia[b] - 1

    weights, sags, buckles = truss(np.meshgrid(*[np.arange(28)] * 4, sparse=True))
    result = sp.minimize(sp.Exact(truss), [22] * 4, choices=dict.fromkeys(range(4), TUBES), seed=0)
    assert result.fun == pytest.approx(weights[(sags <= 0) & (buckles <= 0)].min(), rel=0.003)


@pytest.mark.slow
def test_an_integer_answer_is_reported_without_the_optimism_of_a_continuous_fit():
    pairs = []

    class Watched(JointOptimum):
        def choose(self, state, solver):
            answer = super().choose(state, solver)
            pairs.append((answer.estimates, state.model.at(answer.point, closely=True).estimate(answer.point)))
            return answer

    box = sp.Uncertain(
        lambda x, u: (x.sum(), np.exp(0.3 * u[0]) * np.sum(30 / x + 0.1 * np.sin(2 * x)) - 5), [stats.norm()]
    )
    keywords = {"bounds": [(1, 60)] * 2, "max_samples": 24, "preset": sp.preset("declared", answer=Watched())}
    sp.minimize(box, [22, 15], integrality=True, constraints=[sp.Quantile(0.9)], seed=0, **keywords)
    reported, modelled = pairs[-1]
    assert reported.values == pytest.approx(modelled.values, abs=0.1 * modelled.errors[1])


def solve(kind, model, x0, **keywords):
    """`model` maps a design and rows of two normal inputs to rows of an objective and one constraint."""
    keywords |= {"constraints": [sp.Mean()], "seed": 0}
    if kind == "exact":
        return sp.minimize(sp.Exact(lambda x: model(x, np.zeros((1, 2)))[0]), x0, **keywords)
    if kind == "drawn":
        return sp.minimize(lambda x, rng, n: model(x, rng.normal(size=(n, 2))), x0, max_evaluations=100, **keywords)
    box = sp.Uncertain(lambda x, inputs: model(x, np.array([inputs]))[0], [stats.norm()] * 2)
    return sp.minimize(box, x0, max_samples=80, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["exact", "drawn", "declared"])
def test_the_best_label_is_found_though_it_is_poor_at_the_start(kind):
    centres, levels = np.array([[1, 1], [3.5, 2], [2, 4], [1.5, 0.5]]), [3, 2, 3.5, 30]

    def bowls(x, inputs):
        return [levels[int(x[2])] + np.sum((x[:2] - centres[int(x[2])]) ** 2), x[0] + x[1] - 9] + 0.3 * inputs

    result = solve(kind, bowls, [1.5, 1.5, "a"], bounds=[(0, 5), (0, 5), (None, None)], choices={2: [*"abcd"]})
    assert [*result.design.values()] == [pytest.approx(3.5, abs=0.2), pytest.approx(2, abs=0.2), "b"]
    assert 1 <= np.sum(result.history.x[:, 2] == 3) <= 12


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["exact", "drawn", "declared"])
def test_a_table_of_a_thousand_rows(kind):
    rng = np.random.default_rng(5)
    head, flow = rng.lognormal(0, 0.6, (2, 1000))
    price = head**0.6 * flow**0.4 * rng.lognormal(0, 0.15, 1000)

    def pump(x, inputs):
        return np.c_[np.full(len(inputs), price[i := int(x[0])]), 1 / head[i] + 1 / flow[i] - 1.5 + 0.05 * inputs[:, 1]]

    result = solve(kind, pump, [0], choices={0: {"head": head, "flow": flow, "price": price}})
    is_safe = 1 / head + 1 / flow <= 1.5
    assert is_safe[int(result.x[0])]
    assert result.fun <= np.sort(price[is_safe])[1] + 1e-3
