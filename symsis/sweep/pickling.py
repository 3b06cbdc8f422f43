"""Pickles that leave out the contact structure, which each worker holds already."""

import hashlib
import io
import pickle
from typing import Any

from symsis.contacts.structure import Contacts
from symsis.model.model import Model
from symsis.systems.sites import SiteSystem
from symsis.systems.system import System


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, contacts: Contacts | None) -> None:
        super().__init__(file)
        self.contacts = contacts

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, System) and thing.on_nodes is not None and thing.on_nodes.contacts is self.contacts:
            return thing.model, thing.exact_values, thing.on_nodes.placement
        return "contacts" if isinstance(thing, Contacts) and thing is self.contacts else None


def pack(thing: Any, contacts: Contacts | None) -> bytes:
    """Pickle an object, with only a reference in place of this contact structure and of any system on it."""
    output = io.BytesIO()
    _Pickler(output, contacts).dump(thing)
    return output.getvalue()


class Unpacker:
    """Reads what `pack` wrote. It puts the structure back, and builds the system on it once for each model."""

    def __init__(self, contacts: Contacts | None) -> None:
        self.contacts = contacts
        self.systems: dict[Model, SiteSystem] = {}

    def unpack(self, payload: bytes) -> Any:
        reader = _Unpickler(io.BytesIO(payload))
        reader.unpacker = self
        return reader.load()


class _Unpickler(pickle.Unpickler):
    unpacker: Unpacker

    def persistent_load(self, key: Any) -> Any:
        contacts, systems = self.unpacker.contacts, self.unpacker.systems
        if key == "contacts" or contacts is None:
            return contacts
        model, values, placement = key
        if model not in systems:
            systems[model] = SiteSystem(model, values, contacts)
        return systems[model].with_values(values).placing(placement)


class _FingerprintPickler(pickle.Pickler):
    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, System):
            return f"{type(thing).__name__} {thing.exact_values}"
        return type(thing).__name__ if isinstance(thing, Model | Contacts) else None


def fingerprint(thing: Any) -> str:
    """Return a hash that tells apart the tasks of one sweep. Their model and structure are left out of it."""
    output = io.BytesIO()
    pickler = _FingerprintPickler(output, protocol=4)
    pickler.fast = True  # no memo, which would depend on which equal objects are also identical
    pickler.dump(thing)
    return hashlib.sha256(output.getvalue()).hexdigest()
