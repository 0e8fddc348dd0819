"""What a part that is not a logic chip does, judged by its symbol, footprint and reference."""

import re
from enum import Enum, auto

from diagnosis.model.design import PlacedPart
from diagnosis.readers.board.names import named_level, natural


class Role(Enum):
    CHIP = auto()
    UNKNOWN = auto()
    WIRE = auto()
    RESISTOR = auto()
    CAPACITOR = auto()
    CRYSTAL = auto()
    INDICATOR = auto()
    DISCRETE = auto()
    """A diode, a transistor or a potentiometer."""
    SWITCH = auto()
    """Also a jumper whose position the file does not give."""
    CONNECTOR = auto()
    """Also the empty socket of a part that is unplugged."""
    LOAD = auto()
    """A pin of an empty socket at which the part would only have listened."""
    TEST_POINT = auto()
    INERT = auto()


PinPair = tuple[str, str]

# A symbol's or footprint's name is better evidence than the reference. The first match wins.
_BY_NAME = (
    (Role.UNKNOWN, r"relay|encoder|oscillator"),
    (Role.CRYSTAL, r"crystal(?!fontz)|xtal|resonator|quar[t]?z"),
    (Role.INERT, r"mounting_?hole|fiducial|logo|heatsink|battery"),
    (Role.WIRE, r"net-?_?tie|jumper\w*(bridged|_nc\b|_nc_)|ferrite|\b(poly)?fuse"),
    (Role.SWITCH, r"jumper|\bsw_|(?<![a-z])(dip|slide|toggle|tact\w*)[-_ ]?sw|button|[sd]p[sd]t"),
    (Role.TEST_POINT, r"test_?point|measurement_point"),
    (Role.INDICATOR, r"(?<![a-z])led(?![a-z])|7[-_ ]?seg|bar_?graph|buzzer|\blamp"),
    (Role.DISCRETE, r"potentiometer|\br_pot|\bpot\b|\bq_[np]"),
    (Role.RESISTOR, r"\br_(array|network|pack|axial|small|us\b|\d{4})"),
    (Role.CAPACITOR, r"\bcp?_(disc|radial|axial|small|polarized|elec|\d{4})"),
    (Role.CONNECTOR, r"\bconn(ector)?s?(_|\b)|pin_?(header|socket)|socket_strip|terminal|_edge"),
)
_BY_PREFIX = {
    prefix: role
    for role, prefixes in {
        Role.INERT: "H MH HOLE FID BT BAT LOGO HS",
        Role.WIRE: "L FB F NT W",
        Role.SWITCH: "S SW BTN JP SJ JMP",
        Role.TEST_POINT: "TP",
        Role.INDICATOR: "LED LD DS BAR AFF",
        Role.DISCRETE: "D CR ZD VD Q T VT RV VR",
        Role.RESISTOR: "R RN RP RA RR",
        Role.CAPACITOR: "C CP",
        Role.CRYSTAL: "Y X XT XTAL",
        Role.CONNECTOR: "J P CN CON CONN SV PL SK XP XS",
    }.items()
    for prefix in prefixes.split()
}
_MOST_PADS = {Role.WIRE: 2, Role.CAPACITOR: 2, Role.CRYSTAL: 2, Role.DISCRETE: 3}
_FARADS = re.compile(r"(\d{1,9}(?:[.,]\d{1,9})?|\.\d{1,9}) ?([pnumµ\u03bc])(\d{0,9})")
_OHMS = re.compile(r"(\d{0,9}(?:[.,]\d{1,9})?) ?([RKMEΩ]?)(\d{0,9})(?:$|[ _/,]|OHM|Ω|R)")


def role_of(component: PlacedPart) -> Role:
    pads = component.pads
    by_name, by_prefix = _named_role(component), _BY_PREFIX.get(component.prefix)
    if by_name is Role.CONNECTOR and by_prefix is not Role.CONNECTOR:
        # Headers also carry jumpers, switches and plug-in modules.
        if by_prefix is Role.SWITCH and (len(pads) <= 3 or component.prefix != "JP"):
            return Role.SWITCH
        if by_prefix is Role.RESISTOR and ohms_of(component.value) and len(pads) % 2:
            return Role.RESISTOR
        is_module = component.prefix in ("U", "IC") or _has_outputs(component)
        if is_module and "conn" not in f"{component.symbol} {component.value}".lower():
            return Role.UNKNOWN
        return by_prefix if by_prefix in (Role.TEST_POINT, Role.INDICATOR) else Role.CONNECTOR
    if by_prefix is Role.CONNECTOR and by_name not in (Role.SWITCH, Role.WIRE):
        return by_prefix
    role = by_name or by_prefix
    if {by_name, by_prefix} == {Role.RESISTOR, Role.CAPACITOR} and len(pads) == 2:
        role = by_prefix  # Each is often given the other's footprint.
    if role is Role.CRYSTAL and (len(pads) > 4 or _has_supply(component)):
        return Role.UNKNOWN
    if role is None or (not by_name and len(pads) > _MOST_PADS.get(role, len(pads))):
        return Role.TEST_POINT if len(pads) == 1 else Role.UNKNOWN
    if role is Role.INERT and len(pads) == 1:  # A wire can be put in a plated hole.
        return Role.TEST_POINT
    if role is Role.WIRE and len(pads) > 2 and not re.search(r"tie|jumper", _names(component)):
        return Role.UNKNOWN
    if role is Role.WIRE and len(pads) > 2 and not re.search(r"tie|bridged", _names(component)):
        return Role.SWITCH  # Its symbol shows a shunt, but that can sit on either side.
    if role is Role.RESISTOR and not links_of(component, role):
        return Role.UNKNOWN
    if role is Role.RESISTOR and ohms_of(component.value) == 0:
        return Role.WIRE
    if role is Role.SWITCH and re.search(r"solderjumper\S*open", _names(component)):
        return Role.INERT
    return Role.UNKNOWN if _has_outputs(component) and role is Role.INDICATOR else role


