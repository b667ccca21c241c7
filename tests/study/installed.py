import shutil
from pathlib import Path

import pytest

TUTORIALS = Path(__file__).parents[2] / "tutorials"


def needs(program, package):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}, from Debian's package {package}")


needs_ngspice, needs_calculix = needs("ngspice", "ngspice"), needs("ccx", "calculix-ccx")
