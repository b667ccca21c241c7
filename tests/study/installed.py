import shutil
from pathlib import Path

import pytest

TUTORIALS = Path(__file__).parents[2] / "tutorials"


def needs(program, package, source="Debian"):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}, from {source}'s package {package}")


needs_ngspice, needs_calculix = needs("ngspice", "ngspice"), needs("ccx", "calculix-ccx")
needs_swmm = needs("run-swmm", "swmm", "conda-forge")
