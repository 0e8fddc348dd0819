"""What a fixture file's `driver:` names: one instrument, and the nets that are wired to it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from drivers.base import Driver, DriverError
from drivers.levels import Thresholds
from drivers.operator import LiftingOperator, Operator, PinOperator

Role = Literal["drive", "sense", "power"]
HAND = "hand"
"""The channel that stands for a person's hand. It alone may serve any number of nets."""


class Settings(BaseModel):
    """An instrument's keys in a fixture file. Values arrive as text, which pydantic converts."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Rail:
    """One output of a supply."""

    channel: str
    volts: float
    limit_amps: float


@dataclass(frozen=True)
class Wiring:
    """One instrument's share of a fixture. Channels are spelled as `Instrument.channel` gave."""

    name: str
    thresholds: Thresholds
    drive: Mapping[str, str] = field(default_factory=dict)
    """From a board input to its channel. Two-way nets come last."""
    sense: Mapping[str, str] = field(default_factory=dict)
    """From a net to its channel."""
    power: Mapping[str, Rail] = field(default_factory=dict)
    """By the rail's name, in the order of switching on."""
    settle_seconds: float = 0.0
    """The bench waits this long after `apply`. So must a driver that drives again by itself."""
    clocked: bool = False
    """The board has state, so no input may move except as the steps say."""
    buses: tuple[frozenset[str], ...] = ()
    """The two-way nets of `drive`. A generated test releases those of one set together."""
    netlist: Netlist | None = field(default=None, compare=False)
    """The board, as for a clip that must know a chip's pins. None in `station safe`."""

    @property
    def two_way(self) -> list[str]:
        return [net for net in self.drive if any(net in bus for bus in self.buses)]


@dataclass(frozen=True)
class Objection:
    """Something wrong with an instrument's wiring as a whole."""

    message: str
    cure: str
    net: str | None = None
    """The wired net or rail whose line to show. Without one it is the instrument's line."""
    warning: bool = False
    """The fixture may be used all the same."""


class Instrument(Driver, Generic[S]):
    """A `Driver` for some of a board's nets. The bench joins a fixture's instruments into one.

    The bench does the locking, the settling and the order of power. `apply` gets exactly the
    nets of `wiring.drive`, and `measure` only nets of `wiring.sense`. The constructor touches no
    hardware, and `open` ends in the safe state. `apply` and `measure` may follow `make_safe`.
    """

    settings_model: ClassVar[type[Settings]] = Settings
    asks_for_readings: ClassVar[bool] = False
    """`measure` names the place to the operator every time."""
    hands_over: ClassVar[bool] = False
    """In each step its `capture` releases nets first, and settles before it drives any anew."""

    def __init__(self, settings: S, wiring: Wiring, operator: Operator) -> None:
        self.settings = settings
        self.wiring = wiring
        self.operator = operator

    @classmethod
    def channel(cls, settings: S, role: Role, text: str) -> str:
        """The one spelling of the channel that a user wrote, so that double use shows.

        Raises `ValueError`, saying what would be right, if there is no such channel for `role`.
        """
        raise ValueError(f"this instrument has no channels for '{role}'")

    @classmethod
    def objections(cls, settings: S, wiring: Wiring) -> Iterator[Objection]:
        """What is wrong beyond single channels, as far as it shows without the hardware."""
        return iter(())

    def lock_names(self) -> tuple[str, ...]:
        """What to lock, the same however a fixture spells the address. Called before `open`."""
        return ()

    def joined(self, first: Point, second: Point) -> bool | None:
        """Asks the operator. The bench has been made safe."""
        operator = self.operator
        return (
            operator.check_continuity(first, second) if isinstance(operator, PinOperator) else None
        )

    def can_check_joins(self) -> bool:
        return type(self).joined is not Instrument.joined or isinstance(self.operator, PinOperator)

    def lift(self, point: Point, lifted: bool) -> bool:
        """Asks the operator. The bench has been made safe."""
        return isinstance(self.operator, LiftingOperator) and self.operator.lift_pin(point, lifted)

    def can_lift_pins(self) -> bool:
        if type(self).lift is not Instrument.lift:
            return super().can_lift_pins()
        return isinstance(self.operator, LiftingOperator) and self.operator.lifts_pins

    def pulse(self, net: str, level: int) -> bool:
        """Bring an input to this level and back, or say False if two steps are no more work."""
        return False

    def power_on(self) -> None:
        """Switch on `wiring.power`. `make_safe` switches it off."""
        raise DriverError(f"{self.wiring.name} cannot supply power")

    def await_power(self) -> bool:
        """Wait, within limits, until the rails are up. True if they were not up at first."""
        return False

    def check(self) -> None:
        """Raise `DriverError` if what was set no longer holds, as at a supply's current limit."""


@cache
def _entry_points() -> EntryPoints:
    return entry_points(group="gatesleuth.drivers")


def installed_drivers() -> list[str]:
    return sorted(_entry_points().names)


def load_driver(name: str) -> type[Instrument[Any]]:
    """Import one of the `installed_drivers`, and no other."""
    try:
        found = _entry_points()[name].load()
    except Exception as error:
        raise DriverError(f"the driver '{name}' cannot be loaded ({error})") from error
    if not (isinstance(found, type) and issubclass(found, Instrument)):
        raise DriverError(f"the driver '{name}' is not a subclass of drivers.Instrument")
    return found
