"""All of a fixture's instruments as one driver, with the rules that keep a board unharmed."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from filelock import BaseFileLock

from diagnosis.model.netlist import Netlist
from drivers.base import Access, Driver, DriverError, Reading
from drivers.instrument import Instrument
from drivers.locks import take_lock
from drivers.transitions import Transitions

# A reading counts only if the supplies and the inputs were seen to hold this recently.
_CHECK_SECONDS = 1.0

_Any = Instrument[Any]


class Bench(Driver):
    """Opening powers nothing: the power comes on at the first `apply`, before any input."""

    def __init__(
        self,
        instruments: Sequence[_Any],
        settle_seconds: float = 0.0,
        power_up_seconds: float = 0.0,
        netlist: Netlist | None = None,
    ) -> None:
        """Supplies come on in the order given, and go off in the reverse.

        With a `netlist`, inputs change in an order that keeps clear of its hazards.
        """
        self._supplies = [each for each in instruments if each.wiring.power]
        others = [each for each in instruments if not each.wiring.power]
        # Opening makes an instrument safe, so it too goes in this order: inputs before power.
        self._instruments = others + self._supplies[::-1]
        self._readers = {net: each for each in instruments for net in each.wiring.sense}
        self._settle_seconds = settle_seconds
        self._power_up_seconds = power_up_seconds
        self.apply_seconds = settle_seconds + sum(each.apply_seconds for each in instruments)
        self._locks: dict[str, BaseFileLock] = {}
        self._taken: list[_Any] = []
        self._powered = self._applied = False
        self._checked_at = 0.0
        self._transitions = Transitions(netlist) if netlist else None
        self._vector: Mapping[str, int] | None = None

    def open(self) -> None:
        # Nothing is touched unless all is ours: another station's board must keep its power.
        _for_each(self._instruments, self._lock)
        self._taken = self._instruments
        _for_each(self._instruments, lambda each: each.open())

    def apply(self, vector: Mapping[str, int]) -> None:
        if not self._taken:
            raise DriverError("the bench is not open")
        self._applied = False
        if self._supplies and not self._powered:
            self._power_on()
        if self._transitions and self._vector:
            for waypoint in self._transitions.waypoints(self._vector, vector):
                self._drive(waypoint)
        self._drive(vector)
        if self._settle_seconds:
            time.sleep(self._settle_seconds)
        self._check(self._supplies)
        self._applied = True

    def measure(self, net: str) -> Reading:
        if net not in self._readers:
            raise DriverError(f"no instrument reaches the net '{net}'")
        if not self._applied:
            raise DriverError(f"'{net}' cannot be read before a vector is applied")
        with _named(self._readers[net]):
            reading = self._readers[net].measure(net)
        if time.monotonic() - self._checked_at > _CHECK_SECONDS:
            self._check(self._instruments)
        return reading

    def make_safe(self) -> None:
        self._powered = self._applied = False
        self._vector = None
        _for_each(self._taken, lambda each: each.make_safe())

    def close(self) -> None:
        taken, self._taken = self._taken, []
        try:
            _for_each(taken, lambda each: each.close())
        finally:
            while self._locks:
                self._locks.popitem()[1].release()

    def access(self, net: str) -> Access | None:
        return self._readers[net].access(net) if net in self._readers else None

    def identities(self) -> dict[str, str]:
        return {name: it for each in self._instruments for name, it in each.identities().items()}

    def rescue(self) -> dict[str, str]:
        """Make a bench safe that is not open. Returns the instruments that failed, and why."""
        failures = {}

        def rescue_one(each: _Any) -> None:
            try:
                self._lock(each)
                self._taken = [*self._taken, each]
                # It may fail to open, as with a wrong card, and yet be made safe.
                with suppress(Exception):
                    each.open()
                each.make_safe()
            except Exception as error:
                failures[each.wiring.name] = _reason(error)

        try:
            _for_each(self._instruments, rescue_one)
        finally:
            self.close()
        return failures

    def _lock(self, instrument: _Any) -> None:
        for name in instrument.lock_names():
            if name in self._locks:
                raise DriverError(f"another instrument of this fixture has its address ({name})")
            self._locks[name] = take_lock(name)

    def _drive(self, vector: Mapping[str, int]) -> None:
        for each in self._instruments:
            if each.wiring.drive:
                with _named(each):
                    each.apply({net: vector[net] for net in each.wiring.drive})
        self._vector = dict(vector)

    def _power_on(self) -> None:
        for supply in self._supplies:
            with _named(supply):
                supply.power_on()
        time.sleep(self._power_up_seconds)
        self._check(self._supplies)
        self._powered = True

    def _check(self, instruments: Sequence[_Any]) -> None:
        try:
            for each in instruments:
                with _named(each):
                    each.check()
        except DriverError as error:
            # A short must not burn on while the error finds its way to somebody.
            try:
                self.make_safe()
            except DriverError as unsafe:
                raise DriverError(f"{error}\n{unsafe}") from error
            raise
        self._checked_at = time.monotonic()


@contextmanager
def _named(instrument: _Any) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        raise DriverError(f"{instrument.wiring.name}: {error}") from error


def _for_each(instruments: Sequence[_Any], step: Callable[[_Any], None]) -> None:
    """Take the step on every instrument, whatever befalls another, even Ctrl-C."""
    failures = []
    interruption: BaseException | None = None
    for each in instruments:
        try:
            step(each)
        except Exception as error:
            failures.append(f"{each.wiring.name}: {_reason(error)}")
        except BaseException as error:
            interruption = error
    if interruption:
        raise interruption
    if failures:
        raise DriverError("\n".join(failures))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, DriverError) else f"{type(error).__name__}: {error}"
