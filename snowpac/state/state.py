"""All that changes during a run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from attrs import Factory, define, evolve, field
from scipy import special

from snowpac._types import Array, Mask
from snowpac.measures import Estimate
from snowpac.problem import Problem, Request
from snowpac.state.dataset import Dataset, Estimates
from snowpac.state.geometry import Quadratic, Region, Room
from snowpac.state.insight import Insight
from snowpac.state.ledger import Allowance
from snowpac.state.records import Advice, Check, Iterate, Outcome, Verdict
from snowpac.state.risk import Risk
from snowpac.state.walls import Wall, find_wall

T = TypeVar("T")

_COARSE = 4.0
"""A discrete variable along which the region holds fewer entries each way no longer passes for a continuous one."""


class LocalModel(ABC):
    """What a surrogate believes about the outputs near the centre, in standard form. It never changes."""

    @abstractmethod
    def expand(self, region: Region) -> list[Quadratic]:
        """Return one `Quadratic` for each of the 1 + m outputs, in steps from the centre of `region`."""

    @abstractmethod
    def estimate(self, point: Array) -> Estimates:
        """Return the best estimates at `point`, shape (n,): values and standard errors of shape (1 + m,)."""

    @property
    def wild_rows(self) -> Sequence[int]:
        """The rows of the data that are so large that steps should avoid their place as they avoid failures."""
        return ()

    def risk(self, point: Array) -> Risk | None:
        """Return what drives the outputs at `point`, shape (n,). A model without uncertain inputs returns None."""
        return None

    def any_failure(self, point: Array) -> Estimate | None:
        """Return the probability that a run at `point`, shape (n,), is beyond any of several limits, or None."""
        return None

    def insight(self, point: Array) -> Insight | None:
        """Return what else a model of single runs knows at `point`, shape (n,). Any other model returns None."""
        return None


@define(eq=False)
class State:
    """The parts of an optimizer hold settings alone. They read this, and keep their own notes in `memory`.

    Only the loop writes it. `nfev`, `budget` and `allowance` are the balance of the whole optimization.
    """

    problem: Problem
    region: Region
    data: Dataset
    rng: np.random.Generator
    """The solver's own randomness, apart from the black box's."""
    confidence: float
    precision: float | None
    """What the wanted one comes to at the centre, in standard form."""
    model: LocalModel = None  # type: ignore[assignment]
    """Fitted after every round of evaluations, from the first that succeeds."""
    nfev: int = 0
    is_answer_evaluated: bool = False
    """Whether the last evaluation was spent on the answer itself."""
    verdicts: list[Verdict] = Factory(list)
    iterates: list[Iterate] = Factory(list)
    _memories: dict[Any, Any] = Factory(dict)
    advice: Advice = field(factory=Advice, kw_only=True)
    """The sampler's, on the last points that it proposed."""
    checks: list[Check] = field(factory=list, kw_only=True)
    """The rounds that were spent on the answer, at the end of the run."""
    budget: int = field(default=0, kw_only=True)
    """The most evaluations that the run may make. With an allowance, if the rest are as large as the next."""
    allowance: Allowance | None = field(default=None, kw_only=True)
    """The budget in samples, if the run decides how many each evaluation gets."""
    n_samples: int = field(default=Factory(lambda self: self.problem.n_samples, takes_self=True), kw_only=True)
    """In each of the next evaluations."""
    searched: int | None = field(default=None, kw_only=True)
    """How many evaluations the search took, once it has ended."""
    pending: tuple[Request, ...] = field(default=(), kw_only=True)
    """The requests that are under way, or have come back since the data were last extended."""
    pending_points: Array = field(
        default=Factory(lambda self: np.empty((0, self.dimension)), takes_self=True), kw_only=True
    )
    """Their points, shape (k, n)."""
    narrowing: Array | float = field(default=1.0, kw_only=True)
    """For each variable, the share of the region's width that the radius rule wanted. See `resize`."""

    @property
    def dimension(self) -> int:
        return self.problem.domain.dimension

    @property
    def needs_model(self) -> bool:
        """Without one, a single evaluation tells all that there is to know."""
        return bool(self.dimension) or self.problem.is_assessment

    @property
    def spent(self) -> float:
        """What the run has cost so far, in evaluations as large as the next."""
        return self.nfev if self.allowance is None else self.allowance.spent / self.allowance.cost(self.n_samples)

    @property
    def share_spent(self) -> float:
        """Of the whole budget, from 0 to 1."""
        return self.spent / max(self.spent + self.budget - self.nfev, 1)

    @property
    def margin(self) -> float:
        """How many standard errors a constraint keeps from its limit to hold with the wanted confidence."""
        return float(special.ndtri(self.confidence))

    def memory(self, kind: Callable[[], T]) -> T:
        """This run's one instance of a class of notes, made when it is first asked for."""
        if kind not in self._memories:
            self._memories[kind] = kind()
        return self._memories[kind]

    def admit(self, points: Array) -> Array:
        """The allowed points near the given ones."""
        return self.problem.domain.admit(np.maximum(points, self._floor(self.region)), self.region.axes)

    def are_new(self, points: Array) -> Mask:
        """Whether each of the points, shape (k, n), has neither been evaluated nor is there twice."""
        known = np.vstack([self.data.points, self.data.failed_points])
        firsts = np.unique(np.vstack([known, points]), axis=0, return_index=True)[1]
        return np.isin(len(known) + np.arange(len(points)), firsts)

    def move_to(self, point: Array) -> None:
        self.region = evolve(self.region, centre=point)

    def resize(self, region: Region) -> None:
        """Take the radius rule's next region, widened so that the model and the sampler still see other entries.

        Steps keep to the width that the rule wanted. Below one gap, they leave a discrete variable as it is.
        """
        domain = self.problem.domain
        if domain.is_discrete.any():
            least = domain.least_widths(region.centre)
            wanted = np.where(domain.is_row, 0.0, self.narrowing * region.widths)
            widths = np.maximum(wanted, least)
            # A radius that shrinks to nothing ends the run, which only noise-free outputs have earned.
            is_spent = (widths > wanted).all() and len(self.data) and not self.data.is_noise_free.all()
            radius = self.region.radius if is_spent else region.radius
            self.narrowing, region = wanted / widths, evolve(region, radius=radius, axes=widths / radius)
        self.region = region

    @property
    def is_coarse(self) -> Mask:
        """Whether each variable is discrete, and has only a few entries in the region, or entries without an order."""
        domain = self.problem.domain
        return domain.is_row | (self.region.widths < _COARSE * domain.gaps(self.region.centre)[1])

    @property
    def is_held(self) -> Mask:
        """Whether each variable is discrete, and steps are too short to change it. None changes a row."""
        domain = self.problem.domain
        return domain.is_row | (self.narrowing * self.region.widths < domain.gaps(self.region.centre)[0])

    def _floor(self, region: Region) -> Array:
        """No pole lies among the entries that a user has listed."""
        domain = self.problem.domain
        return np.where(domain.is_discrete & ~domain.is_whole, -np.inf, region.floor)

    def wall(self, region: Region) -> Wall | None:
        """The border beyond which evaluations near the region failed, or gave values that no model can use."""
        return find_wall(region, np.delete(self.data.points, list(self.model.wild_rows), axis=0), self.points_to_avoid)

    @property
    def points_to_avoid(self) -> Array:
        """Where evaluations failed or gave values out of all proportion, shape (count, n)."""
        return np.vstack([self.data.failed_points, self.data.points[list(self.model.wild_rows)]])

    def room(self, region: Region | None = None) -> Room:
        """The steps that the region, the known constraints and the failed evaluations leave."""
        region, domain = region or self.region, self.problem.domain
        rows, limits = domain.rows * region.axes, domain.limits - domain.rows @ region.centre
        if (wall := self.wall(region)) and wall.is_firm:
            failed = [verdict.step for verdict in self.verdicts[-1:] if verdict.outcome is Outcome.FAILED]
            normals = [wall.normal, *map(wall.tilted, failed)]
            rows, limits = np.vstack([rows, *normals]), np.r_[limits, [(wall.near + wall.far) / 2] * len(normals)]
        is_held = self.is_held
        return Room(
            region.radius,
            np.where(is_held, 0.0, np.minimum(region.step(np.maximum(domain.lower, self._floor(region))), 0.0)),
            np.where(is_held, 0.0, region.step(domain.upper)),
            rows,
            np.maximum(limits, 0.0),
            spacing=domain.gaps(region.centre)[0] / region.axes,
            rungs={i: (sizes.values - region.centre[i]) / region.axes[i] for i, sizes in domain.sizes.items()},
        )
