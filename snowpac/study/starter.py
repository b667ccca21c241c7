"""The files that `snowpac init` writes."""

import json
import sys

_STUDY = """\
# A snowpac study: the lightest steel beam that carries an uncertain load.
#   snowpac check study.toml   makes one trial call and shows what was read
#   snowpac run study.toml     runs it, or resumes it
#   snowpac show study.toml    reports on it, also while it runs
#   snowpac validate           checks the answer on fresh runs
#   snowpac report             writes one HTML page to hand on

[simulator]
# Each call runs in a new folder, without a shell. Put your own program here.
command = [PYTHON, "simulator.py"]
template = "settings.txt.template"  # its {{names}} are filled in for each call ...
input = "settings.txt"              # ... and it is written to this file
output = "results.txt"              # a table with one row a sample; leave out to read standard output
# columns = ["mass", "stress"]      # needed only if the table has no header
# copy = ["mesh.dat"]               # files that the program needs in its folder
timeout = 600                       # seconds for one call
retries = 0                         # further tries after a crash or a timeout
on_error = "raise"                  # then "raise" stops the run, "continue" steers around the point,
#                                     and "fail" counts the run as beyond the limits

[variables]
width = { start = 60, lower = 20, upper = 150 }
height = { start = 100, lower = 20, upper = 150 }

# This simulator draws its own random loads. If yours is deterministic, declare what is uncertain instead, write
# {{load}} in the template, and set max_samples = 60. That takes far fewer runs.
# [uncertain]
# load = { distribution = "normal", mean = 5000, std = 500 }

# If the output is no plain table, say where each value stands.
# [outputs]
# stress = { label = "PEAK STRESS", occurrence = "last" }
# area = "width * height"

[objective]
minimize = "mass"                   # or maximize
measure = "mean"                    # or std, mean_std(2), quantile(0.9), cvar(0.9), chance(threshold=5)

[[constraints]]                     # one such block for each limit
output = "stress"
measure = "quantile(0.95)"
at_most = 250                       # or at_least

[run]
max_samples = 4000                  # the budget in rows; raise it and run again to extend a finished run
confidence = 0.95                   # that the answer truly meets each constraint
seed = 1
batch_size = 2                      # points proposed at once; or asynchronous = true
workers = 2                         # calls side by side; or dask = "tcp://scheduler:8786"
"""

_TEMPLATE = """\
width = {{width}}
height = {{height}}
seed = {{seed}}
samples = {{n_samples}}
"""

_SIMULATOR = '''\
"""A steel cantilever, 1 m long, under a random load. Reads settings.txt and writes results.txt."""

import random

with open("settings.txt") as file:
    pairs = [line.partition("#")[0].split("=") for line in file]
settings = {pair[0].strip(): float(pair[1]) for pair in pairs if len(pair) == 2}
random.seed(int(settings["seed"]))

with open("results.txt", "w") as file:
    print("mass stress", file=file)
    for _ in range(int(settings["samples"])):
        width = random.gauss(settings["width"], 0.3)  # mm
        height = random.gauss(settings["height"], 0.3)
        down, sideways = random.gauss(5000, 500), random.gauss(2500, 400)  # N
        mass = 7.85e-3 * width * height  # kg
        stress = 6000 * (down / (width * height**2) + sideways / (width**2 * height))  # MPa
        print(mass, stress, file=file)
'''


def starter_files() -> dict[str, str]:
    study = _STUDY.replace("PYTHON", json.dumps(sys.executable, ensure_ascii=False))
    return {"study.toml": study, "settings.txt.template": _TEMPLATE, "simulator.py": _SIMULATOR}
