"""Where the command line and sweeps find the table of methods of a question, without importing all questions."""

from importlib import import_module

from symsis.questions.methods import Method, MethodTable

_PACKAGES = {
    "extinction": "first_passage",
    "passage": "first_passage",
    "survival": "survival",
    "critical_size": "first_passage",
    "prevalence": "stationary",
    "threshold": "stationary",
    "simulate": "simulate",
    "reductions": "reductions",
}


def method_table(question: str) -> MethodTable[Method]:
    """Return the table of the public function of this name."""
    return import_module(f"symsis.questions.{_PACKAGES[question]}.methods").METHODS


def any_samples(question: str, names: list[str]) -> bool:
    """Tell whether any of the named methods samples. A user's own function may pass them on to any question."""
    tables = map(method_table, [question] if question in _PACKAGES else _PACKAGES)
    return any(method.samples for table in tables for method in table if method.name in names)
