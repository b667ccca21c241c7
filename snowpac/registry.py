"""Finds parts by name, in the entry-point groups `snowpac.<kind>`. Built-in parts and plugins are found alike."""

import ast
import logging
import re
from collections.abc import Iterator
from importlib.metadata import EntryPoint, distributions
from pkgutil import resolve_name
from typing import Any

from attrs import field, frozen

from snowpac._checks import suggestion

KINDS = {
    "measures": "snowpac.measures:RobustnessMeasure",
    "kernels": "snowpac.gp:Kernel",
    "approximations": "snowpac.gp:GPApproximation",
    "estimators": "snowpac.estimators:Estimator",
    "smoothers": "snowpac.smoothers:NoiseSmoother",
    "surrogates": "snowpac.surrogates:SurrogateModel",
    "modes": "snowpac.modes:ModeController",
    "solvers": "snowpac.subproblems:SubproblemSolver",
    "radius_rules": "snowpac.radius:RadiusRule",
    "samplers": "snowpac.samplers:Sampler",
    "allocations": "snowpac.allocation:Allocation",
    "seed_policies": "snowpac.seeds:SeedPolicy",
    "stopping_rules": "snowpac.stopping:StoppingRule",
    "answer_rules": "snowpac.answers:AnswerRule",
}
"""Each kind of part with its interface, by name as the interfaces' packages import this module."""

_NAME = re.compile(r"\s*(?:(?P<package>[\w.-]+):)?(?P<name>[\w.-]+)\s*(?P<settings>\(.*\))?\s*", re.DOTALL)
_BOOLEANS = {"true": True, "false": False}  # as a study file spells them


class PluginError(ValueError):
    """A name belongs to a broken plugin, or to several packages."""


@frozen(eq=False)
class Entry:
    """A part that a package offers. Nothing of it is imported before `load`."""

    kind: str
    name: str
    package: str
    version: str
    entry_point: EntryPoint

    def load(self) -> type:
        """The part's class."""
        culprit = f"The package {self.package} {self.version} offers {self.name!r} among the {self.kind}"
        try:
            loaded = self.entry_point.load()
        except (Exception, SystemExit) as error:
            raise PluginError(f"{culprit}, but it fails to load: {type(error).__name__}: {error}") from error
        interface = resolve_name(KINDS[self.kind])
        if not (isinstance(loaded, type) and issubclass(loaded, interface)):
            raise PluginError(f"{culprit}, but {self.entry_point.value} is no subclass of {interface.__name__}.")
        return loaded


def resolve(kind: str, part: Any, **settings: Any) -> Any:
    """Return `part` itself, or make the part that it names.

    A name may carry settings as a call does, with constants and further names as arguments:
    `"mean"`, `"quantile(0.9)"`, `"regression(approximation=fitc(300))"`. Letter case, hyphens and
    underscores in a name do not matter, and `"package:name"` picks one of two that clash.
    """
    if not isinstance(part, str):
        return part
    match = _NAME.fullmatch(part)
    if match is None:
        raise ValueError(f"Cannot read {part!r} as one of the {kind}. Write name or name(settings), as in 'cvar(0.9)'.")
    arguments, keywords = _read_settings(match["settings"] or "()", part)
    package = match["package"]
    offered = [entry for entry in entries(kind) if package is None or _plain(entry.package) == _plain(package)]
    if not offered:
        raise ValueError(f"The package {package or 'snowpac'} is not installed, or offers no {kind}.")
    entry = pick(match["name"], offered)
    make = entry.load()
    try:
        return make(*arguments, **keywords, **settings)
    except Exception as error:
        raise ValueError(f"Cannot make {part!r} of the package {entry.package}: {error}") from error


def instance(kind: str, given: Any) -> Any:
    """`resolve` for the field of a part, which refuses an object of another interface."""
    part, interface = resolve(kind, given), resolve_name(KINDS[kind])
    if not isinstance(part, interface):
        raise TypeError(f"Expected an instance of {interface.__name__} or the name of one, found {given!r}.")
    return part


def part(kind: str, **default: Any) -> Any:
    """An attrs field that takes a part of that kind, or its name. With the default None, it takes that too."""
    is_optional = default.get("default", ...) is None
    return field(converter=lambda given: None if given is None and is_optional else instance(kind, given), **default)


def pick(name: str, offered: list[Entry]) -> Entry:
    """The one entry of that name, among some of one kind."""
    found, kind = [entry for entry in offered if _plain(entry.name) == _plain(name)], offered[0].kind
    if not found:
        raise ValueError(f"There is no {name!r} among the {kind}. {suggestion(name, {e.name for e in offered})}")
    if len(found) > 1:
        choices = " or ".join(f"'{entry.package}:{entry.name}'" for entry in found)
        raise PluginError(f"Several packages offer {name!r} among the {kind}. Write {choices}.")
    return found[0]


def entries(kind: str | None = None) -> list[Entry]:
    """What the installed packages offer, of one kind or of all."""
    if kind is not None:
        check_kind(kind)
    return sorted((entry for entry in _installed() if kind in (None, entry.kind)), key=lambda e: (e.name, e.package))


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise ValueError(f"There are no parts of the kind {kind!r}. {suggestion(kind, KINDS)}")


def _installed() -> Iterator[Entry]:
    """Package by package, since `entry_points()` fails as a whole on one malformed file."""
    seen = set()
    for distribution in distributions():
        try:
            points = [point for point in distribution.entry_points if point.group.startswith("snowpac.")]
        except (TypeError, ValueError, AssertionError):
            logging.getLogger(__name__).warning("The entry points of %s are malformed.", distribution.name)
            continue
        if points and _plain(package := distribution.name or "unnamed") not in seen:
            seen.add(_plain(package))  # of two copies on the path, Python imports the first
            version = distribution.version
            yield from (Entry(p.group.removeprefix("snowpac."), p.name, package, version, p) for p in points)


def _plain(name: str) -> str:
    return re.sub(r"[-_.]", "", name).lower()


def _read_settings(text: str, whole: str) -> tuple[list[Any], dict[str, Any]]:
    """Parsed and never run, as the text may come from a file."""
    try:
        call = ast.parse(f"part{text}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and all(k.arg for k in call.keywords):
            keywords = {str(keyword.arg): _read_value(keyword.value) for keyword in call.keywords}
            if len(keywords) == len(call.keywords):
                return [_read_value(argument) for argument in call.args], keywords
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise ValueError(f"Cannot read the settings in {whole!r}. Each is a constant or a name, and is given once.")


def _read_value(node: ast.expr) -> Any:
    """A further name stays text, for the part that takes it to resolve."""
    if isinstance(node.func if isinstance(node, ast.Call) else node, ast.Name):
        text = ast.unparse(node)
        return _BOOLEANS.get(text, text)
    return ast.literal_eval(node)
