"""What was seen on a board that is wrong, but accuses no part."""

from collections.abc import Iterator

from diagnosis.netlist.vectors import pack
from station.run.ledger import Ledger
from station.run.result import Finding
from station.wording import place, plural

_INVALID = {"undefined": "is neither a valid 0 nor a valid 1", "overload": "overloads the meter"}


def invalid_readings(ledger: Ledger) -> dict[str, list[int]]:
    """The vectors under which each net had no valid level, although it should have had one."""
    found: dict[str, list[int]] = {}
    index = ledger.netlist.circuit.index
    for (net, vector), reading in ledger.details.items():
        if reading.level is None and reading.problem != "unstable":
            situation = ledger.session.situation
            is_input = index[net] < len(ledger.netlist.inputs)
            if is_input or situation.expected(index[net], vector) is not None:
                found.setdefault(net, []).append(vector)
    return found


def unstable_nets(ledger: Ledger) -> list[str]:
    nets = (net for (net, _), reading in ledger.details.items() if reading.problem == "unstable")
    return list(dict.fromkeys(nets))


def findings(ledger: Ledger) -> Iterator[Finding]:
    netlist, evidence = ledger.netlist, ledger.evidence
    for net, vectors in invalid_readings(ledger).items():
        reading = ledger.details[net, vectors[0]]
        kind = "overload" if reading.problem == "overload" else "undefined"
        volts = "" if reading.volts is None else f" ({reading.volts:.2f} V)"
        message = (
            f"{place(netlist, net)} {_INVALID[kind]}{volts} under {plural(len(vectors), 'vector')}:"
            " look for an open joint, a short or a dead output"
        )
        yield Finding(net, kind, message, reading.volts)
    for net in unstable_nets(ledger):
        message = f"{place(netlist, net)} is unstable: it changed when it was read again"
        yield Finding(net, "unstable", message)
    driven = pack(netlist, ledger.vectors)
    for number, net in enumerate(netlist.inputs):
        if (evidence.high[number] ^ driven[number][1]) & evidence.known[number]:
            message = f"input {net} is not at the level it is driven to: check its wire and loads"
            yield Finding(net, "input", message)
    for net in netlist.outputs:
        is_read = net not in ledger.skipped and evidence.asked[netlist.circuit.index[net]]
        if not is_read and net not in netlist.sensed:
            how = "was skipped" if net in ledger.skipped else "is out of reach"
            yield Finding(net, "unread", f"output {net} {how}, so the test does not speak for it")
