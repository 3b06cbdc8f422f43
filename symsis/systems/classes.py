"""A model on classes of nodes."""

from collections.abc import Mapping

import sympy

from symsis.contacts.classes import Classes
from symsis.contacts.exposure import Exposure
from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE
from symsis.systems.quenched import QuenchedSystem


class ClassSystem(QuenchedSystem):
    """One block per class. N is the value given, else the number of nodes that the classes were made from.

    `quiet` leaves out the warnings on groups, for classes that stand in for a system that has given them.
    """

    def __init__(
        self, model: Model, values: Mapping[str, sympy.Rational], classes: Classes, *, quiet: bool = False
    ) -> None:
        self.classes = classes
        if classes.nodes is not None:
            values = {SIZE.name: sympy.Integer(classes.nodes), **values}
        super().__init__(model, values, classes.shares, classes.sizes)
        if not quiet:
            self._warn_of_mismatches()

    def exposure(self, size: int) -> Exposure:
        return self.classes.exposure(size)


def no_individuals() -> NotApplicableError:
    return NotApplicableError("classes of nodes have equations but no individuals to count or simulate")
