"""A whole diagnosis under one vector."""

from collections.abc import Callable, Mapping

from diagnosis.netlist.model import Netlist
from diagnosis.session import Session, Verdict
from diagnosis.strategies.base import Options


def diagnose(
    netlist: Netlist,
    observation: Mapping[str, int | None],
    probe: Callable[[str], int | None],
    strategy: str = "focus",
    options: Options | None = None,
) -> Verdict:
    """Probe until the proven cells explain every reading, or nothing reachable helps.

    `observation` has the level of every input and of the outputs that were read. `probe(net)`
    gives 0, 1, or None when no valid level can be had; it is asked once for a net at most.
    Raises `InputError` for a bad observation, and `StrategyError` past a strategy's limits.
    """
    netlist.check_vector(observation)
    vector = {net: int(observation[net] or 0) for net in netlist.inputs}
    with Session(netlist, [vector], strategy, options) as session:
        for net, level in observation.items():
            session.record(net, level)
        while proposal := session.propose():
            session.record(proposal.net, probe(proposal.net))
        return session.verdict()
