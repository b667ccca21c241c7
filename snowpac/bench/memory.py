"""The memory that a benchmark has taken."""

import math
import sys


def peak_megabytes() -> float:
    """Of this process. NaN on Windows, which has no such count."""
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
