"""Numbers as JSON."""

import math
from typing import Any

import numpy as np

from snowpac._types import Array


def write_numbers(numbers: Any) -> Any:
    """A number or nested lists of them. JSON has no NaN or infinity, so those become "nan", "inf" and "-inf"."""
    if numbers is None:
        return None
    if np.ndim(numbers):
        return [write_numbers(item) for item in numbers]
    return float(numbers) if math.isfinite(numbers) else str(float(numbers))


def read_numbers(written: Any) -> Array:
    return np.array(written, float)
