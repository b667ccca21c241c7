"""Every name, argument and flag of each release is still there, and means the same call."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("*/surface.json"))


def breaks(path, old, new):
    """Whether a program that was written against `old` could fail with `new`."""
    if path.endswith(" abstract"):
        return not set(new) <= set(old)
    if path.endswith(" bases"):
        return not set(old) - {"ABC"} <= set(new)
    if old is None or new is None:
        return old is not None
    in_order = [parameter for parameter in old if ":positional" in parameter]
    added = set(new) - set(old)
    return (
        new[: len(in_order)] != in_order
        or not set(old) <= set(new)
        or not all("=" in parameter or ":var_" in parameter for parameter in added)
    )


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RECORDS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def test_python_names_and_signatures(released, today):
    found = today["python"]
    assert [path for path in released["python"] if path not in found] == []
    assert {path: found[path] for path, old in released["python"].items() if breaks(path, old, found[path])} == {}


@pytest.mark.parametrize("kind", ["flags", "parts"])
def test_flags_and_the_names_of_parts(released, today, kind):
    assert set(released[kind]) <= set(today[kind])


A, B = "a:positional_or_keyword", "b:positional_or_keyword=1"


@pytest.mark.parametrize(
    ("path", "old", "new", "is_break"),
    [
        ("f", [A], [A, B], False),
        ("f", [A, B], [A], True),
        ("f", [B], ["c:positional_or_keyword=0", B], True),
        ("f", [B], ["b:positional_or_keyword=2"], True),
        ("f", [A], [A, "c:keyword_only"], True),
        ("C abstract", ["fit"], ["fit", "more"], True),
        ("C bases", ["Base", "object"], ["object"], True),
    ],
)
def test_a_break_is_recognised(path, old, new, is_break):
    assert breaks(path, old, new) is is_break
