"""Runs as users wrote them against a release. Add to these; never edit them.

At a release, `python tests/released/record.py 0.3.0` stores their journals, what they showed, and pickled requests.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import snowpac as sp


def bowl(x, rng, n_samples):
    return rng.normal([np.sum((x - [1.2, 0.6]) ** 2), x.sum() - 1], 0.02, (n_samples, 2))


def wells(x, rng, n_samples):
    return rng.normal((x[0] ** 2 - 1) ** 2 + x[0] / 4, 0.02, n_samples)


def rod(x, inputs):
    return {"area": x[0] + x[1], "stress": inputs["load"] / x[0] + inputs["wear"] / x[1]}


def rod_inputs():
    return {"load": stats.norm(4, 0.4), "wear": stats.uniform(0.5, 1)}


def plain():
    return bowl, {"x0": [0, 0], "n_samples": 8, "max_evaluations": 12}


def declared():
    keywords = {"x0": [8, 4], "bounds": [(1, 20)] * 2, "outputs": ["area", "stress"], "variables": ["core", "skin"]}
    limit = sp.Quantile(0.9) <= 1
    return sp.Uncertain(rod, rod_inputs()), keywords | {"constraints": [limit], "max_evaluations": 20}


def integers():
    return bowl, plain()[1] | {"bounds": [(-3, 3)] * 2, "integrality": [True, False]}


def equality():
    return bowl, plain()[1] | {"constraints": [sp.Mean() == 0.2]}


def starts():
    return wells, {"x0": [1.1], "bounds": [(-2, 2)], "starts": [[-1.5]], "n_samples": 8, "max_evaluations": 30}


def counts():
    return bowl, {"x0": [0, 0], "max_samples": 200, "call_cost": 2.0}


RUNS = {run.__name__: run for run in (plain, declared, integers, equality, starts, counts)}
WAITING = ["plain", "declared"]


def shown(result):
    """What a user reads from a journal."""
    found = {name: getattr(result, name) for name in ("x", "fun", "fun_error", "constraints", "constraint_errors")}
    found |= {name: getattr(result, name) for name in ("constraint_probabilities", "nfev", "message", "success")}
    found["history"] = [[e.index, e.seed, e.x, e.samples.sum(axis=0), e.inputs] for e in result.history]
    found["other_optima"] = [[other.x, other.fun] for other in result.other_optima]
    found["shares"] = result.risk and result.risk.shares
    return json.loads(json.dumps(found, default=lambda array: array.tolist()))


def waiting_run(name, journal):
    """The run in ask/tell form."""
    simulate, keywords = RUNS[name]()
    inputs = {"inputs": rod_inputs()} if name == "declared" else {}
    return simulate, sp.Run(**keywords, **inputs, seed=0, batch_size=2, journal=journal)


def outcome(simulate, request):
    return simulate(request.x, request.rng, request.n_samples) if simulate is bowl else simulate.observe(request)


def record_run(name, folder):
    simulate, keywords = RUNS[name]()
    sp.minimize(simulate, **keywords, seed=0, journal=folder / f"{name}.jsonl")
    (folder / f"{name}.json").write_text(json.dumps(shown(sp.load(folder / f"{name}.jsonl"))) + "\n")


def record_waiting(name, folder):
    """Leaves a run in mid-course, with its open requests pickled."""
    simulate, run = waiting_run(name, folder / f"{name}.jsonl")
    with run:
        while run.ask()[0].index < 7:
            run.tell(request := run.ask()[0], outcome(simulate, request))
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(run.ask()))


if __name__ == "__main__":
    release = Path(__file__).with_name(sys.argv[1])
    for kind, names, record in ("runs", RUNS, record_run), ("waiting", WAITING, record_waiting):
        (release / kind).mkdir(parents=True)
        for name in names:
            record(name, release / kind)
    for lock in release.rglob("*.lock"):
        lock.unlink()
