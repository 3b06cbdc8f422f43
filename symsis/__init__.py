"""Extinction theory of epidemics: derived from the reactions, checked by simulation, and typeset.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from symsis.errors import InputError, MethodError, NotApplicableError, SymsisError, SymsisWarning
from symsis.version import VERSION

if TYPE_CHECKING:
    from symsis import generators, typeset
    from symsis.caveats import Caveat
    from symsis.contacts.classes import Classes
    from symsis.contacts.structure import Contacts
    from symsis.model.model import Model
    from symsis.model.reaction import Reaction
    from symsis.phases import Phases
    from symsis.questions.convert import convert
    from symsis.questions.critical_size.question import critical_size
    from symsis.questions.critical_size.result import CommunitySize, CriticalSize
    from symsis.questions.derive.question import derive
    from symsis.questions.derive.result import Derivation
    from symsis.questions.distribution import distribution
    from symsis.questions.distribution_result import Distribution, Well
    from symsis.questions.dynamics.bifurcations import Bifurcations, Branch, SpecialPoint, bifurcations
    from symsis.questions.dynamics.equilibria import Cycle, Equilibria, SteadyState, equilibria
    from symsis.questions.first_passage.extinction import extinction
    from symsis.questions.first_passage.passage import passage
    from symsis.questions.first_passage.result import Extinction, ExtinctionTime, Passage, PassageTime
    from symsis.questions.models import Models, models
    from symsis.questions.network import Network, network
    from symsis.questions.paths.path import OptimalPath, path
    from symsis.questions.paths.prehistory import Prehistory, prehistory
    from symsis.questions.reductions.question import reductions
    from symsis.questions.reductions.result import Reduction, Reductions
    from symsis.questions.result import Result
    from symsis.questions.sensitivity.campaign import Campaign
    from symsis.questions.sensitivity.question import sensitivity
    from symsis.questions.sensitivity.result import Elasticity, Response, Sensitivity, Treatment
    from symsis.questions.simulate.question import simulate
    from symsis.questions.simulate.result import Simulation
    from symsis.questions.stationary.prevalence import prevalence
    from symsis.questions.stationary.results import CriticalPoint, Prevalence, SteadyShare, Threshold
    from symsis.questions.stationary.threshold import threshold
    from symsis.questions.survival.curve import Quantile, SurvivalCurve
    from symsis.questions.survival.question import survival
    from symsis.questions.survival.result import Survival
    from symsis.questions.verify.question import verify
    from symsis.questions.verify.result import Verdict, Verification
    from symsis.readers.model_text.parser import parse_model
    from symsis.readers.models import load_model
    from symsis.readers.networks.load import load_network
    from symsis.readers.networks.save import save_network
    from symsis.solvers.path.spectral import Ends, Mode
    from symsis.sweep.run import run_sweep
    from symsis.sweep.table import Sweep
    from symsis.theory.findings import Bifurcation, FixedPoint, Regime, Switching

__version__ = VERSION
__all__ = [
    "Bifurcation",
    "Bifurcations",
    "Branch",
    "Campaign",
    "Caveat",
    "Classes",
    "CommunitySize",
    "Contacts",
    "CriticalPoint",
    "CriticalSize",
    "Cycle",
    "Derivation",
    "Distribution",
    "Elasticity",
    "Ends",
    "Equilibria",
    "Extinction",
    "ExtinctionTime",
    "FixedPoint",
    "InputError",
    "MethodError",
    "Mode",
    "Model",
    "Models",
    "Network",
    "NotApplicableError",
    "OptimalPath",
    "Passage",
    "PassageTime",
    "Phases",
    "Prehistory",
    "Prevalence",
    "Quantile",
    "Reaction",
    "Reduction",
    "Reductions",
    "Regime",
    "Response",
    "Result",
    "Sensitivity",
    "Simulation",
    "SpecialPoint",
    "SteadyShare",
    "SteadyState",
    "Survival",
    "SurvivalCurve",
    "Sweep",
    "Switching",
    "SymsisError",
    "SymsisWarning",
    "Threshold",
    "Treatment",
    "Verdict",
    "Verification",
    "Well",
    "bifurcations",
    "convert",
    "critical_size",
    "derive",
    "distribution",
    "equilibria",
    "extinction",
    "generators",
    "load_model",
    "load_network",
    "models",
    "network",
    "parse_model",
    "passage",
    "path",
    "prehistory",
    "prevalence",
    "reductions",
    "run_sweep",
    "save_network",
    "sensitivity",
    "simulate",
    "survival",
    "threshold",
    "typeset",
    "verify",
]

_MODULES = {
    "caveats": "Caveat",
    "contacts.classes": "Classes",
    "contacts.structure": "Contacts",
    "model.model": "Model",
    "model.reaction": "Reaction",
    "phases": "Phases",
    "questions.convert": "convert",
    "questions.critical_size.question": "critical_size",
    "questions.critical_size.result": "CommunitySize CriticalSize",
    "questions.derive.question": "derive",
    "questions.derive.result": "Derivation",
    "questions.distribution": "distribution",
    "questions.distribution_result": "Distribution Well",
    "questions.dynamics.bifurcations": "Bifurcations Branch SpecialPoint bifurcations",
    "questions.dynamics.equilibria": "Cycle Equilibria SteadyState equilibria",
    "questions.first_passage.extinction": "extinction",
    "questions.first_passage.passage": "passage",
    "questions.first_passage.result": "Extinction ExtinctionTime Passage PassageTime",
    "questions.models": "Models models",
    "questions.network": "Network network",
    "questions.paths.path": "OptimalPath path",
    "questions.paths.prehistory": "Prehistory prehistory",
    "questions.reductions.question": "reductions",
    "questions.reductions.result": "Reduction Reductions",
    "questions.result": "Result",
    "questions.sensitivity.campaign": "Campaign",
    "questions.sensitivity.question": "sensitivity",
    "questions.sensitivity.result": "Elasticity Response Sensitivity Treatment",
    "questions.simulate.question": "simulate",
    "questions.simulate.result": "Simulation",
    "questions.stationary.prevalence": "prevalence",
    "questions.stationary.results": "CriticalPoint Prevalence SteadyShare Threshold",
    "questions.stationary.threshold": "threshold",
    "questions.survival.curve": "Quantile SurvivalCurve",
    "questions.survival.question": "survival",
    "questions.survival.result": "Survival",
    "questions.verify.question": "verify",
    "questions.verify.result": "Verdict Verification",
    "readers.model_text.parser": "parse_model",
    "readers.models": "load_model",
    "readers.networks.load": "load_network",
    "readers.networks.save": "save_network",
    "solvers.path.spectral": "Ends Mode",
    "sweep.run": "run_sweep",
    "sweep.table": "Sweep",
    "theory.findings": "Bifurcation FixedPoint Regime Switching",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'symsis' has no attribute '{name}'")
        if name in ("generators", "typeset"):
            return import_module(f"symsis.{name}")
        return getattr(import_module(f"symsis.{_HOMES[name]}"), name)
