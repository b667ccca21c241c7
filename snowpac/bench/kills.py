"""Kills asynchronous runs at random moments, and counts what that loses: `python -m snowpac.bench.kills`.

The simulator notes each call as it returns. One that is noted twice was finished and yet made again. It needs `fork`.
"""

import argparse
import json
import multiprocessing
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from attrs import frozen
from scipy import stats

import snowpac as sp
from snowpac.problem import BlackBox, Inputs

_WORKERS, _RUNS = 8, 48
_MODEL = sp.Uncertain(lambda x, load: [x @ x, load[0] - x.sum()], [stats.norm(1, 0.2)])


@frozen
class _Simulator(BlackBox):
    _notes: Path
    _median: float

    @property
    def declared_inputs(self) -> Inputs | None:
        return _MODEL.declared_inputs

    def observe(self, request: sp.Request) -> sp.Observation:
        observation = _MODEL.observe(request)
        with self._notes.open("a", buffering=1) as file:
            time.sleep(self._median * np.random.default_rng().lognormal())
            file.write(_name(request) + "\n")
        return observation


def _name(call: sp.Request | sp.Evaluation) -> str:
    return f"{call.index} {call.x.tolist()} {np.asarray(call.inputs).tolist()}"


def _solve(folder: Path, median: float, seed: int) -> sp.Result:
    return sp.minimize(
        _Simulator(folder / "notes", median),
        [1, 1],
        constraints=[sp.Quantile(0.9)],
        max_samples=_RUNS,
        seed=seed,
        preset=sp.preset(solver="slsqp"),
        executor=partial(ThreadPoolExecutor, _WORKERS),
        asynchronous=True,
        journal=folder / "run.jsonl",
    )


def _saved(journal: Path) -> set[int]:
    """The calls whose outcomes are in the file. Its last line may be torn."""
    records = map(json.loads, journal.read_text().split("\n")[:-1])
    return {record["index"] for record in records if record["type"] in ("answer", "evaluation")}


def attempt(folder: Path, median: float, seed: int, most_kills: int) -> Counter[str]:
    """One optimization, which is killed again and again, at a random time after it has finished a further call."""
    rng, notes, counts = np.random.default_rng(seed), folder / "notes", Counter[str]()
    notes.touch()
    saved = list[tuple[int, set[int]]]()
    while counts["kills"] < most_kills:
        size, child = notes.stat().st_size, multiprocessing.get_context("fork").Process
        (process := child(target=_solve, args=(folder, median, seed))).start()
        while process.is_alive() and notes.stat().st_size == size:
            time.sleep(0.01)
        process.join(rng.uniform(0, 2 * median))
        if process.exitcode is not None:
            break
        process.kill()
        process.join()
        counts["kills"] += 1
        saved.append((len(notes.read_text().splitlines()), _saved(folder / "run.jsonl")))
    result, lines = _solve(folder, median, seed), notes.read_text().splitlines()
    kept = set(map(_name, result.history))
    kinds = [json.loads(line)["type"] for line in (folder / "run.jsonl").read_text().splitlines()]
    counts.update(calls=result.nfev, lost=len(set(lines) - kept), repeated=len(lines) - len(set(lines)))
    again = [line for count, indices in saved for line in lines[count:] if int(line.split()[0]) in indices]
    counts.update(
        restarts=kinds.count("restart"), saved=len(saved[-1][1]) if saved else 0, saved_yet_repeated=len(again)
    )
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50, help="default: %(default)s")
    parser.add_argument("--median", type=float, default=0.5, help="seconds of a call (default: %(default)s)")
    args, counts = parser.parse_args(), Counter[str]()
    while counts["kills"] < args.kills:
        with tempfile.TemporaryDirectory() as folder:
            counts.update(attempt(Path(folder), args.median, counts["calls"], args.kills - counts["kills"]))
    print(", ".join(f"{count} {name}" for name, count in counts.items()))
    return int(any(counts[name] for name in ("lost", "repeated", "restarts")))


if __name__ == "__main__":
    sys.exit(main())
