"""The electrical figures of the logic families, on a 5 V supply.

The typical figures are from the data sheets of the SN74LS00, SN74HC00, SN74HC244 and CD4011B.
The ranges take in their bus drivers and their worst cases. Those of the quick CMOS families are
estimates from the rated currents.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from diagnosis.model.codes import read_code

SUPPLY = 5.0
DIODE_DROP = 0.6


class Limits(NamedTuple):
    low: float
    """The highest voltage that an input surely takes for a 0."""
    high: float
    """The lowest that it surely takes for a 1."""


class OutputStage(NamedTuple):
    """An output at one level: a voltage behind a resistance."""

    volts: float
    least_ohms: float
    ohms: float
    most_ohms: float


@dataclass(frozen=True)
class Family:
    name: str
    inputs: Limits
    stages: tuple[OutputStage, OutputStage]
    """Low, and high."""
    is_cmos: bool | None
    """Its inputs have diodes to both supply pins, and draw no current. None: not known."""

    def limits(self, supply: float) -> Limits:
        """Those of CMOS inputs follow the supply."""
        if self.inputs == _TTL_INPUTS:
            return self.inputs
        low, high = (volts * supply / SUPPLY for volts in self.inputs)
        return Limits(low, high)

    @property
    def reaches_the_supply(self) -> bool:
        return self.stages[1].volts == SUPPLY


_TTL_INPUTS, _CMOS_INPUTS = Limits(0.8, 2.0), Limits(1.5, 3.5)
TTL = Family(
    "ttl", _TTL_INPUTS, (OutputStage(0.15, 8, 20, 30), OutputStage(3.4, 25, 120, 200)), False
)
HC = Family(
    "hc", _CMOS_INPUTS, (OutputStage(0, 25, 42, 65), OutputStage(SUPPLY, 29, 50, 130)), True
)
HCT = replace(HC, name="hct", inputs=_TTL_INPUTS)
AC = Family("ac", _CMOS_INPUTS, (OutputStage(0, 8, 12, 22), OutputStage(SUPPLY, 8, 15, 30)), True)
ACT = replace(AC, name="act", inputs=_TTL_INPUTS)
CD4000 = Family(
    "cd4000",
    _CMOS_INPUTS,
    (OutputStage(0, 200, 400, 1e3), OutputStage(SUPPLY, 200, 400, 1e3)),
    True,
)
UNKNOWN_FAMILY = Family(
    "unknown", Limits(0.8, 3.5), (OutputStage(0, 8, 42, 65), OutputStage(3.4, 8, 50, 200)), None
)
"""For a memory, or a chip such as `74x245`: only what holds for both TTL and the 74-series CMOS."""

_BY_LETTERS = {
    **dict.fromkeys(("TTL", "L", "H", "S", "LS", "ALS", "AS", "F"), TTL),
    **dict.fromkeys(("HC", "HCU", "HCS", "AHC", "AHCU", "VHC", "LV"), HC),
    **dict.fromkeys(("HCT", "AHCT", "VHCT"), HCT),
    **dict.fromkeys(("AC", "LVC", "LVCH", "LVCU", "ALVC", "ALVCH", "LCX", "LVX"), AC),
    **dict.fromkeys(("ACT", "FCT"), ACT),
    **dict.fromkeys(("", "C"), CD4000),
}


@cache
def family_of(value: str) -> Family:
    """From a part's value, such as `SN74HCT245N`."""
    code = read_code(value)
    return _BY_LETTERS.get(code.family, UNKNOWN_FAMILY) if code else UNKNOWN_FAMILY
