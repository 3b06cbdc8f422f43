"""The methods of `extinction` and `passage`, one in each file.

`METHODS` is their table. A new method needs a file here, and a line in it.
"""

from symsis.questions.first_passage.methods.action import Action
from symsis.questions.first_passage.methods.asymptotic import Asymptotic
from symsis.questions.first_passage.methods.exact import Exact
from symsis.questions.first_passage.methods.ffs import ForwardFlux
from symsis.questions.first_passage.methods.gillespie import Gillespie
from symsis.questions.first_passage.methods.wkb import Wkb
from symsis.questions.first_passage.problem import ExtinctionMethod
from symsis.questions.methods import MethodTable

METHODS = MethodTable[ExtinctionMethod](
    Action(),
    Wkb(),
    Asymptotic(),
    Exact(),
    ForwardFlux(),
    Gillespie(),
)
