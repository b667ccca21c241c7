"""Keeps the noise fresh when a black box with random generators of its own is copied to a worker.

The copy starts from the same state at every call, or in every worker. It would repeat its draws, and seem noise-free.
"""

import gc
import random
import sys
from collections import deque
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from snowpac.problem import Request

_Generator = np.random.BitGenerator | np.random.RandomState | random.Random

# Bounds the search in a black box that holds a large model. The nearest objects come first.
_MOST_OBJECTS = 50_000
# Their code is not searched, as it draws only from the global generators and from those that it is given.
_LIBRARIES = sys.stdlib_module_names | {"matplotlib", "numpy", "pandas", "scipy", "snowpac"}


def reseed(black_box: object, request: Request) -> None:
    """Give a new stream to the global generators, and to all that the black box can reach.

    Each stream follows from the generator's own state too, so a seed that the user chose still counts.
    """
    for number, generator in enumerate(_generators([np.random.random, random.random, black_box])):
        call = [request.seed, request.index, number]
        if isinstance(generator, random.Random):
            generator.seed(str([*call, generator.getrandbits(64)]))
        elif isinstance(generator, np.random.BitGenerator):
            generator.state = type(generator)([*call, int(generator.random_raw())]).state
        else:  # Its bit generator is found too, but it holds one normal draw in reserve.
            generator.set_state(generator.get_state(legacy=False) | {"has_gauss": 0})


def _generators(roots: list[Any]) -> Iterator[Any]:
    seen, queue = {id(root): root for root in roots}, deque(roots)
    while queue:
        item = queue.popleft()
        # By its true type: isinstance would wake a lazy proxy.
        if issubclass(type(item), _Generator):
            yield item
        for neighbour in _neighbours(item) if len(seen) < _MOST_OBJECTS else ():
            if id(neighbour) not in seen and not isinstance(neighbour, float | int | str):
                seen[id(neighbour)] = neighbour
                queue.append(neighbour)


def _neighbours(item: Any) -> list[Any]:
    kind = type(item)
    if kind is FunctionType:
        held = [item.__closure__, item.__defaults__, item.__kwdefaults__, item.__dict__]
        return held if _is_library(item.__globals__.get("__name__")) else [*held, *_named_by(item)]
    if issubclass(kind, type):
        return [] if _is_library(item.__module__) else [*vars(item).values(), *item.__bases__]
    return [] if issubclass(kind, ModuleType) else gc.get_referents(item)


def _named_by(function: FunctionType) -> list[Any]:
    """The globals that its code names, also those inside modules, as in `model.rng`."""
    names = sorted(set(_names(function.__code__)))
    spaces: list[dict[str, Any]] = [function.__globals__, sys.modules]
    found: dict[int, Any] = {}
    for space in spaces:
        for value in (space[name] for name in names if name in space):
            if id(value) not in found and type(value) is ModuleType and not _is_library(value.__name__):
                spaces.append(vars(value))
            found[id(value)] = value
    return [*found.values()]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES
