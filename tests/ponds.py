"""The risks of a design of the tutorial's ponds by brute force, with none of snowpac's readers or models."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import snowpac as sp

FOLDER = Path(__file__).parents[1] / "tutorials/swmm_ponds"
_WETTEST = 0.025
"""The share of years that are run. The others hardly ever fail, which the driest of these must bear out."""


def risks(design, runs, seed=0):
    """The probabilities of a flood and of a peak above 0.45 m³/s."""
    rain = sp.fitted(np.loadtxt(FOLDER / "rain.csv", delimiter=",", skiprows=1)[:, 1], "gumbel")
    shares = stats.qmc.Sobol(4, rng=seed).random(runs)
    spread = np.log1p(0.35**2) ** 0.5
    columns = {
        "rain": rain.isf(_WETTEST * shares[:, 0]),
        "imperv": 58 + 14 * shares[:, 1],
        "infil": stats.lognorm(spread, scale=8 * np.exp(-(spread**2) / 2)).ppf(shares[:, 2]),
        "cd": stats.norm(0.62, 0.03).ppf(shares[:, 3]),
    }
    with tempfile.TemporaryDirectory() as folder:
        cases = (design | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
        fails = np.array([_fails(case, Path(folder)) for case in cases])
    assert (fails[shares[:, 0] > 0.9].mean(axis=0) < 0.05).all()
    return _WETTEST * fails.mean(axis=0)


def _fails(case, folder):
    deck = (FOLDER / "site.inp.template").read_text()
    deck = re.sub(r"{{(\w+)\*?(.*?)}}", lambda place: f"{case[place[1]] * float(place[2] or 1):.10g}", deck)
    (folder / "site.inp").write_text(deck)
    subprocess.run(["run-swmm", "site.inp", "site.rpt"], cwd=folder, check=True, capture_output=True)
    report = (folder / "site.rpt").read_text("latin-1")
    flood, peak = (re.search(each, report)[1] for each in (r"Flooding Loss \.+ +\S+ +(\S+)", r"C1 +CONDUIT +(\S+)"))
    return float(flood) > 0, float(peak) > 0.45
