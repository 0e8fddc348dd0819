"""The limits by which voltages are judged, where the user leaves that to the board's chips."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

from diagnosis.errors import listing
from diagnosis.model.codes import read_code
from diagnosis.model.elements import Part
from diagnosis.model.families import SUPPLY
from diagnosis.model.netlist import Netlist
from diagnosis.readers.overrides import WHY_UNPLUGGED
from drivers.levels import FAMILIES, Thresholds

# Their inputs switch at half the supply, and their outputs reach the rails. "" is the 4000 series.
_CMOS = {"", "C", "HC", "HCU", "HCS", "AC", "AHC", "AHCU", "VHC", "LV"}
_LOW_VOLTAGE = {"LVC", "LVCH", "LVCU", "ALVC", "ALVCH", "LCX", "LVX", "AUP", "AUC", "AVC"}
_VOLTS = re.compile(r"(?<![\d.,-])(\d{1,2})(?:[.,](\d{1,2})V|V(\d{0,2}))")
_LOW_VOLTS = 3.3


@dataclass(frozen=True)
class LogicLevels:
    family: str | None
    """None for limits that no family has."""
    thresholds: Thresholds
    why: str
    supply: float | None = None
    """The voltage of all chips, if the design's net names give one."""
    likely_supply: float | None = None
    """The same, or else the usual one for their family. None where the chips differ in it."""

    @property
    def as_written(self) -> str:
        """The value of a fixture's `logic`."""
        return self.family or f"{{low: {self.thresholds.low:g}, high: {self.thresholds.high:g}}}"

    def __str__(self) -> str:
        limits = f"low up to {self.thresholds.low:g} V, high from {self.thresholds.high:g} V"
        if self.family:
            limits = f"{self.family}, {limits}"
        return f"{limits} ({self.why})"


def ttl_levels(why: str, supply: float | None = None) -> LogicLevels:
    return LogicLevels("ttl", FAMILIES["ttl"], why, supply)


def levels_of(
    netlist: Netlist, stated: Mapping[str, str] = {}, power: Mapping[str, float] = {}
) -> LogicLevels:
    """`stated` is a fixture's `parts`, and `power` has the volts of its unregulated rails.

    A bench has one pair of limits. So chips that differ get the pair with the lowest limit for
    a 1, which every good output meets.
    """
    chips = [p for p in netlist.parts.values() if p.is_logic and p.opaque != WHY_UNPLUGGED]
    if not chips:
        return ttl_levels("the netlist names no chips")
    kinds: dict[tuple[str | None, Thresholds], list[str]] = {}
    named, supplies = set(), set()
    for part in chips:
        nets = _supply_nets(netlist, part)
        own = list(filter(None, map(_named_volts, nets)))
        named.add(min(own, default=None))
        # A rail's name in a fixture is only a label, but a single rail can feed nothing else.
        given = [power[net] for net in nets if net in power] or own
        volts = min(given or (power.values() if len(power) == 1 else ()), default=None)
        supplies.add(volts)
        text = stated.get(part.reference) or stated.get(part.value) or ""
        kinds.setdefault(_limits(text if read_code(text) else part.value, volts), []).append(
            part.reference
        )
    family, limits = min(kinds, key=lambda kind: (kind[1].high, kind[1].low, kind[0] != "ttl"))
    if any(other != limits for _, other in kinds):
        why = f"the chips differ, and these limits are for {listing(kinds[family, limits], 3)}"
        limits = replace(limits, highest=max(other.span[1] for _, other in kinds))
    elif known := sorted(filter(None, supplies)):
        why = f"from the chips, at {' and '.join(f'{volts:g} V' for volts in known)}"
    else:
        why = "from the chips"
        if limits != FAMILIES["ttl"]:
            why += ", assuming a 5 V supply"
    usual = _LOW_VOLTS if any(name == "lvcmos33" for name, _ in kinds) else SUPPLY
    likely = {volts or usual for volts in supplies}
    return LogicLevels(family, limits, why, _only(named), _only(likely))


def simulated_supply(netlist: Netlist, levels: LogicLevels) -> float | None:
    """Limits that the user has stated do not say what the chips run on."""
    return levels.likely_supply or levels_of(netlist).likely_supply


def _only(voltages: Set[float | None]) -> float | None:
    return next(iter(voltages)) if len(voltages) == 1 else None


def _limits(value: str, volts: float | None) -> tuple[str | None, Thresholds]:
    """Memories and unknown parts are taken to promise no more than TTL levels."""
    code = read_code(value)
    if code is None or code.family not in _CMOS | _LOW_VOLTAGE:
        name = "hct" if code and code.family.endswith(("HCT", "ACT")) else "ttl"
    elif code.family in _LOW_VOLTAGE and (volts is None or 2.7 <= volts <= 3.6):
        name = "lvcmos33"
    elif volts is None or volts == SUPPLY:
        name = "hc" if code.family else "cd4000"
    else:
        return None, Thresholds(round(0.3 * volts, 2), round(0.7 * volts, 2))
    return name, FAMILIES[name]


def _supply_nets(netlist: Netlist, part: Part) -> list[str]:
    assembly = netlist.assembly
    if not assembly:
        return []
    if not (socket := assembly.sockets.get(part.reference)):
        return [pin.net for pin in part.pins if pin.net and assembly.supplies.get(pin.net)]
    pins = (pin for pin, level in socket.chip.supplies.items() if level)
    return [socket.nets[pin] for pin in pins if pin in socket.nets]


def _named_volts(net: str) -> float | None:
    """3.3 for `+3V3`, `3.3V` or `/power/VCC_3V3`."""
    found = _VOLTS.search(net.rpartition("/")[2].upper())
    return float(f"{found[1]}.{found[2] or found[3] or 0}") if found else None
