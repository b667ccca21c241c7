"""`import snowpac` should take at most 1.5 times as long as `import scipy.optimize`."""

import statistics
import subprocess
import sys

_REPEATS = 7


def seconds(module: str) -> float:
    """The CPU time of the import in a new process."""
    code = f"import time; start = time.process_time(); import {module}; print(time.process_time() - start)"
    return float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout)


if __name__ == "__main__":
    pairs = [(seconds("snowpac"), seconds("scipy.optimize")) for _ in range(_REPEATS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(f"snowpac {ours:.2f} s, scipy.optimize {theirs:.2f} s, ratio {ours / theirs:.2f} (medians of {_REPEATS})")
    sys.exit(ours > 1.5 * theirs)
