"""What the engine concludes. This is plain data: it can be shown with no netlist at hand."""

from dataclasses import dataclass

from diagnosis.faults.repair import Repair, Suspect


@dataclass(frozen=True)
class ProofReading:
    net: str
    pin: str | None
    """Where the accused part touches the net."""
    level: int
    volts: float | None = None
    assumed: bool = False
    """An input or a rail that was taken to be at its level, and not measured."""


@dataclass(frozen=True)
class Accusation:
    net: str
    part: str
    """Without package data, the cell is its own part."""
    pin: str | None
    value: str
    kind: str
    """`stuck-at-0`, `stuck-at-1`, `short`, `open`, `wrong-gate` or `unknown`."""
    other: str | None
    """The other net of a short, the net at the open pin, or the gate that it behaves as."""
    vector: str
    """The proof's vector, as bits in input order."""
    proof: tuple[ProofReading, ...]
    """The deciding inputs, then the output that contradicts them."""
    confirmed: bool
    """The proof was read again, and held."""
    lookalikes: tuple[str, ...]
    """The other pins on the net. A fault at one of them would look the same."""


@dataclass(frozen=True)
class Candidate:
    net: str
    part: str
    pin: str | None
    probability: float
    ranked_only: bool = False
    """No fault model fits the readings, so `probability` gives an order and nothing more."""


@dataclass(frozen=True)
class Finding:
    net: str
    kind: str
    """`undefined`, `overload`, `unstable` or `input`, which fail the board; or `unread`."""
    message: str
    volts: float | None = None


@dataclass(frozen=True)
class BoardVerdict:
    has_failed: bool
    findings: tuple[Finding, ...] = ()
    faults: tuple[Accusation, ...] = ()
    suspects: tuple[Candidate, ...] = ()
    inseparable: bool = False
    repairs: tuple[Repair, ...] = ()
    candidates: tuple[Suspect, ...] = ()
    deciding_check: str | None = None
