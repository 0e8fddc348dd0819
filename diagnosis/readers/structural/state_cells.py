"""What library flip-flops and latches do, where their names and pins leave no doubt."""

import re
from collections.abc import Collection, Mapping

from diagnosis.model.function import ONE, ZERO, invert
from diagnosis.readers.structural.cells import without_library
from diagnosis.readers.structural.module import HELD, Bit, Storage, mux

# Each pin has a role, and `!` marks one that is active low. `clear` and `set` act at once.
# `sync_clear` and `sync_set` wait for the clock, and the `enabled_` ones also for the enable.
_DRIVE = r"_?x(l|p?\d)\w*"
_FAMILIES = [
    # Nangate and Artisan
    (
        rf"s?dff(n?(r|s|rs|sr)?|[rs]?h?q){_DRIVE}",
        "CK=clock CKN=!clock RN=!clear SN=!set SE=scan SI=scan_data",
    ),
    (rf"edff{_DRIVE}", "CK=clock E=enable"),
    (rf"(dl[hl]|tlatn?){_DRIVE}", "G=gate GN=!gate"),
    # SkyWater and IHP
    (
        r"(s?e?df(x|r|s|b)[tb][pn]q?|dl[xr][tb][pn]|dl[hl]r?q?)_\d+",
        "CLK=clock CLK_N=!clock GATE=gate GATE_N=!gate RESET_B=!clear SET_B=!set DE=enable "
        "SCE=scan SCD=scan_data",
    ),
    # OSU and ASAP7
    (rf"dff(pos|hqn?){_DRIVE}", "CLK=clock"),
    (rf"dff(neg|lqn?){_DRIVE}", "CLK=!clock"),
    (r"dhlx\d+_asap7\w+", "CLK=gate"),
    (r"dllx\d+_asap7\w+", "CLK=!gate"),
    # Xilinx
    ("fd[rscp]e", "C=clock CE=enable R=sync_clear S=sync_set CLR=clear PRE=set"),
    # iCE40
    ("sb_dffe?[rs]?", "C=clock E=enable R=clear S=set"),
    ("sb_dffne?[rs]?", "C=!clock E=enable R=clear S=set"),
    ("sb_dffe?s[rs]", "C=clock E=enable R=enabled_clear S=enabled_set"),
    ("sb_dffne?s[rs]", "C=!clock E=enable R=enabled_clear S=enabled_set"),
    ("dff", "C=clock CK=clock CLK=clock"),
]

# The pins that the letters of a Yosys name stand for, and when the reset acts.
_YOSYS = {
    "dff": (("C", "CR"), ""),
    "dffe": (("CE", "CRE"), ""),
    "sdff": (("CR",), "sync_"),
    "sdffe": (("CRE",), "sync_"),
    "sdffce": (("CRE",), "enabled_"),
    "dffsr": (("CSR",), ""),
    "dffsre": (("CSRE",), ""),
    "aldff": (("CL",), ""),
    "aldffe": (("CLE",), ""),
    "dlatch": (("E", "ER"), ""),
    "dlatchsr": (("ESR",), ""),
    "sr": (("SR",), ""),
}
_LEVELS = {"clear": ZERO, "set": ONE}


def state_cell(kind: str, inputs: Mapping[str, Bit]) -> Storage | None:
    """`inputs` go by their pins' names, in upper case."""
    is_from_yosys = kind.startswith("$_")
    name = without_library(kind)
    roles = _yosys_roles(name) if is_from_yosys else _library_roles(name, inputs)
    if not roles or roles.keys() != inputs.keys():
        return None
    active = {
        role.lstrip("!"): invert(inputs[pin]) if role[0] == "!" else inputs[pin]
        for pin, role in roles.items()
    }
    # Libraries differ in what a clear and a set do together. In Yosys the clear wins.
    has_both = all(active.get(role, ZERO) is not ZERO for role in _LEVELS)
    if len(active) < len(roles) or (has_both and not is_from_yosys):
        return None
    return _storage(active)


def _yosys_roles(name: str) -> dict[str, str] | None:
    found = re.fullmatch(r"([a-z]+)_([np]+)([01]?)([np]?)_", name)
    if not found or found[1] not in _YOSYS:
        return None
    (forms, timing), polarities = _YOSYS[found[1]], found[2] + found[4]
    pins = next((form for form in forms if len(form) == len(polarities)), None)
    if pins is None:
        return None
    roles = {"C": "clock", "S": "set", "L": "load", "E": "enable" if "C" in pins else "gate"}
    roles["R"] = timing + ("set" if found[3] == "1" else "clear")
    data = {} if found[1] == "sr" else {"D": "data"} | ({"AD": "load_data"} if "L" in pins else {})
    pairs = zip(pins, polarities, strict=True)
    return data | {pin: f"!{roles[pin]}" if sign == "n" else roles[pin] for pin, sign in pairs}


def _library_roles(name: str, pins: Collection[str]) -> dict[str, str] | None:
    for pattern, text in _FAMILIES:
        known = dict(pair.split("=") for pair in text.split()) | {"D": "data"}
        if re.fullmatch(pattern, name) and known.keys() >= set(pins):
            roles = {role.lstrip("!") for pin, role in known.items() if pin in pins}
            is_whole = "data" in roles and ("clock" in roles) != ("gate" in roles)
            if is_whole and ("scan" in roles) == ("scan_data" in roles):
                return {pin: known[pin] for pin in pins}
    return None


def _storage(active: Mapping[str, Bit]) -> Storage:
    """From when each role is active."""
    loads: list[tuple[Bit, Bit]] = [(active[r], v) for r, v in _LEVELS.items() if r in active]
    for control, data in (("load", "load_data"), ("gate", "data")):
        if control in active:
            loads.append((active[control], active[data]))
    if "clock" not in active:
        return Storage(None, None, loads)

    def overridden(level: Bit, timing: str) -> Bit:
        for role, forced in _LEVELS.items():
            level = mux(active.get(timing + role, ZERO), level, forced)
        return level

    enabled = mux(active.get("enable", ONE), HELD, overridden(active["data"], "enabled_"))
    taken = overridden(enabled, "sync_")
    if "scan" in active:
        taken = mux(active["scan"], taken, active["scan_data"])
    return Storage(active["clock"], taken, loads)
