"""An external program, with resume

A simulator that is only a program needs no Python: a study file says how to call it. This script
types the commands for you, kills an optimization midway, and resumes it.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import snowpac as sp

workspace = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
folder = Path(workspace.name)
SNOWPAC = [sys.executable, "-m", "snowpac"]  # the same as the command `snowpac`


def snowpac(*arguments):
    print("$ snowpac", *arguments, flush=True)
    subprocess.run([*SNOWPAC, *arguments], cwd=folder, check=True)


# ## Set up
#
# `snowpac init` writes a study that works: the lightest steel beam that carries an uncertain load. Its
# simulator reads `settings.txt` and writes `results.txt`, with one row for each sample. For your own program,
# change the command, the template, the variables and the outputs in `study.toml`. Then `snowpac check`
# makes one trial call and shows what it read.

snowpac("init")
print((folder / "study.toml").read_text())
snowpac("check", "study.toml")

# ## A crash
#
# Each evaluation goes to a journal as it finishes, and the journal can be read at any time.
# After 15 evaluations this kills the process, as a power cut would.


def finished():
    try:
        return sp.load(folder / "study.jsonl").nfev
    except (FileNotFoundError, sp.JournalError):  # it has not begun
        return 0


with subprocess.Popen([*SNOWPAC, "run", "study.toml", "--quiet"], cwd=folder) as process:
    while process.poll() is None and finished() < 15:
        time.sleep(0.5)
    process.kill()
before = finished()
snowpac("show", "study.toml")

# ## Resume
#
# The same command goes on from there, and repeats no finished evaluation. To extend a finished optimization,
# raise `max_samples` and run it once more.

snowpac("run", "study.toml", "--quiet")

result = sp.load(folder / "study.jsonl")
figure = sp.plots.outputs(result)
for panel in figure.axes:
    panel.axvline(before, color="black", linestyle=":")
figure.suptitle(f"Killed after {before} evaluations, and resumed")
figure.savefig("external_program.png")
workspace.cleanup()

# [The study file](../study-file.md) describes every key of a study.
