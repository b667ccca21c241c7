"""Finds an output by its key in JSON."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from attrs import frozen

from snowpac._checks import suggestion
from snowpac.study.reading.places import Absent, Found, Place
from snowpac.study.reading.text import MAX_BYTES


class _Members(list[tuple[str, Any]]):
    """A JSON object, in which a key may come twice."""


@frozen
class Key(Place):
    """A path into JSON, such as results.stress or modes[0].frequency. Each item of a list is an occurrence."""

    key: str

    def __str__(self) -> str:
        return f"the key {self.key!r}"

    def find(self, blocks: Iterable[str]) -> Iterator[Found]:
        text = ""
        for block in blocks:
            if len(text := text + block) > MAX_BYTES:
                raise ValueError(f"It is larger than the {MAX_BYTES // 10**6} MB of JSON that snowpac reads.")
        path, seen, number, counted = re.sub(r"\[(-?\d+)\]", r".\1", self.key).lstrip("."), set[str](), 1, 0
        for at, document in _documents(text):
            for i, (keys, value) in enumerate(_walk(document, path, (), seen)):
                # The decoder tells no positions, so the line is found by the keys and the value's own text.
                for key in () if i else keys:
                    at = max(text.find(f'"{key}"', at), at)
                literal = {True: "true", False: "false", None: "null"}.get(value, value)
                token = re.compile(rf"(?<![\w.+-]){re.escape(literal)}(?![\w.])").search(text, at)
                start, at = token.span() if token else (at, at)
                number, counted = number + text.count("\n", counted, start), start
                before = text[max(start - 70, 0) : start].rpartition("\n")[2]
                shown = {True: "1", False: "0", None: "NaN"}.get(value, value)
                yield Found(number, before + shown, len(before), len(before + shown))
        if not counted:
            raise Absent(f"It has no number at {self}. {suggestion(path, sorted(seen)[:30]) if seen else ''}")


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    """Those that begin a line, so that JSON Lines and JSON after a log are read too. Numbers stay text."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_Members)
    opening, end = re.compile(r'^[ \t]*(?=\{|\[\s*[{\["]|\[[-\d\s.,eE+]*\]\s*$)', re.MULTILINE), 0
    while match := opening.search(text, end):
        try:
            document, end = decoder.raw_decode(text, match.end())
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"It is not whole JSON: {error}.") from None
        yield match.end(), document
    if not end:
        raise ValueError("It holds no JSON.")


def _walk(node: Any, path: str, keys: tuple[str, ...], seen: set[str]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The values at a path, with the keys that lead there. `seen` gathers the paths that were passed by."""
    head, _, rest = path.partition(".")
    if isinstance(node, _Members):
        for key, value in node:
            if path == key or path.startswith(f"{key}."):
                yield from _walk(value, path[len(key) + 1 :], (*keys, key), seen)
            elif len(seen) < 1000:
                inner = [(key, name) for name, _ in value] if isinstance(value, _Members) else [(key,)]
                seen.update(".".join((*keys, *each)) for each in inner)
    elif isinstance(node, list) and re.fullmatch(r"-?\d+", head):
        yield from _walk(node[int(head)], rest, keys, seen) if -len(node) <= int(head) < len(node) else ()
    elif isinstance(node, list):
        for item in node:
            yield from _walk(item, path, keys, seen)
    elif not path:
        yield keys, node
