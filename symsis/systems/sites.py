"""A model on a contact structure, with one individual on each node."""

from collections.abc import Mapping

import numpy as np
import sympy

from symsis.arrays import Ints
from symsis.contacts.classes import Classes
from symsis.contacts.exposure import Exposure, exposure
from symsis.contacts.structure import Contacts
from symsis.errors import InputError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE
from symsis.systems.classes import ClassSystem
from symsis.systems.quenched import QuenchedSystem
from symsis.systems.system import NodeSystem


class SiteSystem(QuenchedSystem, NodeSystem):
    """A system with one block per node, whose state is the probability of each free species at each node.

    N is the number of nodes.
    """

    def __init__(self, model: Model, values: Mapping[str, sympy.Rational], contacts: Contacts) -> None:
        if not contacts.nodes:
            raise InputError("the contact structure has no nodes")
        self.contacts = contacts
        values = {**values, SIZE.name: sympy.Integer(contacts.nodes)}
        super().__init__(model, values, np.full(contacts.nodes, 1 / contacts.nodes), contacts.groups)
        self._warn_of_mismatches()

    def exposure(self, size: int) -> Exposure:
        return exposure(self.contacts, size)

    def averaged(self) -> ClassSystem:
        if self.placement:
            raise NotApplicableError("all nodes are alike in it, so it cannot start from named nodes; give counts")
        return ClassSystem(self.model, self.exact_values, self.single_class(), quiet=True)

    def single_class(self) -> Classes:
        return Classes.homogeneous(self.contacts)

    def degree_classes(self, width: float, *, correlated: bool = True) -> tuple[Classes, Ints]:
        classes = Classes.by_degree(self.contacts, correlated=correlated).binned(width)
        assert classes.members is not None
        return classes, classes.members
