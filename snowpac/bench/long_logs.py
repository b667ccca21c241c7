"""A log of 60 MB should be read in a few seconds and in under 200 MB."""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from snowpac.bench.memory import peak_megabytes
from snowpac.study.reading.entry import Entry
from snowpac.study.reading.labels import Label
from snowpac.study.reading.places import Pattern
from snowpac.study.reading.table import TableReader
from snowpac.study.reading.text import read_blocks

_BYTES, _MOST_SECONDS, _MOST_MB = 60_000_000, 8, 200
_LOGS = {
    "prose": "iteration {0}: the residual is {1:.6e} after {2:.2f} seconds\n",
    "numbers": "{0} {1:.6e} {2:.4f}\n",
    "the output": "iteration {0}: stress = {2:.4f} MPa, residual = {1:.6e}\n",
}
_WAYS = {
    "no entry": None,
    "label, last": Entry(Label("stress"), "last"),
    "label, largest": Entry(Label("stress"), "largest"),
    "pattern, last": Entry(Pattern(r"stress = (\S+)"), "last"),
    "pattern, largest": Entry(Pattern(r"stress = (\S+)"), "largest"),
}


def _write(path: Path, line: str) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        while stream.tell() < _BYTES:
            stream.writelines(line.format(i, *pair) for i, pair in enumerate(rng.normal(size=(10_000, 2)).tolist()))
        stream.write("stress = 312.5 MPa\n")


def _measure(path: Path, entry: Entry | None) -> tuple[float, float]:
    """CPU seconds, and the megabytes of the whole process at its peak."""
    start, blocks = time.process_time(), read_blocks(path)
    value = entry.read(blocks, 1)[0].number if entry else TableReader(("stress",)).read(blocks, 1).numbers[0, 0]
    if value != 312.5:
        raise ValueError(f"Read {value} for 312.5.")
    return time.process_time() - start, peak_megabytes()


if __name__ == "__main__":
    misses = 0
    with tempfile.TemporaryDirectory() as folder, multiprocessing.Pool(1, maxtasksperchild=1) as pool:
        for log, line in _LOGS.items():
            _write(path := Path(folder, "log"), line)
            for way, entry in _WAYS.items():
                seconds, megabytes = pool.apply(_measure, (path, entry))
                misses += seconds > _MOST_SECONDS or megabytes > _MOST_MB
                print(f"lines of {log:12}{way:18}{seconds:5.1f} s{megabytes:6.0f} MB", flush=True)
    sys.exit(misses > 0)
