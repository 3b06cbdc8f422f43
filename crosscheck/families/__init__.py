"""The kinds of model that are drawn. Each family is a function from a `Draw` to a `Problem`."""

from collections.abc import Callable

from crosscheck.families import ends, one_variable, seasons, several_variables, structures, targets
from crosscheck.families.draw import Draw
from crosscheck.problem import Problem

FAMILIES: dict[str, Callable[[Draw], Problem]] = {
    "saturation": one_variable.saturation,
    "turnover": several_variables.turnover,
    "network": structures.network,
    "endless": ends.endless,
    "bistable": one_variable.bistable,
    "immunity": several_variables.immunity,
    "communities": structures.communities,
    "batches": one_variable.batches,
    "stages": several_variables.stages,
    "hypergraph": structures.hypergraph,
    "logistic": one_variable.logistic,
    "patches": several_variables.patches,
    "rivals": ends.rivals,
    "open": several_variables.open_population,
    "assorted": several_variables.assorted,
    "seirs": several_variables.seirs,
}
"""Cases take their turns in this order."""

TARGET_FAMILIES: dict[str, Callable[[Draw], Problem]] = {
    "switch": targets.switch,
    "imports": targets.imports,
    "outbreak": targets.outbreak,
}
"""These bring their own targets, and join the others in the cases that have one."""

SEASONAL_FAMILIES: dict[str, Callable[[Draw], Problem]] = {
    "seasonal-chain": seasons.seasonal_chain,
    "seasonal-stages": seasons.seasonal_stages,
    "seasonal-network": seasons.seasonal_network,
    "intervention": seasons.intervention,
}
"""Their rates change in time."""
