"""A search for traps on a contact structure: reactions are fired at all nodes for as long as they can."""

from collections import Counter, deque

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.solvers.certainty.proofs import Trap
from symsis.systems.site_reactions import SiteReaction
from symsis.systems.system import NodeSystem
from symsis.watch import Watch

_MAX_STATES, _ALIKE = 60, 2
_MAX_WORK = 1e9
"""The most nodes and members of groups that are looked at, counting each pass as at least `_LEAST_PASS`."""
_LEAST_PASS = 20_000


def site_trap(system: NodeSystem, start: Ints, watch: Watch) -> Trap | None:
    """Search for a trap that some placing of the counts `start` on the nodes can lead to; None if none is found."""
    search = _TrapSearch(system, watch)
    kinds = len(system.model.species)
    nodes = np.repeat(np.arange(kinds), start)
    # The infected are placed at random, and also on the nodes with the fewest contacts, where nobody may cure them.
    isolated = np.empty_like(nodes)
    isolated[np.argsort(search.contacts(), kind="stable")] = nodes[np.argsort(~search.dying[nodes], kind="stable")]
    waiting, alike = deque([search.rng.permutation(nodes), isolated]), Counter[bytes]()
    if system.placement.applies(start):
        waiting = deque(system.placement.drawn(start, 2, search.rng).astype(np.int64))
    for _ in range(_MAX_STATES):
        if not waiting or search.work > _MAX_WORK:
            break
        state = waiting.popleft()
        if (reason := search.reason(state)) is not None:
            return Trap(np.bincount(state, minlength=kinds), reason)
        for reaction in search.reactions:
            onward = search.exhausted(state, reaction)
            kind = np.minimum(np.bincount(onward, minlength=kinds), 2).tobytes()
            if alike[kind] < _ALIKE and not np.array_equal(onward, state):
                alike[kind] += 1
                waiting.append(onward)
    return None


class _TrapSearch:
    """The moves and the proofs of the search on a structure. A state is an array of the species of each node."""

    def __init__(self, system: NodeSystem, watch: Watch) -> None:
        self.system, self.watch, self.rng = system, watch, np.random.default_rng(0)
        self.reactions = [
            reaction
            for reaction in system.site_reactions
            if reaction.constant > 0 and (not reaction.partners or len(reaction.partners) + 1 in system.sizes)
        ]
        self.dying: Mask = system.counted
        self.work = 0
        members = sum(groups.members.size for groups in system.contacts.groups.values())
        self._pass = max(system.blocks * len(self.dying) + members, _LEAST_PASS)

    def contacts(self) -> Floats:
        """For each node, the total weight of the groups in which it could be cured."""
        cures = [r for r in self.reactions if r.partners and self.dying[r.source]]
        return sum((self.system.exposure(len(r.partners) + 1).degrees for r in cures), np.zeros(self.system.blocks))

    def _matched(self, reaction: SiteReaction, holds: Mask) -> Mask:
        """The nodes that have a group whose other members match, where `holds[s, b]` says that node b counts as s."""
        self.watch.check("checking that extinction is certain")
        self.work += self._pass
        field = self.system.field(reaction.partners)
        if field is None:
            return np.ones(self.system.blocks, dtype=bool)
        return field.value(reaction.partners, holds[..., None].astype(float))[:, 0] > 0

    def _holds(self, state: Ints) -> Mask:
        """The state as a mask of shape (species, nodes)."""
        return state == np.arange(len(self.dying))[:, None]

    def exhausted(self, state: Ints, reaction: SiteReaction) -> Ints:
        """The state after firing one reaction until it can fire no more, or would remove the last infected node."""
        state = state.copy()
        while self.work <= _MAX_WORK:
            holds = self._holds(state)
            changing = holds[reaction.source] & self._matched(reaction, holds)
            if not changing.any():
                break
            if reaction.source in reaction.partners:  # nodes may change together only if they do not need each other
                one = np.argmax(changing)
                changing &= self.rng.random(len(state)) < 0.5
                holds[reaction.source] &= ~changing
                changing &= self._matched(reaction, holds)
                changing[one] |= not changing.any()
            if not self.dying[reaction.target] and not self.dying[state[~changing]].any():
                changing[np.argmax(changing)] = False
                state[changing] = reaction.target
                break
            state[changing] = reaction.target
        return state

    def reason(self, state: Ints) -> str | None:
        """Why the infection never dies out from this state; None if it can, or if no reason is found.

        The proof first finds every species that each node may yet become, and so the reactions that may yet fire.
        """
        possible, live = self._holds(state), set()
        growing = True
        while growing:
            if self.work > _MAX_WORK:
                return None
            growing = False
            for reaction in self.reactions:
                if (changing := possible[reaction.source] & self._matched(reaction, possible)).any():
                    live.add(reaction)
                    growing |= bool((changing & ~possible[reaction.target]).any())
                    possible[reaction.target] |= changing
        if not live:
            return "no reaction can fire there"
        if stuck := int((~possible[~self.dying].any(axis=0)).sum()):
            return f"{stuck:,} of the nodes then stay{'s' * (stuck == 1)} infected for ever"
        kept = set(np.flatnonzero(self.dying).tolist())
        while last := {r.source for r in live if r.source in kept and kept.isdisjoint([r.target, *r.partners])}:
            kept -= last
        if np.isin(state, list(kept)).any():
            names = " or ".join(self.system.model.species[k] for k in sorted(kept))
            return f"no reaction can then remove the last {names}"
        return None
