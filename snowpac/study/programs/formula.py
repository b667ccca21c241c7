"""Arithmetic such as `width * height` or `abs(vy)`. It is parsed and never run, as it comes from a file."""

import ast
import functools
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen

from snowpac._checks import suggestion

MAX_LENGTH = 1000
CONSTANTS = {"pi": np.pi}


def _whole(rounding: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A count of elements must reach the program without a decimal point."""
    return lambda x: int(rounding(x)) if np.ndim(x) == 0 and np.isfinite(x) else rounding(x)


_OF_ONE: dict[str, Callable[..., Any]] = {
    "abs": abs,
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "log2", "radians", "degrees", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    **{"round": _whole(np.round), "floor": _whole(np.floor), "ceil": _whole(np.ceil), "int": _whole(np.trunc)},
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}
FUNCTIONS = _OF_ONE | _OF_SEVERAL | {"atan2": np.atan2}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RELATIONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_WORDS = ("if", "else", "and", "or", "not")


@frozen
class Formula:
    text: str
    names: tuple[str, ...]
    """The values that it needs. The tree calls them _0, _1 and so on."""
    _tree: ast.expr = field(eq=False, repr=False)

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Formula":
        """A `known` name may be any text that begins with a letter, such as `wall thickness` or `lambda`."""
        if text in known:
            return cls(text, (text,), ast.Name("_0"))
        if len(text) > MAX_LENGTH:
            raise ValueError(f"A formula has at most {MAX_LENGTH} characters.")
        for dotted in re.finditer(r"(?<![\w.])([^\W\d]\w*\.)[^\W\d]\w*", text):
            kin = [name for name in known if name.startswith(dotted[1])]
            if kin and not any(text.startswith(name, dotted.start()) and len(name) >= len(dotted[0]) for name in kin):
                raise ValueError(f"There is no {dotted[0]!r}. {suggestion(dotted[0], kin)}")
        names: dict[str, str] = {}

        def rename(match: re.Match[str]) -> str:
            if match[0] in _WORDS and match[0] not in known:
                return match[0]
            is_constant = match[0] in CONSTANTS and match[0] not in known
            return repr(CONSTANTS[match[0]]) if is_constant else names.setdefault(match[0], f"_{len(names)}")

        odd = sorted((name for name in known if name[:1].isalpha() and not name.isidentifier()), key=len, reverse=True)
        choices = "|".join([*map(re.escape, odd), r"[^\W\d]\w*"])
        source = re.sub(rf"(?<![\w.])(?:{choices})(?!\w|\s*\()", rename, text.strip())
        if re.search(r"(?<![\w.])\d+,\d", source):
            raise ValueError("A comma between digits is in doubt. Write 1.5 for a number, or 1, 5 for two.")
        if re.search(r"%\s*(?:[-+*/^),\u2212]|$)|(?<![\w.])[\d.]+%[\s(]", source):
            raise ValueError("% is the remainder of a division. Write 0.05 for 5 %, or a % (b) for a remainder.")
        source = re.sub("[\u2212\u2013]", "-", source.replace("^", "**"))  # A word processor writes these for a minus.
        source = re.sub(r"(?i)(?:^|(?<=[-+*/%(,<>=])|(?<=else))\s*if(?=\s*\()", " IF", source)  # as in a spreadsheet
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = _Conditionals().visit(ast.parse(" ".join(source.split()), mode="eval").body)
            _check(tree)
        except (SyntaxError, RecursionError, MemoryError):
            raise ValueError("It is no arithmetic of numbers and names with + - * / ^ and brackets.") from None
        return cls(text, tuple(names), tree)

    def value(self, values: Mapping[str, Any]) -> Any:
        """Values may be arrays. What has no value, such as 0/0, is NaN or infinite."""
        if not isinstance(self._tree, ast.Name):
            for name in (name for name in self.names if isinstance(values[name], str)):
                raise ValueError(f"cannot be computed, as {name!r} is a text.")
        with np.errstate(all="ignore"):
            try:
                value = _value(self._tree, [values[name] for name in self.names])
                return value if not isinstance(value, int) or math.isfinite(value) else np.nan
            except (OverflowError, TypeError):  # a whole number beyond all floats
                return np.nan

    def is_linear_in(self, variables: Collection[str]) -> bool:
        return _degree(self._tree, {f"_{i}" for i, name in enumerate(self.names) if name in variables}) < 2


class _Conditionals(ast.NodeTransformer):
    """Turns if(test, a, b) into a if test else b."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if not (isinstance(node.func, ast.Name) and node.func.id == "IF"):
            return node
        if len(node.args) != 3 or node.keywords:
            raise ValueError("if takes 3 arguments, as in if(a > 0, a, 0).")
        return ast.IfExp(*node.args)


def _check_condition(node: ast.expr) -> None:
    match node:
        case ast.Compare(left, signs, others) if all(type(sign) in _RELATIONS for sign in signs):
            for side in (left, *others):
                _check(side)
        case ast.BoolOp(_, parts):
            for part in parts:
                _check_condition(part)
        case ast.UnaryOp(ast.Not(), part):
            _check_condition(part)
        case _:
            raise ValueError("The condition of an if compares two values, as in if(a > 0, a, 0).")


def _check(node: ast.expr) -> None:
    match node:
        case ast.Name() | ast.Constant(int() | float()):
            pass
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            _check(operand)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            _check(left)
            _check(right)
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                raise ValueError(f"There is no function {name!r}. {suggestion(name, FUNCTIONS)}")
            wanted = 1 if name in _OF_ONE else 2
            if len(arguments) != wanted and not (name in _OF_SEVERAL and len(arguments) > wanted):
                raise ValueError(f"{name} takes {wanted}{' or more' * (name in _OF_SEVERAL)} argument(s).")
            for argument in arguments:
                _check(argument)
        case ast.IfExp(condition, first, second):
            _check_condition(condition)
            _check(first)
            _check(second)
        case _:
            raise SyntaxError


def _value(node: ast.expr, values: list[Any]) -> Any:
    match node:
        case ast.Name(name):
            return values[int(name[1:])]
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, values))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left, values), _value(right, values))
        case ast.Call(ast.Name(name), arguments):
            numbers = [_value(argument, values) for argument in arguments]
            return FUNCTIONS[name](*numbers) if name in _OF_ONE else functools.reduce(FUNCTIONS[name], numbers)
        case ast.IfExp(condition, first, second):
            truth, options = _truth(condition, values), (_value(first, values), _value(second, values))
            if np.ndim(truth) == 0:  # A whole number stays one.
                return np.nan if np.isnan(truth) else options[0 if truth else 1]
            return np.where(np.isnan(truth), np.nan, np.where(truth, *options))
    return ast.literal_eval(node)


