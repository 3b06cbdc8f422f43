"""Opening an SBML file, and refusing by name what a list of reactions cannot express."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from symsis.errors import InputError
from symsis.model.model import MAX_REACTIONS, MAX_SPECIES
from symsis.readers.decode import decode

MAX_XML_DEPTH = 200
MAX_XML_CHILDREN = 10_000
"""The limit on the children of one element, such as the arguments of one operator."""

_DECLARATION = re.compile(r"\A(\s*)(?:<\?xml\s[^>\n]*\?>)?")
_HARMLESS_PACKAGES = ("", "core", "l3v2extendedmath", "layout", "render", "groups")
_DRAWING_PACKAGE = re.compile(r"package '(layout|render)\w*'")
_LOSSES = {
    libsbml.UnrecognizedElement,
    libsbml.InvalidMathElement,
    libsbml.DisallowedMathMLSymbol,
    libsbml.RequiredPackagePresent,
}
"""The faults that libSBML may report as mere warnings, although part of the model is then missing."""


def open_document(data: bytes, name: str) -> Any:
    """Parse SBML into a libSBML document. Raise an `InputError` if it is invalid, unsupported or has no reactions."""
    text = _DECLARATION.sub(r'<?xml version="1.0" encoding="UTF-8"?>\1', decode(data, name))
    _check_xml(text, name)
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        raise InputError(f"{name}: SBML level 1 is not supported; convert it to level 2 or 3")
    model = document.getModel()
    if model is not None:
        _check_features(document, model, name)
    for error in map(document.getError, range(document.getNumErrors())):
        if _matters(error):
            detail = error.getMessage().strip().rpartition("\n")[2].strip()
            raise InputError(f"{name}, line {error.getLine()}: this is not valid SBML: {detail}")
    if model is None or not (model.getNumReactions() or any(rule.isRate() for rule in model.getListOfRules())):
        raise InputError(f"{name}: the SBML model has no reactions and no rate rules")
    if model.getNumReactions() > MAX_REACTIONS or model.getNumSpecies() > MAX_SPECIES:
        raise InputError(f"{name}: a model may have at most {MAX_REACTIONS} reactions and {MAX_SPECIES} species")
    return document


def _matters(error: Any) -> bool:
    """Return whether a fault that libSBML found affects the reactions, unlike one in notes, annotations or layout."""
    about = error.getShortMessage().lower()
    if error.getPackage() in _HARMLESS_PACKAGES[3:] or any(word in about for word in ("annotation", "notes", "metaid")):
        return False
    if _DRAWING_PACKAGE.search(error.getMessage()):
        return False
    return bool(error.isError() or error.isFatal() or error.getErrorId() in _LOSSES)


def _check_xml(text: str, name: str) -> None:
    """Refuse XML that is malformed, too deep or too wide, or that declares entities.

    libSBML reads by recursion and expands entities, so this is checked before it starts.
    """
    parser = expat.ParserCreate("utf-8")
    children: list[int] = []

    def refuse(fault: str) -> None:
        raise InputError(f"{name}, line {parser.CurrentLineNumber}: {fault}")

    def start(tag: str, _: object) -> None:
        if not children and tag.rpartition(":")[2] != "sbml":
            refuse(f"a model in XML must be SBML, and this is <{tag[:40]}>")
        if len(children) >= MAX_XML_DEPTH:
            refuse(f"elements are nested more than {MAX_XML_DEPTH} deep, which is the limit")
        if children:
            children[-1] += 1
            if children[-1] > MAX_XML_CHILDREN:
                refuse(f"an element holds more than {MAX_XML_CHILDREN:,} others, which is the limit")
        children.append(0)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: children.pop()
    parser.EntityDeclHandler = lambda *_: refuse("XML entities are not supported")
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid XML: {expat.ErrorString(error.code)}"
        ) from None


def _check_features(document: Any, model: Any, name: str) -> None:
    """Refuse, by name, the packages and constructs that a list of reactions cannot express, such as fast ones."""
    plugins = [document.getPlugin(k) for k in range(document.getNumPlugins())]
    packages = [plugin.getPackageName() for plugin in plugins if document.getPackageRequired(plugin.getURI())]
    if needed := [package for package in packages if package not in _HARMLESS_PACKAGES]:
        raise InputError(f"{name}: the SBML package '{needed[0]}' is not supported")
    rules, reactions = list(model.getListOfRules()), list(model.getListOfReactions())
    refused = {
        "algebraic rules": [rule for rule in rules if rule.isAlgebraic()],
        "fast reactions": [reaction for reaction in reactions if reaction.getFast()],
        "conversion factors": [each for each in (model, *model.getListOfSpecies()) if each.isSetConversionFactor()],
    }
    for feature, elements in refused.items():
        if elements:
            which = f" ({elements[0].getId()})" if elements[0].getId() else ""
            raise InputError(f"{name}, line {elements[0].getLine()}: {feature} are not supported{which}")
