"""Choosing the attribute of links that holds their weights, in graph files and in other libraries' objects."""

from array import array
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from symsis.arrays import Mask
from symsis.errors import InputError, suggestion
from symsis.readers.networks.formats.listing import Listing, shown

_MAX_NAMES_SHOWN = 20


class WeightPicker:
    """Takes the weight from the attributes of one link after another, and then says what was doubtful.

    The attribute is the one called `name`. Without a name it is the first of `usual` that a link has, in upper or
    lower case unless `exact`.
    """

    def __init__(self, name: str | None, usual: tuple[str, ...] = ("weight", "value"), exact: bool = False) -> None:
        self.name = name
        self.present: set[Any] = set()
        """The names of all attributes so far; kept only if a name was asked for."""
        self._wanted = usual if name is None else (name,)
        self._folded = name is None and not exact
        self._missing = array("b")
        self._took_value = False

    def wants(self, attribute: str) -> bool:
        """Return whether an attribute of this name may hold the weight."""
        return (attribute.lower() if self._folded else attribute) in self._wanted

    def pick(self, attributes: Mapping[Any, Any]) -> Any:
        """Return the weight of the next link, or None if it has none."""
        if self.name is not None:
            self.present.update(attributes)
        elif self._folded and attributes and "weight" not in attributes:
            attributes = {key.lower(): value for key, value in attributes.items()}
        for key in self._wanted:
            if (weight := attributes.get(key)) is not None:
                self._took_value |= self.name is None and key == "value"
                break
        self._missing.append(weight is None)
        return weight

    def settle(self, listing: Listing, *, optional: bool = False) -> Listing:
        """Finish the weights of a listing that has one entry for each call of `pick`.

        `optional` says that the format itself gives the weight 1 to a link that has none.
        """
        if self.name is not None and listing.weights is None:
            raise unknown_weight(self.name, self.present - {self.name})
        fill_missing(listing, np.asarray(self._missing, dtype=bool), quietly=optional)
        if self._took_value and (np.asarray(listing.weights) != 1).any():
            listing.weight_remarks.append(
                "the attribute 'value' is taken as the weight, though NetworkX would ignore it; say which you mean "
                "with --weight value or --unweighted"
            )
        return listing


def fill_missing(listing: Listing, missing: Mask, *, quietly: bool = False) -> None:
    """If some entries have weights, give the weight 1 to the `missing` ones, as NetworkX does, and remark on it."""
    if listing.weights is None:
        return
    listing.weights[missing] = 1
    lacking = np.flatnonzero(missing & (listing.sizes > 1))
    if len(lacking) and not quietly:
        listing.weight_remarks.append(
            f"the weight is missing for {len(lacking):,} of {len(missing):,} links or groups (first: "
            f"{listing.place(int(lacking[0]))}), and is taken as 1; --unweighted ignores all weights"
        )


def unknown_weight(name: str, present: Collection[Any], kind: str = "attribute") -> InputError:
    """Make the error for a `--weight` that names nothing in the source, with the names that are there."""
    names = sorted(map(str, present))
    listed = ", ".join(map(shown, names[:_MAX_NAMES_SHOWN])) + ", …" * (len(names) > _MAX_NAMES_SHOWN)
    there = f"it has {listed}{suggestion(name, names[:1000])}" if names else f"it has no named {kind}s"
    return InputError(f"there is no {kind} {shown(name)} for --weight; {there}")


def unnamed_weights(listing: Listing, name: str | None) -> Listing:
    """Check `--weight` for a format whose links have at most one number, which then goes by the name "weight"."""
    present = [] if listing.weights is None else ["weight"]
    if name is not None and name not in present:
        raise unknown_weight(name, present)
    return listing
