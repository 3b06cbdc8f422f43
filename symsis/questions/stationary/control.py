"""The parameter in which a threshold is sought if the user names none."""

import sympy

from symsis.model.model import Model
from symsis.model.outset import is_outbreak
from symsis.model.transmission import transmissions
from symsis.questions.setup import Values, control_name, timed_model
from symsis.systems.values import split_values


def default_control(model: Model, values: Values | None, *, held: bool) -> str:
    """Choose the control. `held` says that the model is another one's at t = 0.

    It is the first parameter, but not the time or π unless every other name has a value. Where the infected species
    were told from their hosts, or the model is held, it is the first rate of transmission, which is most likely to have
    a threshold. The numbers given play no part, so all points of a sweep get the same control.
    """
    given = {*model.defaults, *split_values(model, values)[0]}
    if set(model.rate_parameters[1:]) - given:
        model = timed_model(model, values)
    rates = _transmission_rates(model) if held or is_outbreak(model) else []
    return rates[0] if rates else control_name(model, None)


def _transmission_rates(model: Model) -> list[str]:
    """List the parameters that act on transmission and on no recovery, and that are not 0 by default."""
    spreading = sympy.Tuple(*(r.rate for r in transmissions(model.reactions, model.species, model.infected)))
    ending = sympy.Tuple(*(r.rate for r in model.reactions if sum(map(r.change, model.infected)) < 0))
    acting = {symbol.name for symbol in spreading.free_symbols - ending.free_symbols}
    return [name for name in model.parameters if name in acting and model.defaults.get(name) != 0]
