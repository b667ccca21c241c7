"""The options of the test suite, for the plugins' tests too."""

import os
from pathlib import Path

import pytest

from tests.chance import shifted
from tests.shift import sitecustomize as seeds


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="add the tests that are marked slow")
    parser.addoption("--shift-seeds", type=int, default=0, metavar="N", help="give every seed other random numbers")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs only with --slow")
    config.addinivalue_line("markers", "unshifted: replays what was recorded, so --shift-seeds leaves it alone")
    shift = config.getoption("shift_seeds")
    if shift < 0:
        raise pytest.UsageError(f"--shift-seeds must be at least 0, found {shift}.")
    if shift:
        paths = [str(Path(seeds.__file__).parent), os.environ.get("PYTHONPATH")]
        os.environ.update({seeds.VARIABLE: str(shift), "PYTHONPATH": os.pathsep.join(filter(None, paths))})
        seeds.install()


def pytest_collection_modifyitems(config, items):
    if not config.getoption("slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(autouse=True)
def _keep_recorded_seeds(request):
    with shifted(0 if request.node.get_closest_marker("unshifted") else seeds.shift()):
        yield
