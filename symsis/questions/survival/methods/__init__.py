"""The methods of `survival`, one in each file.

`METHODS` is their table. A new method needs a file here, and a line in it.
"""

from symsis.questions.methods import MethodTable
from symsis.questions.survival.methods.exact import ExactSurvival
from symsis.questions.survival.methods.exponential import ExponentialSurvival
from symsis.questions.survival.methods.gillespie import SampledSurvival
from symsis.questions.survival.problem import SurvivalMethod

METHODS = MethodTable[SurvivalMethod](
    ExactSurvival(),
    ExponentialSurvival(),
    SampledSurvival(),
)
