"""Checks that the parts of an optimizer fit together, before any evaluation is paid for."""

from collections.abc import Collection

import numpy as np
from attrs import fields

from snowpac.optimizer.optimizer import Optimizer
from snowpac.posterior import POSTERIOR, Posterior
from snowpac.problem import Observation, Problem, Request
from snowpac.state import Dataset, Estimates, Part, State
from snowpac.state.part import CHOSEN_INPUTS, EQUALITIES


class MisfitError(TypeError, ValueError):
    """One part needs a feature that no other offers."""


def check_fit(optimizer: Optimizer, problem: Problem, starts: int = 1) -> None:
    _check_inputs(optimizer, problem)
    if problem.is_equality.any():
        check_equalities(optimizer)
    settings = (getattr(optimizer, field.name) for field in fields(Optimizer))
    parts = [setting for setting in settings if isinstance(setting, Part)]
    offered = {feature for part in parts for feature in _listed(part.offers)}
    needs = [(part, part.needs) for part in parts]
    needs += [] if optimizer.precision is None else [(optimizer.stopping, optimizer.stopping.needs_for_precision)]
    uses = {
        "integrality": problem.domain.is_whole.any(),
        "choices": problem.domain.is_discrete.any(),
        "starts": starts > 1,
    }
    keyword = next((keyword for keyword, is_used in uses.items() if is_used), None)
    if keyword and POSTERIOR not in offered and not _returns_posterior(optimizer, problem):
        raise MisfitError(
            f"{keyword} needs a surrogate that offers a Posterior, found {type(optimizer.surrogate).__name__}. "
            "The paper's presets make one search in continuous variables: use the default preset."
        )
    unmet = [(part, feature) for part, features in needs for feature in _listed(features) if feature not in offered]
    if any(feature == POSTERIOR for _, feature in unmet) and _returns_posterior(optimizer, problem):
        unmet = [(part, feature) for part, feature in unmet if feature != POSTERIOR]
    for part, feature in unmet:
        lack = (
            f"the surrogate Regression, or another that offers a Posterior, found {type(optimizer.surrogate).__name__}"
            if feature == POSTERIOR
            else f"the feature {feature!r}, which no part of this optimizer offers"
        )
        raise MisfitError(f"{type(part).__name__} needs {lack}. Replace a part, or start from another preset.")


def check_equalities(optimizer: Optimizer) -> None:
    for part in optimizer.modes, optimizer.answer:
        if EQUALITIES not in _listed(part.offers):
            raise MisfitError(
                f"This preset takes no equality on an output, as its part {type(part).__name__} cannot hold one. "
                "Use the default preset, or limit the output from both sides with room between."
            )


def _check_inputs(optimizer: Optimizer, problem: Problem) -> None:
    """A part that takes each row for an estimate of the measures would report a single run as one."""
    if not problem.chooses_inputs:
        if CHOSEN_INPUTS in optimizer.surrogate.offers:
            raise MisfitError(
                f"{type(optimizer.surrogate).__name__} needs single runs at declared inputs. "
                "Wrap the model in Uncertain, and leave n_samples out."
            )
        return
    for part in (part for part in (optimizer.estimator, optimizer.answer) if CHOSEN_INPUTS not in part.needs):
        raise MisfitError(
            f"{type(part).__name__} needs an estimate of the measures from each evaluation, and single runs at "
            "declared inputs give none. Keep the default's part, or state n_samples to sample the inputs plainly."
        )


def _listed(features: Collection[str]) -> list[str]:
    return [features] if isinstance(features, str) else sorted(features)


def _returns_posterior(optimizer: Optimizer, problem: Problem) -> bool:
    """A surrogate need not declare its posterior: one fit to a made-up first evaluation shows it."""
    rng, outputs = np.random.default_rng(0), len(problem.measures)
    request = Request(0, problem.x(problem.start), 1, problem.n_samples)
    evaluation = problem.assess(request, Observation(values=np.ones(outputs), errors=np.ones(outputs)))
    row = Estimates(np.ones((1, outputs)), np.ones((1, outputs)))
    data = Dataset.empty(len(problem.start)).extended(problem.start[None], [evaluation], row)
    state = State(problem.completed_by(evaluation), optimizer.radius.start(problem), data, rng, 0.5, None)
    try:
        return not state.dimension or isinstance(optimizer.surrogate.fit(state), Posterior)
    except Exception as error:
        raise MisfitError(
            f"{type(optimizer.surrogate).__name__} does not declare offers = [{POSTERIOR!r}], which other parts "
            f"need, and a trial fit to one made-up evaluation raised {error!r}."
        ) from error
