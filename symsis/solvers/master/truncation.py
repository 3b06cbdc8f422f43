"""The master equation of a well-mixed population, whose cut-off is raised until the answer stops changing."""

import math
from typing import Generic, NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.model.writing import state_text
from symsis.solvers.master.cut_off import explosion, first_cut_off, refuse_null_recurrence, tail, within_reach
from symsis.solvers.master.elimination import log_sum
from symsis.solvers.master.ends import Solution
from symsis.solvers.master.forecast import SMALL_BOX, forecast
from symsis.solvers.master.goals import Answer
from symsis.solvers.master.limits import CUT_OFF_TOLERANCE, TooLargeError, impossible
from symsis.solvers.master.region import approaching, horizon, reaching_cut_off
from symsis.solvers.master.rounds import USELESS_ERROR, Rounds, Truncated, rough_note, unsettled
from symsis.solvers.master.states import mixed_chain
from symsis.solvers.master.trimming import Trimming

_FRUITLESS_ROUNDS = {True: 4, False: 9}
"""How often a cut-off is tried while no state leads to the target, by whether that is extinction."""
_ACCUMULATING = math.log(1.01)
"""A cut-off is still too low if raising it lengthens ln of the time spent next to it by this much."""
_LOG_TIME_GAP = math.log(1e6)
"""A cut-off is raised later than the others if ln of the time spent next to it is this much less."""
_ESCAPES_FOLLOWED = 4
WHOLE_DISTRIBUTION = 1_000_000
"""For the sake of its tails, a distribution is solved on a whole box with up to so many states."""
_WORTH_TWO_BOXES = 4
"""The likely states are preferred unless they outnumber the box of the decisive ones by this factor."""


class _Unfinished(NamedTuple, Generic[Answer]):
    """The answer on a box that is still to be raised, and the error that it is thought to have."""

    answer: Answer
    where: str
    error: float


