"""The numbered cases of a campaign."""

from dataclasses import dataclass

from crosscheck.families import FAMILIES, SEASONAL_FAMILIES, TARGET_FAMILIES
from crosscheck.families.draw import Draw
from crosscheck.families.targets import with_target
from crosscheck.problem import Problem

FIRST_TARGET = 500
"""In each thousand cases, those from this number on ask about a random target, and the others about extinction."""
FIRST_SEASONAL = 800
"""From this number on the rates change in time instead, and one case in five has a target."""


@dataclass(frozen=True)
class Case:
    """A problem, and the two numbers from which it can be drawn again."""

    seed: int
    number: int
    family: str
    problem: Problem

    @property
    def sampler_seed(self) -> int:
        """Differs from case to case, so that the errors of a campaign are independent."""
        return 1_000_000 * self.seed + self.number


def case(seed: int, number: int) -> Case:
    """Draw one case. It depends on nothing but the two arguments: not on other cases, nor on any answer of symsis."""
    aimed, draw = number % 1000 >= FIRST_TARGET, Draw(f"{seed}/{number}")
    families = FAMILIES | TARGET_FAMILIES if aimed else FAMILIES
    if number % 1000 >= FIRST_SEASONAL:
        aimed, families = number % 5 == 4, SEASONAL_FAMILIES
    family = list(families)[number % len(families)]
    problem = families[family](draw)
    return Case(seed, number, family, with_target(draw, problem) if aimed and not problem.target else problem)
