from collections.abc import Callable

from numpy.typing import ArrayLike

from symsis_ext.sites import Walker
from symsis_ext.sites_gauge import Factors
from symsis_ext.sites_tables import Rules

class Steps:
    def __init__(self, rules: Rules) -> None: ...

class DiscreteWalker(Walker):
    def __init__(
        self,
        steps: Steps,
        weights: ArrayLike | None,
        seed: int,
        check: Callable[[], None],
        factors: Factors | None = None,
    ) -> None: ...
