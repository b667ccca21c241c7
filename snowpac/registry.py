"""Finds parts by name."""

from importlib.metadata import entry_points
from typing import Any

from snowpac._checks import suggestion


def resolve(kind: str, part: Any, **settings: Any) -> Any:
    """Return `part` itself, or the part of that name in the entry-point group `snowpac.<kind>`."""
    if not isinstance(part, str):
        return part
    found = entry_points(group=f"snowpac.{kind}")
    if part not in found.names:
        raise ValueError(f"There is no {part!r} among the {kind}. {suggestion(part, found.names)}")
    return found[part].load()(**settings)
