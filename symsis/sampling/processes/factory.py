"""The Markov process of a system."""

from collections.abc import Sequence

from symsis.arrays import Ints
from symsis.errors import NotApplicableError
from symsis.sampling.processes.interface import Process
from symsis.systems.system import System, no_individuals


def process_for(
    system: System,
    start: Ints,
    endemic: Ints | None = None,
    *,
    others: Sequence[Ints] = (),
    lasting: Sequence[tuple[Ints, float]] = (),
    discrete: bool = False,
) -> Process:
    """Build the Markov process of a system that starts from these counts of all species.

    `endemic` are counts near the long-lived state that the start leads to, and `others` near further steady states of
    a well-mixed population. Where rates change in time, `lasting` takes their place: such counts, each with a time at
    which the rates keep them steady. They only guide a sampler's search. With `discrete`, the nodes of a contact
    structure all update at once. A system without individuals, such as one of classes of nodes, raises
    NotApplicableError. With one variable, a target to which the rates bar the way raises InputError.
    """
    if (counted := system.in_counts) is not None:
        from symsis.sampling.processes.chain import ChainProcess
        from symsis.sampling.processes.mixed import MixedProcess

        if discrete:
            raise NotApplicableError("in discrete time the nodes of a network update at once, so it needs --network")
        if system.in_time is not None:
            from symsis.sampling.processes.timed import TimedProcess

            return TimedProcess(counted, start, lasting)
        process = MixedProcess(counted, start, endemic, others)
        if process.line is not None:
            return process if process.line.side is None else ChainProcess(process)
        return ChainProcess(process) if system.width == 1 and system.model.infected == system.model.free else process

    from symsis.sampling.processes.sites import checked_start, site_process

    if (nodes := system.on_nodes) is None:
        raise no_individuals()
    if system.in_time is not None:
        from symsis.sampling.processes.timed_sites import TimedSiteProcess, TimedStepProcess

        start = checked_start(nodes, start)
        return TimedStepProcess(nodes, start) if discrete else TimedSiteProcess(nodes, start, lasting)
    return site_process(nodes, start, endemic, discrete=discrete)
