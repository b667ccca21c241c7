"""Imports the packages that only some features need."""

import importlib
from types import ModuleType


def require(module_name: str, extra: str) -> ModuleType:
    """Import an optional module, or raise an ImportError with the command that installs it."""
    try:
        return importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        # A package that is there but misses one of its own dependencies has another cure.
        if not f"{module_name}.".startswith(f"{error.name}."):
            raise
        message = f'This needs {error.name}. Install it with: python -m pip install "snowpac[{extra}]"'
        raise ModuleNotFoundError(message, name=error.name) from None
