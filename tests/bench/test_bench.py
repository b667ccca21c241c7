import numpy as np
import pytest
from matplotlib import pyplot

import snowpac as sp
from snowpac import bench
from snowpac.bench.problems import SCHITTKOWSKI
from snowpac.bench.publish import publish
from snowpac.bench.solvers import PEERS
from snowpac.cli import main
from tests.chance import always, usually

DISC = bench.Problem("disc", lambda x: [x[0] + x[1], x @ x - 2], [0, 0])
PUBLISHED = {  # the value at the start, and the optimum
    "29": (-1, -16 * 2**0.5),
    "43": (0, -44),
    "100": (714, 680.6300573),
    "113": (753, 24.3062091),
    "227": (2.5, 1),
    "228": (0, -3),
    "268": (12048, 0),
    "285": (0, -8252),
}


def stays(trial):
    return trial.case.problem.x0


def knows(trial):
    return trial.case.optimum


@pytest.mark.parametrize("name", SCHITTKOWSKI)
def test_problems_have_their_published_values(name):
    case = bench.Case(SCHITTKOWSKI[name])
    assert (case.exact(case.problem.x0)[0], case.optimal_value) == pytest.approx(PUBLISHED[name], rel=1e-8, abs=1e-8)


def test_the_paper_suite_leaves_out_the_one_infeasible_problem():
    assert len({case.key for case in bench.paper_suite()}) == 69
    with pytest.raises(ValueError, match="no feasible point"):
        bench.run({"stays": stays}, [bench.Case(SCHITTKOWSKI["227"], "quantile")])


@pytest.mark.parametrize("formulation", ["mean", "quantile", "cvar"])
def test_exact_values_agree_with_many_samples(formulation):
    case, x = bench.Case(DISC, formulation, 100_000, noise=2), np.array([0.3, 1])
    assert bench.Trial(case, 0).estimate(x) == pytest.approx(case.exact(x), abs=0.015)


def test_errors_of_a_design():
    assert bench.Case(DISC).errors(np.array([-2, -1])) == pytest.approx((0.5, 3, 1), abs=1e-6)
    boxed = bench.Case(bench.Problem("boxed", sum, [1], bounds=[(0, 2)]))
    assert boxed.errors(np.array([-1])).worst == boxed.errors(np.array([np.nan])).worst == np.inf


def test_a_first_hit_is_not_a_returned_design():
    def passes_by(trial):
        for x in [0, 0], [1, 0], [0, 1], [1, 1], [-1, 0], trial.case.optimum, [0, 0]:
            trial.estimate(x)
        return [0, 0]

    results = bench.run({"s": passes_by}, [bench.Case(DISC)], seeds=2)
    assert (results.share("s", 1e-3).value, results.share("s", 1e-3, first_hit=True).value) == (0, 1)
    assert results.profile("s", 1e-3, np.array([1.9, 2])).tolist() == [0, 1]  # 6 evaluations, n + 1 = 3


def test_the_interval_is_wilsons():
    results = bench.run({"s": lambda trial: (knows if trial.seed < 8 else stays)(trial)}, [bench.Case(DISC)], seeds=10)
    assert results.share("s", 1e-2) == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)


def test_a_solver_that_overspends_solves_nothing():
    def greedy(trial):
        for _ in range(4):
            trial.estimate([0, 0])
        return trial.case.optimum

    results = bench.run({"s": greedy}, [bench.Case(DISC, budget=3)], seeds=1)
    assert results.share("s", 1.0).value == 0 and "1 raised" in results.table()


def test_a_store_resumes_and_mends(tmp_path):
    seeds, cases = [], [bench.Case(DISC)]
    solvers = {"../a b": lambda trial: seeds.append(trial.seed) or [0, 0]}
    first = bench.run(solvers, cases, seeds=2, store=tmp_path)
    next(tmp_path.glob("*/*/1.json")).write_text('{"solver": ')
    second = bench.run(solvers, cases, seeds=3, store=tmp_path)
    assert seeds == [0, 1, 1, 2] and first.records[0] == second.records[0]
    assert bench.load(tmp_path, cases).records == second.records


def test_a_changed_variant_is_run_anew(tmp_path):
    def error(confidence):
        variant = {"mine": sp.preset(confidence=confidence)}
        return bench.run(variant, [bench.Case(DISC, budget=15)], seeds=1, store=tmp_path).records[0].errors.objective

    assert error(0.5) != error(0.999)


def test_tables_compare_like_with_like(tmp_path):
    cases = bench.paper_suite([DISC], ["mean"], [200, 1000])
    bench.run({"wide": stays}, cases, seeds=2, store=tmp_path)
    bench.run({"narrow": knows}, cases[:1], seeds=1, store=tmp_path)
    parts = bench.load(tmp_path, cases).comparisons()
    assert [(part.solvers, len(part.records)) for part in parts] == [(["wide"], 4), (["narrow", "wide"], 3)]


@pytest.mark.slow
def test_workers_change_nothing():
    def errors(workers):
        solvers = {"noisy": lambda trial: trial.estimate([0, 0])}
        return {r.seed: r.errors for r in bench.run(solvers, [bench.Case(DISC)], workers=workers).records}

    assert errors(1) == errors(2) and len(set(errors(1).values())) == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PEERS, "scipy-method"])
@usually
def test_each_peer_approaches_the_optimum_within_its_budget(name):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    budget = 250 if name in ("spsa", "kiefer-wolfowitz") else 30  # these two take small, cheap steps
    (record,) = bench.run([name], [bench.Case(DISC, budget=budget, noise=0.1)], seeds=1).records
    with always():
        assert record.failure is None
        np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    assert record.errors.worst < 0.5  # the start has 1


def test_bad_input():
    with pytest.raises(ValueError, match="Did you mean 'cobyla'"):
        bench.run(["kobyla"], [bench.Case(DISC)])
    with pytest.raises(TypeError, match="needs a label"):
        bench.run([sp.preset()], [bench.Case(DISC)])
    with pytest.raises(ValueError, match="same key"):
        bench.run(["cobyla"], [bench.Case(DISC)] * 2)
    with pytest.raises(ValueError, match="no problem 30"):
        bench.paper_suite([30])


@pytest.mark.slow
def test_the_command_and_the_published_page(tmp_path, capsys):
    common = ["--problems", "228", "--budget", "10", "--seeds", "2", "--workers", "1", "--out", str(tmp_path)]
    assert main(["bench", "cobyla", "--formulations", "cvar", *common]) == 0
    assert main(["bench", "cobyqa", "--suite", "plain", *common]) == 0
    assert "| cobyla |" in capsys.readouterr().out
    assert {file.name for file in tmp_path.glob("*.png")} == {"profiles.png", "box-plots-cvar.png"}

    bench.run({"knows": knows}, bench.paper_suite([228], ["mean"]) + bench.plain_suite([228]), seeds=1, store=tmp_path)
    (tmp_path / "images").mkdir()
    page = tmp_path / "benchmarks.md"
    page.write_text("".join(f"<!-- {n} table -->old<!-- end of {n} table -->" for n in ("paper", "plain")))
    publish(tmp_path, tmp_path)
    assert page.read_text().count("| knows  | 100") == 2 and "old" not in page.read_text()
    pyplot.close("all")
