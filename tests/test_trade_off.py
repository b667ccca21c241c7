"""The best designs at several levels of a limit."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import snowpac as sp
from tests.chance import usually

QUICK = dict(preset=sp.preset(solver="slsqp"), seed=0)


class Parabola:
    """The least (x − 2)² with x at most the level. It raises `error` in the call of that number."""

    def __init__(self, at=None, error=None):
        self.calls, self.at, self.error = 0, at, error

    def __call__(self, x):
        self.calls += 1
        if self.calls == self.at:
            raise self.error
        return (x[0] - 2) ** 2, x[0]

    def trace(self, levels=(0.5, 1.5, 1), x0=0, max_samples=20, **keywords):
        stated = dict(constraints=lambda most: sp.Mean() <= most, bounds=[(-1, 3)], **QUICK) | keywords
        return sp.trade_off(sp.Exact(self), [x0], levels=levels, max_samples=max_samples, **stated)


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "curve.jsonl"


@pytest.mark.slow
def test_each_level_gets_its_optimum_on_one_budget_and_a_journal_repeats_it(journal):
    curve = (box := Parabola()).trace(journal=journal)
    assert curve.success and curve.levels == (0.5, 1.5, 1) and curve.x.ravel() == pytest.approx(curve.levels, abs=1e-3)
    assert box.calls == curve.total_samples <= 20
    assert [stage.problem.limits[0].bound for stage in curve.stages] == [1.5, 1, 0.5]
    assert curve.rows()[2][:3] == ["1.5", f"{curve.fun[1]:.8g}", "-88.9%"] and "<td>-88.9%</td>" in curve._repr_html_()
    assert repr((again := Parabola()).trace(journal=journal)) == repr(sp.load(journal)) == repr(curve)
    assert not again.calls
    for earlier in curve, journal:
        with sp.Run([0], constraints=sp.Mean() <= 1, n_samples=1, warm_start=earlier) as run:
            assert {e.x[0] for e in run._journal.contents.adopted} == {e.x[0] for s in curve.stages for e in s.history}


@pytest.mark.slow
def test_an_error_and_ctrl_c_lose_nothing(journal):
    with pytest.raises(OSError, match="licence") as caught:
        Parabola(13, OSError("licence")).trace(journal=journal)
    assert [result.success for result in caught.value.result.results] == [False, True, False]
    stopped = Parabola(2, KeyboardInterrupt()).trace(journal=journal)
    assert stopped.nfev == 13 and stopped.results[0].status is sp.Status.INTERRUPTED
    assert np.isnan(stopped.fun[0]) and stopped.rows()[1][-1] == "not begun"
    curve = (box := Parabola()).trace(journal=journal)
    assert box.calls == curve.nfev - 13 and repr(curve) == repr(Parabola().trace())


def test_a_journal_takes_new_levels_and_a_larger_budget_but_no_other_problem(journal):
    first = Parabola().trace([1, 1.5], max_samples=8, journal=journal)
    recorded = journal.read_bytes()
    with pytest.raises(ValueError, match="of which the journal has spent 8, is too small for 1 more level"):
        Parabola().trace([1, 0.5], max_samples=8, journal=journal)
    for levels in [1, 1.5], [0.5]:
        with pytest.raises(sp.JournalError, match="another problem: x0"):
            Parabola().trace(levels, x0=1, journal=journal)
    with pytest.raises(sp.JournalError, match="is of a trade-off"):
        sp.minimize(sp.Exact(Parabola()), [0], journal=journal)
    assert journal.read_bytes() == recorded
    added = (box := Parabola()).trace([1, 0.5], max_samples=11, journal=journal)
    assert box.calls == 3 and added.fun[0] == first.fun[0] and added.nfev == 11
    refined = box.trace([1, 0.5], max_samples=19, journal=journal)
    assert 11 < refined.nfev == 8 + box.calls <= 19 and refined.x.ravel() == pytest.approx([1, 0.5], abs=1e-3)
    assert repr(sp.load(journal)) == repr(refined)


def test_a_first_call_that_fails_leaves_no_journal(journal):
    with pytest.raises(OSError, match="licence"):
        Parabola(1, OSError("licence")).trace(journal=journal)
    assert not journal.exists()


@pytest.mark.slow
def test_a_level_that_no_design_meets_is_marked_and_spoils_no_other():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    with ThreadPoolExecutor(2) as threads:
        curve = Parabola().trace([-2, 1], executor=threads, batch_size=2, outputs=["loss", "size"])
    assert curve.results[0].status is sp.Status.INFEASIBLE and curve.fun[1] == pytest.approx(1, abs=1e-2)
    assert not curve.success and curve.rows()[1][-1] == "infeasible" and curve.notes()[0].startswith("At -2: No feas")
    assert curve.records()[1] | {"level": 1, "size_holds": 1.0} == curve.records()[1]
    top, bottom = sp.plots.trade_off(curve).axes
    assert top.lines[0].get_xydata() == pytest.approx(np.array([[1, 1]]), abs=1e-2)
    assert bottom.get_xlabel() == "limit on Mean() of size"
    pyplot.close("all")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (dict(constraints=[sp.Mean() <= 1]), "must be a function of the level"),
        (dict(constraints=lambda most: [sp.Mean() <= most] * int(2 * most)), "equally many limits"),
        (dict(levels=[]), "list of finite numbers"),
        (dict(levels=5), "list of finite numbers"),
        (dict(levels=[1, np.nan]), "list of finite numbers"),
        (dict(levels=[1, 1.0]), "twice"),
        (dict(max_samples=3), "too small for 3 more"),
        (dict(bound=[(0, 1)]), "Did you mean 'bounds'"),
    ],
)
def test_a_mistake_is_refused_before_any_call(keywords, message, journal):
    with pytest.raises((TypeError, ValueError), match=message):
        (box := Parabola()).trace(journal=journal, **keywords)
    assert not box.calls and not journal.exists()


@pytest.mark.slow
@usually
def test_the_price_of_safety_with_declared_inputs():
    rod = sp.Uncertain(lambda x, inputs: (x[0], inputs[0] / x[0] - 1), [stats.lognorm(0.2)])
    levels = np.array([1e-2, 1e-4, 1e-6])
    curve = sp.trade_off(
        rod, [4], constraints=lambda p: [sp.Chance() <= p], levels=levels, bounds=[(1, 5)], max_samples=30, **QUICK
    )
    assert curve.nfev == 30 and curve.fun == pytest.approx(1.004 * np.exp(-0.2 * special.ndtri(levels)), rel=0.006)


@pytest.mark.slow
@usually
def test_the_front_between_two_measures_of_a_simulator_that_draws():
    def portfolio(x, rng, n):
        return {"gain": 1 + x[0] * rng.normal(1, 0.5, n)}

    curve = sp.trade_off(
        portfolio,
        [0.5],
        maximize=True,
        outputs=["gain", "gain"],
        constraints=lambda most: [sp.Std() <= most],
        levels=[0.1, 0.25, 0.4],
        bounds=[(0, 1)],
        max_samples=15_000,
        n_samples=500,
        **QUICK,
    )
    assert curve.total_samples <= 15_000 and curve.x.ravel() == pytest.approx([0.2, 0.5, 0.8], rel=0.08)