class Truncation(Generic[Answer]):
    """The cut-off of each unbounded species, and what has been learnt about the counts beyond it.

    A step past the cut-off is not taken, which is right for a population that would come back. Species that can grow
    for ever are `escaping`: a run that passes their cut-off is lost. Once the box below the cut-off is large, only its
    likely states are kept, if `trimming` can show that they suffice.
    """

    def __init__(self, rounds: Rounds[Answer]) -> None:
        self._rounds, self._goal = rounds, rounds.goal
        self._system, self._start, self._watch = system, start, watch = rounds.system, rounds.start, rounds.budget.watch
        self._aimed = system.model.target is not None
        self.cut_off, self._roots = first_cut_off(system, start, watch)
        self.escaping: set[str] = set()
        self._explored: set[str] = set(self.cut_off) if system.width == 1 else set()
        self._steps = {name: int(system.changes[:, self._place(name)].max()) for name in self.cut_off}
        highest = dict(zip(system.model.free, rounds.high, strict=True))
        self._confined = {name: highest[name] for name in self.cut_off if highest[name] < np.inf}
        """The count that a species cannot pass without meeting the target, where there is one."""
        self._explored.update(self._confined)
        self._trimmable = system.width > 1 and len(self._confined) < len(self.cut_off)
        if self._aimed and self.cut_off:
            self.cut_off = reaching_cut_off(system, start, self.cut_off)
            if system.width == 1 and not self._confined and tail(system, *self.cut_off.values()).growing:
                self.escaping = set(self.cut_off)

    def solve(self) -> Truncated[Answer]:
        """Raise the cut-off until it has no effect, or else as far as the limits allow."""
        goal, at_edge = self._goal, dict[str, float]()
        before, change, fruitless, all_raised = np.zeros(0), math.nan, 0, True
        last: _Unfinished[Answer] | None = None
        while True:
            try:
                if (trimmed := self._trimmed()) is not None:
                    return trimmed
                found = self._round()
            except TooLargeError as error:
                if last is None and not (self._aimed and fruitless):
                    raise
                return self._cut_short(last, change, error)
            solved, edge = found.solved, found.edge
            raised = at_limit = [name for name in self.cut_off if self._near(edge, name).any()]
            hurried: list[str] = []
            if solved is None:
                if not len(edge) or (fruitless := fruitless + 1) == _FRUITLESS_ROUNDS[not self._aimed]:
                    raise impossible(self._system, f" (searched up to {self._listed})" if len(edge) else "")
                hurried = at_limit if self._aimed else []
            elif not len(edge):
                return Truncated(goal.read(solved), "")
            else:
                if goal.tails and self.escaping:
                    raise explosion(self._system, self.escaping)
                logs, earlier, where = goal.measure(solved), change, self._where
                tolerance = CUT_OFF_TOLERANCE + 1e-13 * np.abs(logs).max()
                before, change = logs, float(np.abs(logs - before).max()) if len(logs) == len(before) else math.nan
                weights = solved.log_weights - (solved.log_time if goal.endless else 0)
                times = {name: weights[self._near(solved.counts, name)].max(initial=-np.inf) for name in at_limit}
                pressing = [name for name in at_limit if times[name] > at_edge.get(name, np.inf) + _ACCUMULATING]
                at_edge = times
                pressing += self._look_beyond(solved.counts, at_limit)
                if self._aimed:
                    hiding = [name for name in at_limit if self._hides_target(found, name, follow=False)]
                    if change < tolerance and not hiding and not pressing:
                        hiding = [name for name in at_limit if self._hides_target(found, name, follow=True)]
                    pressing, hurried = pressing + hiding, [name for name in hiding if name in self._confined]
                if not change < tolerance:  # first raise those where most time is spent
                    most = max(times.values())
                    raised = [name for name in at_limit if times[name] >= most - _LOG_TIME_GAP or name in pressing]
                elif all_raised and not pressing:
                    effect = f"changed {goal.measured} by {change:.0e}" if change else f"did not change {goal.measured}"
                    return Truncated(goal.read(solved), f"{where}; the last rise of the cut-off {effect}")
                elif all_raised and self._aimed:
                    raised = list(dict.fromkeys(pressing))
                doubt = math.inf if pressing else self._error(found, earlier, change if all_raised else math.nan)
                last = _Unfinished(goal.read(solved), where, doubt)
            del solved, found  # their memory
            all_raised = raised == at_limit
            for name in raised:
                rise = self.cut_off[name] // (2 if name in hurried else 4)
                self.cut_off[name] += max(rise, 2 * self._steps[name], 8)

    def _error(self, found: Solution, earlier: float, change: float) -> float:
        """The error of the answer on a box, from how often runs try to leave it or from the last two changes."""
        assert found.solved is not None
        error = math.inf
        if change < CUT_OFF_TOLERANCE or (change < earlier and not self.escaping):
            error = change / (1 - change / earlier) if change < earlier else change  # as if it fell geometrically
        if not (self.escaping or self._goal.tails):
            error = min(error, math.exp(min(self._goal.stakes(found.solved).log_error(found.leaks), 700)))
        return error

    def _cut_short(self, last: _Unfinished[Answer] | None, change: float, refusal: TooLargeError) -> Truncated[Answer]:
        """The last answer before a limit stopped the rise, if it means anything."""
        measured = self._goal.measured
        if last is not None and last.error <= USELESS_ERROR:
            return Truncated(last.answer, rough_note(last.where, measured, last.error, refusal), last.error)
        effect = "" if math.isnan(change) else f", and the last rise changed {measured} by {change:.2g}"
        cause = " (an explosion, if it goes on so)" if change > 0.1 and not self._aimed else ""
        raise unsettled(f"{effect}{cause}; at {self._listed} {refusal}") from None

    def _round(self) -> Solution:
        """Solve the chain at the present cut-off."""
        chain = mixed_chain(self._system, self._start, self.cut_off, self._rounds.budget, endless=self._goal.endless)
        near = {name: self._near(chain.counts, name) for name in self.cut_off}
        cramped = np.any(list(near.values()), axis=0) if near else None
        escaping = hopeful = None
        if self.escaping:
            escaping = np.any([near[name] for name in self.escaping], axis=0)
            hopeful = np.any([near[name] & self._hopeful(chain.counts, name) for name in near], axis=0)
        return self._rounds.solve(chain, cramped=cramped, escaping=escaping, hopeful=hopeful)

    def _trimmed(self) -> Truncated[Answer] | None:
        """Once the box is large, try its likely states, but only once. Failing that, raise it as foretold."""
        rounds, depth, tops = self._rounds, math.log(CUT_OFF_TOLERANCE), self._rounds.tops(self.cut_off)
        if not self._trimmable or self.escaping or rounds.box_states(tops) <= SMALL_BOX:
            return None
        self._trimmable, free = False, self._system.model.free
        if (ahead := forecast(rounds, tops, self._goal.depth)) is None:
            return None
        passable = [name for name in self.cut_off if ahead.passable[free.index(name)]]
        if not passable or self._look_beyond(ahead.counts, passable):
            return None
        cells, tops = ahead.cells(depth), np.maximum(tops, ahead.decisive_tops(depth))
        if cells.size < _WORTH_TWO_BOXES * rounds.box_states(tops):
            around = np.maximum(tops, cells.span[1])
            if self._goal.tails and rounds.box_states(around + around // 4) < WHOLE_DISTRIBUTION:
                tops = around
            else:
                try:
                    if (found := Trimming(rounds, ahead, self._steady_states()).solve()) is not None:
                        return found
                except TooLargeError:
                    if cells.size < rounds.box_states(tops + tops // 4):
                        raise
        self.cut_off = {name: max(top, int(tops[free.index(name)])) for name, top in self.cut_off.items()}
        return None

    def _steady_states(self) -> Floats:
        """Their free counts, by algebra if that is possible, and else from a search."""
        if self._roots is not None:
            return self._roots
        from symsis.solvers.steady.search import searched_roots

        return within_reach(self._system, self._start, searched_roots(self._system, self._watch))

    def _look_beyond(self, inside: Ints, at_limit: list[str]) -> list[str]:
        """Search past the cut-off of any species that has newly reached it; return those that need more room."""
        system = self._system
        if self._aimed and system.width == 1 and self.cut_off[at_limit[0]] >= horizon(system, self._start):
            refuse_null_recurrence(system)
        if self._explored.issuperset(at_limit):
            return []
        from symsis.solvers.master.beyond import look_beyond

        self._explored.update(at_limit)
        limits = {name: self.cut_off[name] for name in at_limit}
        far, exploding = look_beyond(system, inside, limits, self._watch, roots_known=self._roots is not None)
        if exploding and not self._aimed:
            raise explosion(system, exploding)
        self.escaping.update(exploding)
        wanted = {name: math.ceil(far[self._place(name)]) for name in at_limit}
        self._trimmable &= all(wanted[name] <= limits[name] for name in at_limit)  # a far well needs all of the box
        self.cut_off |= {name: max(limits[name], wanted[name]) for name in at_limit}
        return [name for name in at_limit if wanted[name] > limits[name] or name in exploding]

    def _hides_target(self, found: Solution, name: str, *, follow: bool) -> bool:
        """Whether enough runs come to this cut-off to matter, and may be on their way to the target.

        The answer can stay level over many rises of such a cut-off, and change once the target is inside. With
        `follow`, runs that escape are followed by the rate equations, which is slow.
        """
        system, solved, edge, log_flux = self._system, found.solved, found.edge, found.log_flux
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
        return not all(escapes(system, counts, self._watch) for counts in edge[likeliest[chosen]])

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

    @property
    def _where(self) -> str:
        names = " or ".join(name for name in self.cut_off if name in self.escaping)
        escape = f", and a run whose {names} passes that is taken to grow for ever" if names else ""
        return f"the population is cut off at {self._listed}{escape}"
