"""Several starts, of which each is followed only until it is clear where it leads. The best is then finished."""

import math
from collections.abc import Generator, Iterable

from nsdp.algorithms.auto.plan import follow_plan
from nsdp.algorithms.auto.region import Region
from nsdp.algorithms.auto.search import Search
from nsdp.algorithms.auto.starts import WARM
from nsdp.core.arrays import largest
from nsdp.core.clock import seconds_left
from nsdp.model.base import Model
from nsdp.model.point import Iterate, Point
from nsdp.solving.incumbent import Answer, Rank
from nsdp.solving.result import Starts

_ROUGH_GAP = 1e-4  # of |f|, at which a start has arrived; the test's scale, at least 1, would hide small optima
_SAME_VALUE = 10  # values within this many such gaps count as equal
_ROUGH_STEPS = 250  # is the most that a start gets in the race, or a third of it while infeasible and above the best
_SAME_POINT = 0.1  # of max(|x|, 1) in every variable; distinct optima are seldom so close

# Work is counted in iterations on a tiny problem, which take a few milliseconds each.
_FLOPS_PER_WORK = 2e6  # of an iteration's dense algebra take as long as its overhead
_MODEST_WORK = 100  # under half a second: worth spending even though all starts agree
_MOST_WORK = 1600  # a few seconds: spent only on starts that part, fail or are long
_MAJORITY = 3  # more starts must meet in one point than have failed, before the modest budget ends the race
_FINALISTS = 3  # are finished in turn, until one is solved at a value that the others do not beat


def seem_all_found(starts: int, optima: int) -> bool:
    """Whether the expected number of optima rounds to the number seen: after 8, 17 or 30 starts for 1, 2 or 3.

    Boender and Rinnooy Kan, "Bayesian stopping rules for multistart global optimization methods" (1987).
    """
    return optima * (starts - 1) < (optima + 0.5) * (starts - optima - 2)


class _Entrant:
    """One start, as far as it has been followed. `steps` goes on from there."""

    def __init__(self, search: Search, number: int) -> None:
        self.search, self.steps = search, (iterate.noting(start=number) for iterate in follow_plan(search))
        self.point: Point | None = None  # the best feasible one
        self.value, self.tolerance, self.has_arrived = math.inf, 0.0, False

    def review(self) -> None:
        """It has arrived when it is solved, or its gap is within the tolerance. A run that stalls shows no optimum."""
        incumbent, centre = self.search.incumbent, self.search.incumbent.centre
        if incumbent.feasible:
            self.point, scale = incumbent.feasible.point, incumbent.test.objective_scale(incumbent.feasible.point)
            self.value = self.point.f
            self.tolerance = min(max(_ROUGH_GAP * abs(self.value), incumbent.eps * scale), _ROUGH_GAP * scale)
        self.has_arrived = incumbent.is_settled or bool(centre and centre.gap <= self.tolerance)


