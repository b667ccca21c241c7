"""Ready lists of cases."""

from collections.abc import Iterable, Mapping

from snowpac._checks import suggestion
from snowpac.bench.cases import FORMULATIONS, Case, Problem
from snowpac.bench.problems import SCHITTKOWSKI, UNCONSTRAINED

Problems = Iterable[str | int | Problem] | None
PLAIN_TOLERANCES = (1e-1, 1e-2, 1e-3)


def paper_suite(
    problems: Problems = None,
    formulations: Iterable[str] = tuple(FORMULATIONS),
    sample_sizes: Iterable[int] = (200, 1000, 2000),
    budget: int = 250,
) -> list[Case]:
    """The paper's 69 cases, or a part of them. Problem 227 has no feasible point under `quantile` and is left out."""
    formulations, sample_sizes = list(formulations), list(sample_sizes)
    return [
        Case(problem, formulation, n_samples, budget)
        for problem in _pick(problems, SCHITTKOWSKI)
        for formulation in formulations
        if not (problem is SCHITTKOWSKI["227"] and formulation == "quantile")
        for n_samples in sample_sizes
    ]


def plain_suite(problems: Problems = None, budget: int = 250) -> list[Case]:
    """Plain noisy functions: one draw a call, of a size that the solver is not told."""
    return [Case(problem, "mean", 1, budget, noise=0.1) for problem in _pick(problems, UNCONSTRAINED | SCHITTKOWSKI)]


def _pick(wanted: Problems, known: Mapping[str, Problem]) -> list[Problem]:
    wanted = list(known if wanted is None else wanted)
    for name in wanted:
        if not isinstance(name, Problem) and str(name) not in known:
            raise ValueError(f"There is no problem {name!r} in this suite. {suggestion(str(name), known)}")
    return [name if isinstance(name, Problem) else known[str(name)] for name in wanted]