def links_of(component: PlacedPart, role: Role) -> tuple[PinPair, ...]:
    """The pairs of pins between which a passive part conducts, or may."""
    pins = sorted((pad.number for pad in component.pads), key=natural)
    names = _names(component)
    star = tuple((pins[0], pin) for pin in pins[1:])
    across = tuple(zip(pins[: len(pins) // 2], reversed(pins), strict=False))
    if len(pins) <= 2:
        return star
    if role is Role.RESISTOR or component.prefix in ("RN", "RP"):
        if re.search(r"r_pack\d*_sip", names) or "isolated" in names:
            return tuple(zip(pins[::2], pins[1::2], strict=False))
        if "r_network" in names or "sip" in names or len(pins) % 2:
            return () if "divider" in names else star
        return across if re.search(r"r_pack|r_array|dip|soic", names) else ()
    if role is Role.WIRE and re.search(r"bridged(2bar)?12(?!3)", names):
        return star[:1]
    if role is Role.SWITCH and "dip" in names:
        return across
    if role in (Role.SWITCH, Role.INERT) and len(pins) in (3, 6):
        return tuple(link for at in range(0, len(pins), 3) for link in _pole(component, pins[at:]))
    return star


def _pole(component: PlacedPart, pins: list[str]) -> list[PinPair]:
    """The middle pin is the common. On some switches it is an outer one, so no fight is missed."""
    first, middle, last = pins[:3]
    rails = {pad.number for pad in component.pads if named_level(pad.net or "") is not None}
    if {middle, last} <= rails or {middle, first} <= rails:
        common, throw = (first, last) if last in rails else (last, first)
        return [(common, middle), (common, throw)]
    is_unsure = not is_jumper(component) and len(rails & {first, last}) == 1
    links = [(middle, first), (middle, last)]
    return [*links, (first, last)] if is_unsure else links


def is_jumper(component: PlacedPart) -> bool:
    """Of a switch: whether it is closed by a shunt or by solder."""
    is_header = re.search(r"jumper|header|conn_", _names(component))
    return component.prefix in ("JP", "J", "SJ", "JMP") or bool(is_header)


def is_button(component: PlacedPart) -> bool:
    """Of a switch: whether it springs back, and cannot be left closed."""
    names = _names(component)
    return bool(re.search(r"push|tact|button", names)) and not re.search(r"[sd]pdt|toggle", names)


def ohms_of(value: str) -> float | None:
    """From `4k7`, `10 K`, `0R` or `220`."""
    found = _OHMS.match(value.strip().upper().replace("\u2126", "Ω"))
    if not found or not (found[1] or found[3]):
        return None
    whole = found[1].replace(",", ".")
    number = float(whole if "." in whole else f"0{whole}.{found[3]}")
    return number * {"K": 1e3, "M": 1e6}.get(found[2], 1)


def farads_of(value: str) -> float | None:
    """From `100n`, `4u7` or `0.1 µF`."""
    found = _FARADS.match(value.strip().lower())
    if not found:
        return None
    whole = found[1].replace(",", ".")
    number = float(whole if "." in whole else f"0{whole}.{found[3]}")
    return number * {"p": 1e-12, "n": 1e-9, "m": 1e-3}.get(found[2], 1e-6)


def _names(component: PlacedPart) -> str:
    # Names are cut short, to bound the time that the patterns take.
    return f"{component.symbol[:200]} {component.footprint[:200]} {component.value[:200]}".lower()


def _named_role(component: PlacedPart) -> Role | None:
    # On a chip or a connector, a value such as `LED driver` says what it is for, not what it is.
    value = "" if len(component.pads) > 3 else component.value
    for text in (component.symbol, component.footprint, value):
        for role, pattern in _BY_NAME:
            if re.search(pattern, text[:200].lower()):
                by_prefix = _BY_PREFIX.get(component.prefix)
                is_label = text is value and by_prefix not in (None, Role.DISCRETE, Role.SWITCH)
                if not (is_label or (role is Role.SWITCH and _is_solid_state(component))):
                    return role
    return None


def _has_outputs(component: PlacedPart) -> bool:
    return any(pad.direction in ("output", "tri_state") for pad in component.pads)


def _has_supply(component: PlacedPart) -> bool:
    """A crystal's case may be grounded, but only an oscillator takes power."""
    return any(named_level(pad.net or "") == 1 for pad in component.pads)


def _is_solid_state(component: PlacedPart) -> bool:
    return any(pad.direction == "power_in" for pad in component.pads)
