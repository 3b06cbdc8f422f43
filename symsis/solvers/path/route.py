"""The route from a metastable state to the target, through any other metastable states.

The population jumps between metastable states at rates e^(−N·S), where S is the action of the exit. For large N every
sum in the mean time of that `chain` is dominated by its largest term, so only the exponents are kept.
"""

from collections import Counter
from collections.abc import Callable

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.path.aimed_exits import AimedSearch
from symsis.solvers.path.chain import Arithmetic, DeadEndError
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.exits import ExitSearch
from symsis.solvers.path.region import TargetRegion
from symsis.solvers.steady.search import same
from symsis.systems.system import System
from symsis.watch import Watch

MAX_STATES = 40
"""A route through more metastable states than this is refused."""
ROUGH = 0.85
"""The action of a rough path, times this, is taken as a lower bound on the converged action."""

ActionSum = Counter[Exit]
"""A sum of the actions of exits, as the whole (and possibly negative) coefficient of each exit."""


class Route:
    """The metastable states that can be reached from `start`, and the exits between them.

    If a limit `cycle` is given, `start` is its point. Without a `region`, the target is extinction.
    """

    def __init__(
        self,
        system: System,
        start: Floats,
        watch: Watch,
        cycle: Orbit | None = None,
        region: TargetRegion | None = None,
    ) -> None:
        self.system, self.states, self.region = system, [start], region
        self.transitions: list[tuple[int, int, Exit]] = []
        """Each with the numbers of the states before and after it; the second may be `REACHED` or `LOST`."""
        self._exits = exits = ExitSearch(system, watch, cycle) if region is None else AimedSearch(region, watch, cycle)
        self.caveats, self.overtaken = exits.caveats, exits.overtaken
        for here, state in enumerate(self.states):  # the list grows on the way
            for way in exits(state):
                there = fate if isinstance(fate := exits.fate(way), int) else self._index(fate)
                self._add(here, there, way)
                returns = way.over_saddle and there >= 0 and (way.beyond != 0).sum() == (state != 0).sum()
                if returns and (region is None or system.coupled is not None):
                    back = Exit(system, self.states[there], way.end, state, watch, cycle if there == 0 else None)
                    self._add(there, here, back)

    def _add(self, here: int, there: int, way: Exit) -> None:
        """Record a transition between two states, unless one from `here` through the same end is known."""

        def place(each: Exit) -> Floats:
            return each.state_in(self.system, each.end if each.facet is None else each.rough.corners[-1])

        if not any(origin == here and same(place(way), place(known)) for origin, _, known in self.transitions):
            self.transitions.append((here, there, way))

    def _index(self, state: Floats) -> int:
        """Return the number of a metastable state, adding it to `states` if it is new."""
        for k, known in enumerate(self.states):
            if same(state, known):
                return k
        if len(self.states) == MAX_STATES:
            raise NotApplicableError(f"more than {MAX_STATES} metastable states lie on the way to {self.system.target}")
        self.states.append(state)
        return len(self.states) - 1

    def rough_action(self) -> float:
        """Estimate the barrier to the target cheaply, from the rough path of each exit."""
        return _value(self._terms(lambda way: way.rough.action)[0], lambda way: way.rough.action)

    def converged_terms(self) -> tuple[ActionSum, ActionSum]:
        """Find the exits whose actions make up the barrier (ln T − ln P)/N and −ln P/N, and converge their paths.

        P is the probability of reaching the target, and T the mean time if so. Any other exit counts with a lower bound
        on its action, and is converged only once that bound lets it in.
        """
        while True:
            terms = self._terms(lambda way: ROUGH * way.rough.action if way.solution is None else way.solution.action)
            if not (open_ := [way for each in terms for way in each if way.solution is None]):
                return terms
            for way in open_:
                way.converged()

    def _terms(self, cost: Callable[[Exit], float]) -> tuple[ActionSum, ActionSum]:
        """Write those two as sums of actions of exits, each valued by `cost`. A sum S stands for e^(−N·S)."""
        exponents = Arithmetic[ActionSum](
            one=Counter(),
            plus=lambda one, other: min(one, other, key=lambda terms: _value(terms, cost)),
            times=_combined,
            over=lambda top, bottom: _combined(top, minus=bottom),
        )
        try:
            found = exponents.passage(len(self.states), ((i, j, Counter([way])) for i, j, way in self.transitions))
        except DeadEndError as error:
            raise self._exits.failure or NotApplicableError(
                f"no saddle or extinct state was found that leads from the state of prevalence"
                f" {self.system.prevalence(self.states[error.number]):.4g} to {self.system.target}; its basin may be"
                " bounded by an unstable cycle (see 'symsis equilibria'). 'exact' and 'ffs' need no path"
            ) from None
        if found is None:
            raise self._exits.failure or NotApplicableError(
                f"no optimal path was found that leads to {self.system.target}; 'exact' and 'ffs' need no path"
            )
        chance, time = found
        return _combined(chance, minus=time), chance


def converged_action(terms: ActionSum) -> float:
    """Evaluate a sum of actions on the converged paths."""
    return _value(terms, lambda way: way.converged().action)


def _combined(*plus: ActionSum, minus: ActionSum | None = None) -> ActionSum:
    """Add and subtract sums of actions, dropping the exits that cancel."""
    total: ActionSum = Counter()
    for terms in plus:
        total.update(terms)
    total.subtract(minus or {})
    return Counter({way: times for way, times in total.items() if times})


def _value(terms: ActionSum, cost: Callable[[Exit], float]) -> float:
    return sum(times * cost(way) for way, times in terms.items())
