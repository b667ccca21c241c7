"""Runs the loop from each start, on one budget, and picks the search that gives the answer."""

from collections.abc import Sequence
from enum import Enum
from typing import TypeVar, cast

import numpy as np
from attrs import Factory, define, evolve

from snowpac.answers import Answer
from snowpac.optimizer import plateau, standing
from snowpac.optimizer.asking import Asking, BudgetSpent
from snowpac.optimizer.loop import Loop
from snowpac.optimizer.standing import Standing
from snowpac.posterior import posterior_of
from snowpac.radius.scales import natural_sizes
from snowpac.state import Dataset, Iterate, Region, State, Status

T = TypeVar("T")

RACE_SHARE, _LATEST = 0.6, 0.8
"""Of the budget. The rest goes to the best search. The choice waits for each search's first steps, but not for ever."""
_TRIES = 2
"""For a point that works, around one of several starts that has failed."""
_MET, _ALIKE, _USEFUL = 0.5, 1.0, 2.0
"""In radii. Searches meet at the first distance, give one optimum at the second, and inherit data from the third."""
_SAME = 1e-3
"""Of a variable's size. However small the regions are, designs that differ by less are one."""


class Fate(Enum):
    """What became of a search that did not win."""

    FAILED = "found no design that works"
    MET = "met another"
    WORSE = "ended at another optimum"
    UNFINISHED = "had not come to rest"


@define(eq=False)
class Search:
    loop: Loop
    spent: float = 0.0
    """Its share of the budget."""
    standings: list[Standing] = Factory(list)
    status: Status | None = None
    """Why its loop has stopped."""
    fate: Fate | None = None
    answer: Answer | None = None
    """What it had found when it lost."""
    turn: Asking[None] | None = None
    """Its start or its step, if that is waiting for evaluations."""

    @property
    def state(self) -> State:
        return self.loop.state

    @property
    def is_settled(self) -> bool:
        return self.status in (Status.CONVERGED, Status.PRECISION_REACHED) or self.standings[-1].is_settled


