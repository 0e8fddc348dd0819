"""Order codes: from `SN74HC00N` to the family `HC` and the generic number `7400`."""

import re
from typing import NamedTuple

_START = r"(?<![A-Z0-9])"
_BARE = r"(?<!-)"
_74 = re.compile(
    # Without a family, only these makers' prefixes mean logic: an AD7416 is a thermometer,
    # and an HDSP-7401 is a display.
    rf"{_START}(?:[A-Z]{{0,4}}(?=[57]4[A-Z])|SNJ?|DM|MC|MH|HD|N|{_BARE})[57]4"
    r"(?:[ _-]?(?P<family>[A-Z]{1,6})[ _-]?)?(?:(?P<gates>[123]G)[TUX]?)?(?P<number>\d{2,6})"
)
_SHORT = re.compile(r"(?P<family>A?LS|A?HCT?|ACT?|LVC)(?P<number>\d{2,4})[A-Z]{0,3}")
_LITTLE = re.compile(
    rf"{_START}(?:(?:NC7S[ZTVP]?|TC7S(?:Z|H|ET)?|NL17S[ZH])|(?P<two>NC7W[ZVP]|NL27WZ))"
    r"U?(?P<number>\d{2,3})(?!\d)"
)
_4000 = re.compile(
    rf"{_START}(?:CD|HEF|HC[FC]|MC1|HD1|TC|BU|SCL|{_BARE}1?)"
    r"(?P<number>4[05]\d\d|41[67]\d|40\d\d\d)(?!\d)"
)
# A memory's name in the library, and the ways in which makers write it.
_MEMORIES = {
    "2114": "2114 21C14 2148 2149",
    "6116": "6116 2016 5116 5517 6516 7C128",
    "6264": "6264 6C6264 4364 5164 5565 5864 61C64 6164 7164",
    "62256": "62256 62C256 6C62256 24257 43256 55257 58256 58257 61256 61C256 62LV256 6T0808 "
    "6X0808 71256 7C256 84256",
    "7C199": "7C199",
    "628128": "628128 6C1008 681000 62128 431000 551001 61C1024 62C1024 6T1008 6X1008 71024",
    "628512": "628512 6C4008 684000 62148 554001 6T4008 6X4008",
    **{f"27{size}": f"27{size} 27C{size}" for size in (16, 32, 64, 128)},
    "27256": "27256 27C256 27LV256 27SF256",
    "27512": "27512 27C512 27E512 27LV512 27SF512",
    "27C010": "27010 27C010 27C1001 27E010 27SF010",
    "27C020": "27020 27C020 27C2001 27SF020",
    "27C040": "27040 27C040 27C4001",
    "27C080": "27C080 27C801",
    "27C1024": "27C1024 27C210",
    "27C4096": "27C4096 27C4002",
    "28C16": "28C16 2816",
    "28C64": "28C64 2864 28BV64 28HC64",
    "28C256": "28C256 28256 28BV256 28HC256",
    "29F010": "29F010 29C010 29EE010 49F010",
    "29F020": "29C020 29EE020 49F020",
    "29F040": "29F040 29C040 49F040",
    **{f"39SF{n}": f"39SF{n} 39LF{n} 39VF{n}" for n in ("010", "020", "040")},
    **{name: name for name in ("27C322", "28C010")},
}
# Only these makers' prefixes mean a memory: a TPS62256 would be a regulator.
_MEMORY_MAKERS = (
    "AM|ASC?|AT|CAT|CXK|CY|D|GM|HM|HN|HY|IDT|IS|KM?|LH|M|MBM?|MCM|MX|NMC?|SST|TC|TMM|TMS|UM|UPD|UT"
    "|W|X"
)
_MEMORY = re.compile(
    rf"{_START}(?:{_MEMORY_MAKERS}|{_BARE})(\d\d?(?:[CEFTX]|BV|EE|HC|LF|LV|SF|VF)\d+|\d+)"
)
_BATTERY_BACKED = re.compile(rf"{_START}DS12(?:25|30)(?!\d)")


class Code(NamedTuple):
    family: str
    """Such as `HC`. It is `TTL` for the original series, and empty for the 4000 series."""
    generic: str

    @property
    def names(self) -> tuple[str, ...]:
        """What a library may call the part, the most specific first."""
        if not self.family:
            return (self.generic,)
        number = self.generic[2:]
        # A 74HC4002 is a 4002 in another process.
        ported = (number,) if re.fullmatch(r"4[05]\d\d+", number) else ()
        return f"74{self.family}{number}", self.generic, *ported

    @property
    def is_bus_switch(self) -> bool:
        """These share numbers with buffers, but conduct both ways and drive nothing."""
        return self.family.startswith(("CB", "FST", "QST"))


def read_code(text: str) -> Code | None:
    """The logic part that a text names, unless it names none or several."""
    text = text.strip().upper()
    codes = [
        Code(found["family"] or "TTL", f"74{found['gates'] or ''}{found['number']}")
        for found in _74.finditer(text)
    ]
    if short := _SHORT.fullmatch(text):
        codes.append(Code(short["family"], f"74{short['number']}"))
    for found in _LITTLE.finditer(text):
        codes.append(Code("LVC", f"74{2 if found['two'] else 1}G{found['number']}"))
    codes = codes or [Code("", found["number"]) for found in _4000.finditer(text)]
    return codes[0] if len({code.generic for code in codes}) == 1 else None


def library_names(text: str) -> tuple[str, ...]:
    """What a library may call the logic part or the memory that a text names."""
    if code := read_code(text):
        return code.names
    cores = _MEMORY.findall(text.upper())
    found = {name for name, ways in _MEMORIES.items() for core in cores if core in ways.split()}
    found.update(_BATTERY_BACKED.findall(text.upper()))
    if len(found) != 1:
        return ()
    name = found.pop()
    return (f"{name}PLCC", name) if "PLCC" in text.upper() else (name,)