class Race:
    """Half of `max_iter` and of the time is kept for finishing. A former answer has no say in whether starts agree."""

    def __init__(self, model: Model, region: Region, max_iter: int, has_budget: bool, has_former_answer: bool) -> None:
        self._model, self._bounded, self._has_budget = model, region.bounded, has_budget
        self._entrants, self._first_cold = list[_Entrant](), int(has_former_answer)
        self._steps, self._most_steps, self._seconds_kept = 0, max_iter / 2, seconds_left() / 2
        flops = (model.size + model.equalities) ** 3 + model.size * sum(order**3 for order in model.cone.orders)
        self._work_per_step = 1 + flops / _FLOPS_PER_WORK

    def run(self, searches: Iterable[Search]) -> Generator[Iterate, None, Answer]:
        for number, search in enumerate(searches):
            self._entrants.append(entrant := _Entrant(search, number))
            for iterate in entrant.steps:
                yield iterate
                self._steps += 1
                entrant.review()
                if self._has_shown_enough(entrant, iterate):
                    break
            entrant.review()
            if self._is_spent() or (self._has_budget and (self._has_found_all() or self._is_unanimous())):
                break
        was_cut_short = self._has_budget and self._leader.value < math.inf and not self._has_found_all()
        answers: list[Answer] = []
        margin = _SAME_VALUE * self._leader.tolerance
        for entrant in self._finalists():  # a finalist's restart can end at a higher optimum than the race saw
            if any(answer.rank <= Rank.nearly_solved and answer.value <= entrant.value + margin for answer in answers):
                break
            yield from entrant.steps
            answers.append(entrant.search.answer())
        best = min(answers, key=Answer.order)
        agreed = sum(abs(entrant.value - best.iterate.point.f) <= margin for entrant in self._entrants)
        were_alike = agreed > 1 and self._were_alike(best.iterate)
        starts = Starts(len(self._entrants), max(agreed, 1) if best.rank <= Rank.feasible else 0)
        ending = best.ending._replace(starts=starts, starts_were_alike=were_alike, starts_were_cut_short=was_cut_short)
        return best._replace(ending=ending)

    @property
    def _leader(self) -> _Entrant:
        return min(self._entrants, key=lambda entrant: entrant.value)

    def _has_shown_enough(self, entrant: _Entrant, latest: Iterate) -> bool:
        steps, best = entrant.search.iterations, self._leader.value
        is_lagging = not entrant.point and steps > _ROUGH_STEPS / 3 and latest.point.f > best
        is_cut_short = steps >= _ROUGH_STEPS or is_lagging or (best < math.inf and self._is_spent())
        return entrant.has_arrived or entrant.search.barrier_runs > 0 or is_cut_short

    def _is_spent(self) -> bool:
        has_no_work_left = self._has_budget and self._steps * self._work_per_step > _MOST_WORK
        return has_no_work_left or self._steps > self._most_steps or seconds_left() < self._seconds_kept

    def _distinct_optima(self) -> int:
        count, latest = 0, -math.inf
        for entrant in sorted(self._entrants, key=lambda entrant: entrant.value):
            if entrant.point and entrant.has_arrived and entrant.value - _SAME_VALUE * entrant.tolerance > latest:
                count, latest = count + 1, entrant.value
        return max(count, 1)

    def _has_found_all(self) -> bool:
        """Whether the objective is constant, or the stopping rule expects no further optimum."""
        best = self._leader.point
        feasible = sum(entrant.value < math.inf for entrant in self._entrants[self._first_cold :])
        return best is not None and (best.is_level or seem_all_found(feasible, self._distinct_optima()))

    def _is_unanimous(self) -> bool:
        """Whether the modest budget is spent on starts that met in one point. Equal values may be a symmetry's."""
        best, cold = self._leader.point, [entrant.point for entrant in self._entrants[self._first_cold :]]
        if not best or (self._bounded.any() and self._model.cone.scalars):  # optima in corners take more starts
            return False
        together = sum(bool(point and largest((point.x - best.x) / best.magnitudes) <= _SAME_POINT) for point in cold)
        is_agreed = together - cold.count(None) >= _MAJORITY and self._distinct_optima() == 1
        return is_agreed and self._steps * self._work_per_step > _MODEST_WORK

    def _finalists(self) -> list[_Entrant]:
        """The starts to finish: the lowest, and of equals the earlier. Last comes the first start."""
        tie, first = self._leader.value + self._leader.tolerance, self._entrants[0]
        feasible = [entrant for entrant in self._entrants if entrant.point]
        lowest = sorted(feasible, key=lambda entrant: max(entrant.value, tie))[:_FINALISTS]
        return lowest if first in lowest else [*lowest, first]

    def _were_alike(self, answer: Iterate) -> bool:
        """Whether the model is curved in some variable that the region has not spread."""
        were_spread = any(entrant.search.method is WARM for entrant in self._entrants)  # only the region's starts are
        is_unknown = self._model.structure.hessian_is_expensive
        return not were_spread or is_unknown or bool((abs(answer.hessian) @ ~self._bounded).any())
