"""The master equation of a well-mixed population, whose cut-off is raised until the answer stops changing."""

import math
from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.band import Elimination, log_sum
from symsis.solvers.master.cut_off import explosion, first_cut_off, refuse_null_recurrence, tail
from symsis.solvers.master.ends import Solution, eliminated
from symsis.solvers.master.limits import CUT_OFF_TOLERANCE, TooLargeError, WorkBudget, impossible
from symsis.solvers.master.region import approaching, count_ranges, horizon, reaching_cut_off
from symsis.solvers.master.states import mixed_chain
from symsis.systems.system import CountSystem

_FRUITLESS_ROUNDS = {True: 4, False: 9}
"""How often a cut-off is tried while no state leads to the target, by whether that is extinction."""
_ACCUMULATING = math.log(1.01)
"""A cut-off is still too low if raising it lengthens ln of the time spent next to it by this much."""
_LOG_TIME_GAP = math.log(1e6)
"""A cut-off is raised later than the others if ln of the time spent next to it is this much less."""
_ESCAPES_FOLLOWED = 4


class Truncation:
    """The cut-off of each unbounded species, and what has been learnt about the counts beyond it.

    A step past the cut-off is not taken, which is right for a population that would come back. Species that can grow
    for ever are `escaping`: a run that passes their cut-off is lost.

    Parameters
    ----------
    measure
        Gives the logarithms that must stop changing; `measured` names them.
    endless
        Whether the chain has no target, so that its stationary distribution is sought.
    """

    def __init__(
        self,
        system: CountSystem,
        start: Ints,
        budget: WorkBudget,
        measure: Callable[[Elimination], Floats],
        measured: str,
        *,
        endless: bool = False,
    ) -> None:
        self._system, self._start, self._budget = system, start, budget
        self._measure, self._measured, self._endless = measure, measured, endless
        self._aimed = system.model.target is not None
        self.cut_off, self._roots_known = first_cut_off(system, start, budget.watch)
        self.escaping: set[str] = set()
        self._explored: set[str] = set(self.cut_off) if system.width == 1 else set()
        self._steps = {name: int(system.changes[:, self._place(name)].max()) for name in self.cut_off}
        self._confined: dict[str, float] = {}
        """The count that a species cannot pass without meeting the target, where there is one."""
        if self._aimed and self.cut_off:
            highest = dict(zip(system.model.free, count_ranges(system, start)[1], strict=True))
            self._confined = {name: highest[name] for name in self.cut_off if highest[name] < np.inf}
            self._explored.update(self._confined)
            self.cut_off = reaching_cut_off(system, start, self.cut_off)
            if system.width == 1 and not self._confined and tail(system, *self.cut_off.values()).growing:
                self.escaping = set(self.cut_off)

    def solve(self) -> tuple[Elimination, str]:
        """Return the solved chain, and a note on the cut-off, which is empty if no run can reach it."""
        at_edge: dict[str, float] = {}
        before, change, fruitless, all_raised = np.zeros(0), math.nan, 0, True
        while True:
            found = self._round(len(before) > 0 or (self._aimed and fruitless > 0), change)
            solved, edge, _ = found
            raised = at_limit = [name for name in self.cut_off if self._near(edge, name).any()]
            hurried: list[str] = []
            if solved is None:
                if not len(edge) or (fruitless := fruitless + 1) == _FRUITLESS_ROUNDS[not self._aimed]:
                    raise impossible(self._system, f" (searched up to {self._listed})" if len(edge) else "")
                hurried = at_limit if self._aimed else []
            elif not len(edge):
                return solved, ""
            else:
                logs = self._measure(solved)
                tolerance = CUT_OFF_TOLERANCE + 1e-13 * np.abs(logs).max()
                before, change = logs, float(np.abs(logs - before).max()) if len(logs) == len(before) else math.nan
                weights = solved.log_weights - (solved.log_time if self._endless else 0)
                times = {name: weights[self._near(solved.counts, name)].max(initial=-np.inf) for name in at_limit}
                pressing = [name for name in at_limit if times[name] > at_edge.get(name, np.inf) + _ACCUMULATING]
                at_edge = times
                pressing += self._look_beyond(solved, at_limit)
                if self._aimed:
                    hiding = [name for name in at_limit if self._hides_target(found, name, follow=False)]
                    if change < tolerance and not hiding and not pressing:
                        hiding = [name for name in at_limit if self._hides_target(found, name, follow=True)]
                    pressing, hurried = pressing + hiding, [name for name in hiding if name in self._confined]
                if not change < tolerance:  # first raise those where most time is spent
                    most = max(times.values())
                    raised = [name for name in at_limit if times[name] >= most - _LOG_TIME_GAP or name in pressing]
                elif all_raised and not pressing:
                    return solved, self._note(change)
                elif all_raised and self._aimed:
                    raised = list(dict.fromkeys(pressing))
            del solved, found  # their memory
            all_raised = raised == at_limit
            for name in raised:
                rise = self.cut_off[name] // (2 if name in hurried else 4)
                self.cut_off[name] += max(rise, 2 * self._steps[name], 8)

    def _round(self, was_raised: bool, change: float) -> Solution:
        """Solve the chain at the present cut-off."""
        system = self._system
        try:
            chain = mixed_chain(system, self._start, self.cut_off, self._budget, endless=self._endless)
            near = {name: self._near(chain.counts, name) for name in self.cut_off}
            cramped = np.any(list(near.values()), axis=0) if near else None
            escaping = hopeful = None
            if self.escaping:
                escaping = np.any([near[name] for name in self.escaping], axis=0)
                hopeful = np.any([near[name] & self._hopeful(chain.counts, name) for name in near], axis=0)
            return eliminated(
                system, chain, self._budget, endless=self._endless, cramped=cramped, escaping=escaping, hopeful=hopeful
            )
        except TooLargeError as error:
            if not was_raised:
                raise
            effect = "" if math.isnan(change) else f", and the last rise changed {self._measured} by {change:.2g}"
            cause = " (an explosion, if it goes on so)" if change > 0.1 and not self._aimed else ""
            raise NotApplicableError(
                f"the population has no bound, so its cut-off must be raised until that has no effect{effect}{cause}; "
                f"at {self._listed} {error}"
            ) from None

    def _look_beyond(self, solved: Elimination, at_limit: list[str]) -> list[str]:
        """Search past the cut-off of any species that has newly reached it; return those that need more room."""
        system = self._system
        if self._aimed and system.width == 1 and self.cut_off[at_limit[0]] >= horizon(system, self._start):
            refuse_null_recurrence(system)
        if self._explored.issuperset(at_limit):
            return []
        from symsis.solvers.master.beyond import look_beyond

        self._explored.update(at_limit)
        limits = {name: self.cut_off[name] for name in at_limit}
        far, exploding = look_beyond(system, solved.counts, limits, self._budget.watch, roots_known=self._roots_known)
        if exploding and not self._aimed:
            raise explosion(system, exploding)
        self.escaping.update(exploding)
        wanted = {name: math.ceil(far[self._place(name)]) for name in at_limit}
        self.cut_off |= {name: max(limits[name], wanted[name]) for name in at_limit}
        return [name for name in at_limit if wanted[name] > limits[name] or name in exploding]

    def _hides_target(self, found: Solution, name: str, *, follow: bool) -> bool:
        """Whether enough runs come to this cut-off to matter, and may be on their way to the target.

        The answer can stay level over many rises of such a cut-off, and change once the target is inside. With
        `follow`, runs that escape are followed by the rate equations, which is slow.
        """
        system, (solved, edge, log_flux) = self._system, found
        assert solved is not None
        negligible, near = solved.log_probability + math.log(CUT_OFF_TOLERANCE), self._near(edge, name)
        edge, log_flux = edge[near], log_flux[near]
        if log_sum(log_flux) < negligible:
            return False
        if log_sum(log_flux[self._hopeful(edge, name)]) >= negligible:
            return True
        if system.width == 1:
            return self.cut_off[name] < horizon(system, self._start)
        if name not in self.escaping or not follow:
            return False
        from symsis.solvers.master.beyond import escapes

        likeliest = np.argsort(-log_flux)[: max(1, int((log_flux >= negligible).sum()))]
        chosen = np.unique(np.linspace(0, len(likeliest) - 1, _ESCAPES_FOLLOWED).astype(int))
        return not all(escapes(system, counts, self._budget.watch) for counts in edge[likeliest[chosen]])

    def _hopeful(self, counts: Ints, name: str) -> Mask:
        """Mark the states from which more of a species may bring the target nearer."""
        return approaching(self._system, counts, name) | (name in self._confined)

    def _place(self, name: str) -> int:
        return self._system.model.species.index(name)

    def _near(self, counts: Ints, name: str) -> Mask:
        """Mark the states from which one step can take a species past its cut-off."""
        return counts[:, self._place(name)] > self.cut_off[name] - self._steps[name]

    @property
    def _listed(self) -> str:
        cut = {
            name: top for name, top in self.cut_off.items() if top < self._confined.get(name, np.inf)
        } or self.cut_off
        return state_text(cut, cut.values(), ",")

    def _note(self, change: float) -> str:
        effect = f"changed {self._measured} by {change:.0e}" if change else f"did not change {self._measured}"
        names = " or ".join(name for name in self.cut_off if name in self.escaping)
        escape = f", and a run whose {names} passes that is taken to grow for ever" if names else ""
        return f"the population is cut off at {self._listed}{escape}; the last rise of the cut-off {effect}"
