"""The Markov chain of jumps between metastable states: the chance of ending in the target, and the mean time if so.

States are eliminated from the last to the first without a subtraction, as by Grassmann, Taksar and Heyman. So the same
steps serve for the logarithms of the rates, and for their exponents in the limit of large N.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Generic, TypeVar

REACHED, LOST = -1, -2
"""The numbers that stand for the target, and for all states from which it cannot be reached."""

Amount = TypeVar("Amount")


class DeadEndError(Exception):
    """Nothing leads from the state of this `number` to any end."""

    def __init__(self, number: int) -> None:
        self.number = number


@dataclass(frozen=True)
class Arithmetic(Generic[Amount]):
    """How positive amounts are added, multiplied and divided, in some way of writing them."""

    one: Amount
    plus: Callable[[Amount, Amount], Amount]
    times: Callable[[Amount, Amount], Amount]
    over: Callable[[Amount, Amount], Amount]

    def passage(self, states: int, jumps: Iterable[tuple[int, int, Amount]]) -> tuple[Amount, Amount] | None:
        """Return the chance of reaching the target from state 0, and the mean time if so; None if that cannot happen.

        Each jump is its origin, its destination and its rate. Raises DeadEndError if some state leads to no end.
        """
        rates: list[dict[int, Amount]] = [{} for _ in range(states)]
        for here, there, rate in jumps:
            self._add(rates[here], there, rate)
        certain, totals = not any(LOST in row for row in rates), {}
        for gone in reversed(range(states)):
            if not (onward := {there: rate for there, rate in rates[gone].items() if there < gone}):
                raise DeadEndError(gone)
            totals[gone] = reduce(self.plus, onward.values())
            for row in (row for row in rates[:gone] if gone in row):
                for there, rate in onward.items():
                    self._add(row, there, self.times(self.over(row[gone], totals[gone]), rate))
        chances = {REACHED: self.one}
        for here, row in enumerate(rates):
            if gains := [self.times(rate, chances[there]) for there, rate in row.items() if there in chances]:
                chances[here] = self.one if certain else self.over(reduce(self.plus, gains), totals[here])
        if 0 not in chances:
            return None
        waits = dict(chances)  # time in a state counts as far as the run goes on from there to the target
        for gone in (gone for gone in reversed(range(states)) if gone in waits):
            for here in (here for here in range(gone) if gone in rates[here]):
                self._add(waits, here, self.times(self.over(rates[here][gone], totals[gone]), waits[gone]))
        return chances[0], self.over(waits[0], self.times(totals[0], chances[0]))

    def _add(self, amounts: dict[int, Amount], key: int, amount: Amount) -> None:
        amounts[key] = self.plus(amounts[key], amount) if key in amounts else amount
