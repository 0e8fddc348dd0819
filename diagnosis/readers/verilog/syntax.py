"""Verilog as it is written, before parameters and widths are worked out."""

from dataclasses import dataclass, field

from diagnosis.errors import InputError
from diagnosis.model.function import GATES

# Bits in a bus or a constant. It bounds the memory for one.
MAX_WIDTH = 65_536
DIRECTIONS = ("input", "output", "inout")
THREE_STATE_GATES = ("bufif0", "bufif1", "notif0", "notif1")
PULLS = {"pulldown": 0, "pullup": 1}
PRIMITIVES = {*GATES, *THREE_STATE_GATES, *PULLS}


@dataclass(frozen=True, slots=True)
class Number:
    digits: str
    """Binary, of `0`, `1`, `x` and `z`, highest first."""
    width: int | None
    signed: bool = False
    fills: bool = False
    """Whether its first digit repeats to any width, as in `'bz`."""


@dataclass(frozen=True, slots=True)
class Select:
    name: str
    first: "Expression"
    form: str | None
    """None for one bit, else `:`, `+:` or `-:`."""
    second: "Expression"


@dataclass(frozen=True, slots=True)
class Concatenation:
    items: list["Expression"]
    count: "Expression | None" = None


@dataclass(frozen=True, slots=True)
class Operation:
    """A binary operator joins all its operands from the left, so a long sum does not nest."""

    operator: str
    """Or a system function, such as `$signed`. With `?`, the first operand is the condition."""
    operands: list["Expression"]


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A string or a real number, which is an error only where its value is needed."""

    text: str


Expression = str | Number | Select | Concatenation | Operation | Unreadable
"""A `str` is the name of a net or a parameter."""
Range = tuple[Expression, Expression]
Arguments = list[tuple[str | None, Expression | None]]
"""Each has a port's name, or None by position; and an expression, or None if left open."""


@dataclass(frozen=True, slots=True)
class Declaration:
    name: str
    kinds: frozenset[str]
    """Its keywords, such as `output`, `wire` and `signed`."""
    range: Range | None
    value: Expression | None
    line: int


@dataclass(frozen=True, slots=True)
class Assignment:
    target: Expression
    value: Expression
    line: int


@dataclass(frozen=True, slots=True)
class Instantiation:
    kind: str
    is_primitive: bool
    name: str
    range: Range | None
    parameters: Arguments
    connections: Arguments
    line: int


@dataclass(frozen=True, slots=True)
class Update:
    """An assignment in an `always` block."""

    target: Expression
    value: Expression
    at_once: bool
    """Whether it is written with `=`, and not `<=`."""
    line: int


@dataclass(frozen=True, slots=True)
class If:
    condition: Expression
    then: list["Statement"]
    otherwise: list["Statement"]
    line: int


Statement = Update | If


@dataclass(frozen=True, slots=True)
class Always:
    events: list[tuple[str | None, Expression]]
    """Each with `posedge`, `negedge` or None. Empty for `@*`."""
    body: list[Statement]
    line: int


Item = Assignment | Instantiation | Always


@dataclass
class ModuleDefinition:
    name: str
    line: int
    marked_top: bool
    has_ports: bool = True
    ports: list[str] = field(default_factory=list)
    port_expressions: dict[str, Expression | None] = field(default_factory=dict)
    """For each port that is not simply the net of its name, as in `.d({p, q})`."""
    is_primitive: bool = False
    parameters: list[Declaration] = field(default_factory=list)
    nets: list[Declaration] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)
    initialised: list[tuple[Expression, int]] = field(default_factory=list)
    """What is given an initial value, and on which line."""
    mentions: set[str] = field(default_factory=set)
    """Names of modules that it may instantiate."""
    tokens: int = 0
    error: InputError | None = None
    """Why the rest of it was not read. That matters only if the design uses it."""
