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
    r"(?P<number>4[05]\d\d|40\d\d\d)(?!\d)"
)
# A memory's name in the library, and the ways in which makers write it.
_MEMORIES = {
    "62256": r"62[A-Z]{0,2}256",
}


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


def memory_names(text: str) -> list[str]:
    """What a library may call the memory that a text names, unless it names none or several."""
    text = text.upper()
    names = [
        name
        for name, core in _MEMORIES.items()
        if re.search(rf"{_START}(?:[A-Z]{{1,4}}|AS6C)?(?:{core})(?!\d)", text)
    ]
    return names if len(names) == 1 else []