def _truth(node: ast.expr, values: list[Any]) -> Any:
    """1 or 0, or NaN where a value that is compared has none: a failed run must not pass for either branch."""
    if isinstance(node, ast.Compare):
        sides = [_value(side, values) for side in (node.left, *node.comparators)]
        pairs = zip(node.ops, sides, sides[1:], strict=False)
        each = [np.where(np.isnan(a) | np.isnan(b), np.nan, _RELATIONS[type(sign)](a, b)) for sign, a, b in pairs]
        return functools.reduce(np.minimum, each)
    if isinstance(node, ast.BoolOp):
        both = np.minimum if isinstance(node.op, ast.And) else np.maximum
        return functools.reduce(both, (_truth(part, values) for part in node.values))
    assert isinstance(node, ast.UnaryOp)
    return 1 - _truth(node.operand, values)


def _degree(node: ast.AST, variables: set[str]) -> int:
    """0 for a constant, 1 for what is linear, and more for all else."""
    if isinstance(node, ast.Name):
        return int(node.id in variables)
    degrees = [_degree(child, variables) for child in ast.iter_child_nodes(node)]
    match node:
        case ast.UnaryOp() | ast.BinOp(op=ast.Add() | ast.Sub()):
            return max(degrees)
        case ast.BinOp(op=ast.Mult()):
            return sum(degrees)
        case ast.BinOp(op=ast.Div()):
            return degrees[0] + 2 * degrees[-1]
    return 2 * any(degrees)