@define(eq=False)
class Searches:
    """Each search has a state of its own. They draw on one ledger.

    They take turns. In an asynchronous run, one that waits for evaluations lets the next take its turn meanwhile.
    """

    searches: list[Search]
    looks_afield: bool
    """Whether a search on a plateau may be joined by another."""
    current: Loop
    """The loop whose round is out."""
    leader: Search
    """The search that gives the result."""
    iterates: list[Iterate] = Factory(list)
    """The path of whichever search was in the lead."""
    was_close: bool = False
    """Whether the winner began anew, as noise may have picked it."""
    _noted: tuple[State | None, int] = None, 0

    @classmethod
    def of(cls, loops: Sequence[Loop], looks_afield: bool) -> "Searches":
        searches = [Search(loop) for loop in loops]
        return cls(searches, looks_afield, loops[0], searches[0])

    def run(self) -> Asking[Status]:
        """Search until rules or the budget stop it, and then check the answer."""
        try:
            yield from self._start()
            while running := self._running():
                yield from self._finish_a_turn(running)
                if self._may_look_afield():
                    yield from self._look_afield()
                if len(self._rivals()) > 1:
                    self._compare()
                    if self._is_time_to_choose():
                        yield from self._choose()
        except BudgetSpent:
            for search in self._rivals() if len(self.searches) > 1 else ():
                self._rate(search)
            self._compare()
        for search in self._rivals():
            if search is not self.leader:
                self._drop(search)
        ending = self._hand_to(self.leader.loop).finish(self.leader.status or Status.BUDGET_SPENT)
        return (yield from _filled(ending, self.leader.loop))

    def note_path(self) -> None:
        """Take up the leader's new iterates. Of a new leader, the path takes only where it stands."""
        (noted, count), state = self._noted, self.leader.state
        is_same = noted is None or noted is state
        last = [evolve(iterate, nfev=self.current.state.nfev) for iterate in state.iterates[-1:]]
        self.iterates += state.iterates[count:] if is_same else last
        self._noted = state, len(state.iterates)

    def _start(self) -> Asking[None]:
        for search in self.searches if len(self.searches) > 1 else ():
            search.turn = self._begin(search)
        while beginning := [search for search in self.searches if search.turn]:
            yield from self._finish_a_turn(beginning)
        if len(self.searches) == 1 or not self._rivals():
            self.leader.fate = None
            yield from _filled(self._hand_to(self.leader.loop).start(), self.leader.loop)
        self._compare()

    def _begin(self, search: Search) -> Asking[None]:
        before = self.current.state.share_spent
        yield from self._hand_to(search.loop).start(_TRIES)
        search.spent += search.state.share_spent - before
        if search.state.model is None:
            search.fate = Fate.FAILED
            return
        self._rate(search)
        if self.leader.state.model is None:
            self.leader = search

    def _running(self) -> list[Search]:
        """First the one that has had least. Without noise none is chosen for good, but late on the best alone runs."""
        running = [search for search in self._rivals() if search.status is None]
        if self.leader in running and self._is_late():
            return [self.leader]
        return sorted(running, key=lambda search: search.spent)

    def _step(self, search: Search) -> Asking[None]:
        before, loop = self.current.state.share_spent, self._hand_to(search.loop)
        search.status = loop.reason_to_stop()
        if search.status is Status.CONVERGED and plateau.leave_for_better_point(loop):
            search.status = None
        if search.status is None:
            yield from loop.step()
            search.spent += search.state.share_spent - before
        if len(self._rivals()) > 1:
            self._rate(search)

    def _finish_a_turn(self, searches: list[Search]) -> Asking[None]:
        """A free worker goes to the first search with a request, or else to the one with the fewest under way."""
        searches = searches if self.current.traffic.is_asynchronous else searches[:1]
        while True:
            for search in searches:
                search.turn = search.turn or self._step(search)
                requests, self.current = next(search.turn, None), search.loop
                if requests is None:
                    search.turn = None
                    return
                if requests:
                    break
            yield requests or self._hand_to(min(searches, key=lambda s: len(s.state.pending)).loop).spare()

    def _rivals(self) -> list[Search]:
        """The searches that are under way or have ended, and have not lost."""
        return [s for s in self.searches if s.fate is None and (s.state.model is not None or len(s.state.data))]

    def _rate(self, search: Search) -> None:
        search.standings.append(Standing.of(search.loop.parts, search.state))

    def _compare(self) -> None:
        """Find the leader, and drop the searches that have met a better one or cannot catch up."""
        rivals = self._rivals()
        if len(rivals) < 2:
            self.leader = rivals[0] if rivals else self.leader
            return
        self.leader = rivals[standing.best([search.standings[-1] for search in rivals])]
        for search in (search for search in rivals if search is not self.leader):
            has_steps = len(search.state.verdicts) >= standing.RECENT
            if (has_steps and self._met(search, _MET)) or standing.is_hopeless(
                search.standings, self.leader.standings[-1]
            ):
                self._drop(search)

    def _met(self, search: Search, within: float) -> Search | None:
        """A search that is better or has ended, that lies near, and whose value this one's model can account for."""
        state, own = search.state, search.standings[-1]
        widths = np.maximum(state.region.widths, _SAME * natural_sizes(state.problem))
        for other in (s for s in self.searches if s is not search and s.standings and s.fate in (None, Fate.WORSE)):
            centre, theirs = other.state.region.centre, other.standings[-1]
            is_ahead = other.fate is Fate.WORSE or other is self.leader or standing.best([own, theirs]) == 1
            if is_ahead and np.linalg.norm((centre - state.region.centre) / widths) < within:
                expected, found = state.model.estimate(centre), other.state.model.estimate(centre)
                doubt = standing.PLAIN * np.hypot(expected.errors[0], found.errors[0]) + own.promise
                if (
                    search.status
                    or state.region.distance(centre) > within
                    or not abs(expected.values[0] - found.values[0]) > doubt
                ):
                    return other
        return None

    def _drop(self, search: Search) -> None:
        if (
            other := self._met(search, _ALIKE if search.is_settled and not search.state.is_coarse.any() else _MET)
        ) is None:
            search.fate = Fate.WORSE if search.is_settled else Fate.UNFINISHED
            search.answer = _optimum(search.loop)
            return
        search.fate, data = Fate.MET, search.state.data
        if other.fate is None and not posterior_of(other.state).is_exact.all():
            rows = np.flatnonzero(other.state.region.distance(data.points) < _USEFUL)
            other.loop.learn(data.points[rows], [data.evaluations[row] for row in rows])

    def _is_late(self) -> bool:
        have_steps = all(len(s.state.verdicts) >= standing.RECENT or s.status for s in self._rivals())
        return self.current.state.share_spent >= (RACE_SHARE if have_steps else _LATEST)

    def _is_time_to_choose(self) -> bool:
        rivals = self._rivals()
        is_noisy = not posterior_of(self.leader.state).is_exact.all()
        return len(rivals) > 1 and is_noisy and (self._is_late() or all(search.status for search in rivals))

    def _choose(self) -> Asking[None]:
        """Keep the leader alone. If noise may have put it ahead, its data are too good, so it goes on without them."""
        winner, others = self.leader, [search for search in self._rivals() if search is not self.leader]
        for search in others:
            self._drop(search)
        own = winner.standings[-1]
        if all(search.fate is Fate.MET or search.standings[-1].trails(own) for search in others) or not own.error:
            return
        loop = self._hand_to(self._branch(winner.state.region))
        yield from _filled(loop.start(_TRIES), loop)
        if loop.state.model is not None:
            winner.loop, winner.status, winner.turn, self.was_close = loop, None, None, True

    def _may_look_afield(self) -> bool:
        return self.looks_afield and plateau.is_stuck(self.leader.loop, has_ended=self.leader.status is not None)

    def _look_afield(self) -> Asking[None]:
        """Once in a run. The search may go on, and a better place that the scouts find gets a search of its own."""
        self.looks_afield, stuck = False, self.leader
        scout = self._hand_to(self._branch(stuck.state.region))
        if (point := (yield from _filled(plateau.scout(stuck.state, scout), stuck.loop))) is not None:
            self._rate(stuck)
            region = stuck.loop.parts.radius.start(evolve(stuck.state.problem, start=point))
            self.searches.append(Search(self._branch(region)))
            self.searches[-1].turn = self._begin(self.searches[-1])
            yield from self._finish_a_turn(self.searches[-1:])

    def _branch(self, region: Region) -> Loop:
        """A loop without data."""
        old = self.leader.state
        state = State(old.problem, region, Dataset.empty(old.dimension), old.rng, old.confidence, old.precision)
        return evolve(self.leader.loop, state=evolve(state, n_samples=old.n_samples), idle_steps=0)

    def _hand_to(self, loop: Loop) -> Loop:
        loop.read_ledger()
        self.current = loop
        return loop


def _filled(asking: Asking[T], loop: Loop) -> Asking[T]:
    """With spare requests of the loop for as long as it waits."""
    while True:
        try:
            requests = next(asking)
        except StopIteration as end:
            return cast(T, end.value)
        yield requests or loop.spare()


def _optimum(loop: Loop) -> Answer:
    """Where a search has come to rest. Its answer may be a better point that it has only touched on the way."""
    state, answer = loop.state, loop.parts.answer.choose(loop.state, loop.parts.solver)
    centre = state.region.centre
    return answer if state.region.distance(answer.point) <= _ALIKE else Answer(centre, state.model.estimate(centre))
