"""A primal-dual interior-point method with the exact Hessian.

docs/algorithms/interior_point.md states it, and the numbers of equations and steps are from there. `path` has the steps
of one iteration, and says which file holds each equation.
"""

from collections.abc import Generator
from dataclasses import dataclass

from nsdp.algorithms.interior_point.parameters import BarrierParameters
from nsdp.algorithms.interior_point.path import Path
from nsdp.algorithms.interior_point.stopping import UnattainedTest
from nsdp.model.optimality import OptimalityTest
from nsdp.model.point import Iterate, Point
from nsdp.solving.algorithm import Ending, Iterates
from nsdp.solving.incumbent import Answer, Incumbent, Rank, concluding
from nsdp.solving.result import Status


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(BarrierParameters):
    name = "interior_point"

    @concluding
    def iterates(self, start: Iterate) -> Generator[Iterate, None, Answer | Ending]:
        incumbent = Incumbent(start, OptimalityTest(start.point), self.eps)
        yield start.noting(phase="start")
        ending = yield from self.run(start.point, incumbent)
        answer = incumbent.answer(ending.reason)
        return answer if answer.rank < Rank.feasible else ending

    def run(self, start: Point, incumbent: Incumbent) -> Iterates:
        """Yield the iterates after the start, and tell the incumbent of those that may be the answer."""
        path, unattained = Path(self, start, incumbent), UnattainedTest(incumbent, self.eps)
        while True:
            iterate = path.step()  # steps 1 to 5
            unattained.note(iterate, path.centre, path.objective_size)
            if path.may_be_solved:
                incumbent.offer(iterate)  # step 6
            yield iterate
            if incumbent.done or (incumbent.accepted and unattained.time_is_short):
                return Ending(Status.stalled, "The barrier method has met ε.")  # the driver's verdict makes it solved
            if reason := path.update() or unattained.reason_to_stop():  # steps 7 and 8
                return Ending(Status.stalled, reason)
