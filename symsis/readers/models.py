"""A model from a built-in name, or from a file of model text, SBML, Antimony or Catalyst."""

import os
import re
import warnings
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from symsis.errors import InputError, SymsisWarning, suggestion
from symsis.files import FilePath
from symsis.model.model import Model
from symsis.model.reaction import MAX_ORDER
from symsis.model.symbols import count
from symsis.readers.antimony.statements import looks_like_antimony
from symsis.readers.catalyst.reader import looks_like_catalyst, read_catalyst
from symsis.readers.decode import decode, read_bytes
from symsis.readers.drafts import DraftReaction
from symsis.readers.model_text.parser import MAX_TEXT, read_model_text
from symsis.readers.model_text.target import parse_target
from symsis.readers.sbml.reactions import split_reversible
from symsis.readers.sbml.reader import read_sbml, require_libsbml

MAX_MODEL_BYTES = 2**25
_FAMILY = "sis-m"


def builtin_texts() -> dict[str, str]:
    """Return the text of each built-in model by name. The family sis2, sis3, … is shown by sis2 alone."""
    folder = files("symsis.model") / "builtin"
    texts = {entry.name.removesuffix(".txt"): entry.read_text(encoding="utf-8") for entry in folder.iterdir()}
    texts["sis2"] = _family_text(2)
    del texts[_FAMILY]
    return dict(sorted(texts.items(), key=lambda item: (len(item[0]), item[0])))


def _family_text(m: int) -> str:
    """Return the text of the model sis<m>, in which an infection takes m infected individuals."""
    if not 1 <= m < MAX_ORDER:
        raise InputError(f"the models sis1, sis2, … go up to sis{MAX_ORDER - 1}")
    template = (files("symsis.model") / "builtin" / f"{_FAMILY}.txt").read_text(encoding="utf-8")
    return template.replace("{m}", str(m)).replace("{m+1}", str(m + 1))


def load_model(source: FilePath, *, extinct: str | Sequence[str] | None = None, target: str | None = None) -> Model:
    """Load a built-in model by name, or read a file of model text, SBML, Antimony or Catalyst.

    Parameters
    ----------
    source
        The name of a built-in model, as `models` lists them, or a path. The content of a file tells its format.
        A string that names a built-in model means that model; write ``./sis`` for a file of the same name.
    extinct
        The species that die out, as in "E,I" or ["E", "I"], in place of what the file says or implies.
    target
        The states at which `passage` and `survival` end, as in "I >= N/2", in place of the file's.

    Returns
    -------
    Model
        The reactions, with the defaults and initial counts that the source gives.

    Raises
    ------
    InputError
        If there is no such model or file, the file has a fault, or it uses a feature that reactions cannot
        express, such as delays. SBML and Antimony also need the extra ``sbml`` to be installed.

    Warns
    -----
    SymsisWarning
        If something may not be read as it was meant.

    References
    ----------
    .. [1] S. M. Keating et al., "SBML Level 3: an extensible format for the exchange and reuse of biological models",
       Mol. Syst. Biol. 16, e9110 (2020).

    Examples
    --------
    >>> load_model("simplicial-sis").parameters
    ('beta', 'delta')
    """
    model = _load(source)
    names = re.findall(r"[^,+\s]+", extinct) if isinstance(extinct, str) else extinct
    return model.ending_at(model.target if target is None else parse_target(target, model), names)


def _load(source: FilePath) -> Model:
    """Find the built-in model or the file, and pass it to the reader that its content calls for."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a built-in model's name or a path, not {type(source).__name__}")
    path = Path(source)
    if isinstance(source, str):
        builtin = builtin_texts()
        if member := re.fullmatch(r"sis([0-9]{1,9})", source):
            return read_model_text(_family_text(int(member[1])), source, source)
        if source in builtin:
            return read_model_text(builtin[source], source, source)
        if "->" in source and not _exists(path):
            raise InputError("this looks like model text: save it in a file, or pass it to symsis.parse_model")
        if not _exists(path):
            hint = suggestion(source, builtin) or "; `symsis models` lists those that are built in"
            raise InputError(f"there is no file or built-in model '{source}'{hint}")
    data = read_bytes(path, MAX_MODEL_BYTES)
    text = decode(data, path)
    if text.lstrip().startswith("<"):
        return read_sbml(data, str(path))
    if len(text) > MAX_TEXT:
        raise InputError(f"{path} is longer than the limit of {MAX_TEXT:,} characters")
    if looks_like_catalyst(text):
        return read_catalyst(text, str(path))
    unpacked = Path(path.name.removesuffix(".gz"))
    if (unpacked.suffix.lower() == ".ant" or looks_like_antimony(text)) and not _serves_as_model_text(text):
        require_libsbml("reading Antimony")
        from symsis.readers.antimony.reader import read_antimony

        return read_antimony(text, str(path))
    return read_model_text(text, unpacked.stem, str(path))


def _serves_as_model_text(text: str) -> bool:
    """Whether a file that may be Antimony is model text too, and means nothing else in Antimony.

    The two differ in `time` and `pi`, in net rates, and in `x = formula`, which Antimony works out only at the start.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=SymsisWarning):
            model = read_model_text(text, "", "")
    except InputError:
        return False
    if model.time or model.target or model.declared_extinct or any(r.constant is not None for r in model.reactions):
        return True  # Antimony has no such lines
    drafts = (DraftReaction("", each.reactants, each.products, each.rate) for each in model.reactions)
    return not (
        {"time", "pi", "exponentiale", "avogadro"} & (set(model.rate_parameters) - model.defaults.keys())
        or any(formula.has(*map(count, model.species)) for formula in model.definitions.values())
        or any(map(split_reversible, drafts))
    )


def _exists(path: Path) -> bool:
    """Return whether a path exists, counting one that the system rejects, as too long for example, as absent."""
    try:
        return path.exists()
    except OSError:
        return False
