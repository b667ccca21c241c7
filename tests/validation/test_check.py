"""No run of a check is lost."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from attrs import Factory, define
from scipy import stats

import snowpac as sp

LIMIT = sp.Chance() <= 0.01
COUNTING = threading.Lock()


@define
class Counted:
    """Raises in the calls of the given numbers."""

    faults: dict = Factory(dict)
    calls: int = 0

    def run(self, score):
        with COUNTING:
            self.calls += 1
            if self.calls in self.faults:
                raise self.faults[self.calls]
        return score, max(score - 2, 0)

    def check(self, kind="declared", **keywords):
        box = {
            "declared": sp.Uncertain(lambda x, inputs: self.run(inputs[0]), [stats.norm()]),
            "drawn": sp.Replicated(lambda x, rng: self.run(rng.normal())),
        }[kind]
        return sp.validate(box, 0, **{"constraints": LIMIT, "n_samples": 60, "seed": 0} | keywords)


@pytest.mark.parametrize("workers", [2, 40])
def test_an_asynchronous_check_resumes_and_repeats_no_run(tmp_path, workers):
    model, keywords = Counted({25: RuntimeError("mesh")}), {"asynchronous": True, "journal": tmp_path / "check.jsonl"}
    with ThreadPoolExecutor(workers) as threads:
        with pytest.raises(RuntimeError, match="mesh"):
            model.check(executor=threads, **keywords)
        assert (model.check(executor=threads, **keywords).total_samples, model.calls) == (60, 61)


def numbers(found):
    return [found.fun, found.fun_error, *found.constraints, *found.constraint_errors, found.total_samples]


@pytest.mark.parametrize("kind", ["declared", "drawn"])
@pytest.mark.parametrize("fault", [RuntimeError, KeyboardInterrupt])
def test_a_check_resumes_where_it_stopped(tmp_path, kind, fault):
    simulator, journal = Counted({38: fault()}), tmp_path / "check.jsonl"
    with pytest.raises(fault) as caught:
        simulator.check(kind, journal=journal)
    assert caught.value.result.total_samples == 37
    resumed = simulator.check(kind, journal=journal, seed=None)
    assert simulator.calls == 61 and numbers(resumed) == pytest.approx(numbers(Counted().check(kind)))


def test_a_kill_at_any_line_costs_no_finished_run(tmp_path):
    journal = tmp_path / "check.jsonl"
    whole, lines = Counted().check(journal=journal, n_samples=30), journal.read_bytes().splitlines(keepends=True)
    for kept in (1, 2, 5, 12, 13, 25, len(lines) - 1):
        journal.write_bytes(b"".join(lines[:kept]) + lines[kept][:20])
        finished, simulator = sum(json.loads(line)["type"] == "part" for line in lines[:kept]), Counted()
        assert numbers(simulator.check(journal=journal, n_samples=30)) == pytest.approx(numbers(whole))
        assert simulator.calls == 30 - finished


@pytest.mark.parametrize("kind", ["declared", "drawn"])
def test_a_larger_count_extends_a_check_and_a_smaller_one_reads_it(tmp_path, kind):
    simulator, journal = Counted(), tmp_path / "check.jsonl"
    first, more, fewer = (simulator.check(kind, journal=journal, n_samples=n) for n in (20, 200, 50))
    assert (simulator.calls, more.total_samples, numbers(fewer)) == (200, 200, numbers(more))
    assert more.constraint_errors[0] < first.constraint_errors[0]


def test_samples_that_come_in_one_call_are_extended_by_other_numbers(tmp_path):
    drawn = []

    def simulate(x, rng, n_samples):
        drawn.append(rng.normal(size=n_samples))
        return {"cost": drawn[-1]}

    *_, found = (sp.validate(simulate, 0, n_samples=n, journal=tmp_path / "check.jsonl") for n in (10, 25, 25))
    assert [len(each) for each in drawn] == [10, 15] and len(np.unique(np.concatenate(drawn))) == 25
    assert found.fun == pytest.approx(np.concatenate(drawn).mean()) and "cost" in repr(found)


def test_an_unfinished_check_confirms_nothing():
    with pytest.raises(RuntimeError) as caught:
        Counted({50: RuntimeError()}).check(constraints=sp.Chance() <= 0.5)
    assert caught.value.result.verdicts == ("undecided",)


def test_a_check_that_an_error_stopped_goes_on_with_crashes_as_failures(tmp_path):
    simulator, journal = Counted(dict.fromkeys([38, 39], RuntimeError())), tmp_path / "check.jsonl"
    with pytest.raises(RuntimeError):
        simulator.check(journal=journal)
    found = simulator.check(journal=journal, on_error="fail")
    assert (simulator.calls, found.n_failures) == (61, 1)
    assert found.constraints[0] == pytest.approx(found.exceedance_with_failures[0])


def test_a_call_is_tried_again_or_counted_as_failed():
    faults = dict.fromkeys([3, 4], OSError("no licence"))
    retried, skipped = Counted(faults).check(retries=2), Counted(faults).check(on_error="continue")
    assert numbers(retried) == numbers(Counted().check()) and not retried.n_failures
    assert (skipped.n_failures, skipped.total_samples, skipped.first_failure) == (2, 60, "OSError: no licence")


def test_a_vectorized_run_that_raises_takes_no_others_with_it():
    def model(x, inputs):
        if (inputs > 1).any():
            raise ArithmeticError
        return inputs

    box = sp.Uncertain(model, [stats.norm()], vectorized=True)
    assert sp.validate(box, 0, n_samples=100, on_error="continue").n_failures in (15, 16)


def test_a_call_that_hangs_is_given_up():
    release = threading.Event()
    box = sp.Uncertain(lambda x, inputs: inputs[0] if inputs[0] < 0.9 else release.wait(), [stats.uniform()])
    found = sp.validate(box, 0, n_samples=10, timeout=0.5, on_error="continue")
    release.set()
    assert found.n_failures >= 1 and "TimeoutError" in found.first_failure


def test_a_simulator_that_never_works_is_spared_and_leaves_no_journal(tmp_path):
    simulator, journal = Counted(dict.fromkeys(range(100), OSError("no licence"))), tmp_path / "check.jsonl"
    with pytest.raises(RuntimeError, match="no licence"):
        simulator.check(on_error="continue", journal=journal)
    assert (simulator.calls, journal.exists()) == (20, False)


def test_workers_and_a_progress_bar_change_nothing(capsys):
    with ThreadPoolExecutor(3) as threads:
        assert numbers(Counted().check(executor=threads, progress=True)) == numbers(Counted().check())
    assert "60/60" in capsys.readouterr().err


def test_a_journal_serves_one_check_alone(tmp_path):
    check, run, box = tmp_path / "check.jsonl", tmp_path / "run.jsonl", sp.Exact(sum)
    sp.validate(box, 1, journal=check)
    sp.minimize(box, 1, max_evaluations=1, journal=run)
    for call, message in [
        (lambda: sp.validate(box, 2, journal=check), "another problem"),
        (lambda: sp.validate(box, 1, journal=run), "of an optimization"),
        (lambda: sp.minimize(box, 1, journal=check), "of a check"),
        (lambda: sp.load(check), "of a check"),
    ]:
        with pytest.raises(sp.JournalError, match=message):
            call()


def test_a_design_may_be_a_dict():
    box = sp.Exact(lambda x: x[0] - x[1])
    assert sp.validate(box, {"b": 5, "a": 2}).design == {"b": 5, "a": 2}
    assert sp.validate(box, {"b": 5, "a": 2}, variables=["a", "b"]).fun == -3
    assert sp.validate(box, {"x[1]": 5, "x[0]": 2}).fun == -3
    with pytest.raises(ValueError, match=r"^x must be finite"):
        sp.validate(box, [np.nan, 1])
