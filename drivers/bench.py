"""All of a fixture's instruments as one driver, with the rules that keep a board unharmed."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, cast

from filelock import BaseFileLock

from diagnosis.errors import listing
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import SKIPPED, Reading
from diagnosis.model.vectors import Step, Vector
from drivers.base import Access, Driver, DriverError, OutputBus, StateLost
from drivers.instrument import HAND, Instrument
from drivers.locks import take_lock
from drivers.operator import PinOperator
from drivers.transitions import Transitions, handover

# A reading counts only if the supplies and the inputs were seen to hold this recently.
# Checking after every reading would double the traffic to a SCPI instrument.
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
        probers: Sequence[_Any] = (),
    ) -> None:
        """Supplies come on in the order given, and go off in the reverse.

        With a `netlist`, inputs change in an order that keeps clear of its hazards. A pin is read
        by the first of the `probers` that reaches it. Without them, nobody is at the bench.
        """
        self._supplies = [each for each in instruments if each.wiring.power]
        others = [each for each in instruments if not each.wiring.power]
        # A two-way net is driven only while the inputs that enable the board's own drivers are.
        others.sort(key=lambda each: not each.wiring.buses)
        # Opening makes an instrument safe, so it too goes in this order: inputs before power.
        self._instruments = others + self._supplies[::-1]
        self._driving = [each for each in self._instruments if each.wiring.drive]
        self._driving.sort(key=lambda each: bool(each.wiring.buses))
        self._two_way = [net for each in self._driving for net in each.wiring.two_way]
        self._clocked = bool(netlist and netlist.clocked)
        wired = {
            n: each for each in instruments for n, at in each.wiring.sense.items() if at != HAND
        }
        self._readers = {net: each for each in instruments for net in each.wiring.sense} | wired
        self.probers = probers
        self.has_supply = bool(self._supplies)
        self._probed: Point | None = None
        self._was_switched_off = False
        on_buses = [each for each in self._driving if each.wiring.buses]
        self.can_release = all(each.can_release for each in on_buses or self._driving)
        self.tells_floating = all(each.tells_floating for each in self._readers.values())
        self._settle_seconds = settle_seconds
        self._power_up_seconds = power_up_seconds
        self.apply_seconds = settle_seconds + sum(each.apply_seconds for each in instruments)
        self._locks: dict[str, BaseFileLock] = {}
        self._taken: list[_Any] = []
        self._powered = self._applied = False
        self._checked_at = 0.0
        self._transitions = Transitions(netlist) if netlist and not netlist.clocked else None
        self._vector: Step | None = None

    def open(self) -> None:
        # Nothing is touched unless all is ours: another station's board must keep its power.
        _for_each(self._instruments, self._lock)
        self._taken = self._instruments
        _for_each(self._instruments, lambda each: each.open())

    def apply(self, vector: Step) -> None:
        self._approach(vector)
        self._drive(vector)
        if self._settle_seconds:
            time.sleep(self._settle_seconds)
        self._check(self._supplies)
        self._applied = True

    def measure(self, net: str) -> Reading:
        return self._measure(Point(net))

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        if steps and (sole := self._sole_capturer(points)):
            return self._capture_with(sole, steps, points)
        traces: list[list[Reading]] = [[] for _ in points]
        for at, step in enumerate(steps):
            if not points and at + 1 < len(steps) and self._pulse(step, steps[at + 1]):
                continue
            if not (self._applied and step == self._vector):
                self.apply(step)
            for trace, point in zip(traces, points, strict=True):
                trace.append(self._measure(point))
        return traces

    def reads_buses(self, nets: Sequence[str]) -> bool:
        first, *others = {self._readers.get(net) for net in nets}
        return first is not None and not others and first.reads_buses(nets)

    def measure_bus(self, bus: OutputBus) -> Sequence[Reading] | None:
        with _named(reader := self._reader(Point(bus.nets[0]))):
            readings = reader.measure_bus(bus)
        self._check_if_due()
        return readings

    def sets_by_hand(self, net: str) -> bool:
        return any(net in each.wiring.drive and each.sets_by_hand(net) for each in self._driving)

    def captures_at_once(self, points: Sequence[Point]) -> bool:
        return self._sole_capturer(points) is not None

    def make_safe(self) -> None:
        if self._clocked and self._vector and self.probers and not self._supplies:
            # Whoever sets inputs by hand is now told to switch the board off.
            self._was_switched_off |= any(HAND in e.wiring.drive.values() for e in self._driving)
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

    def access_at(self, point: Point) -> Access | None:
        if not point.pin:
            return self.access(point.net)
        reader = self._pin_reader(point)
        return reader.access_at(point) if reader else None

    def can_check_joins(self) -> bool:
        return self._join_checker() is not None

    def joined(self, first: Point, second: Point) -> bool | None:
        if not (checker := self._join_checker()):
            return None
        # A meter's current must not meet the supply's, nor the inputs'.
        self._switch_off_for(checker, "joined")
        with _named(checker):
            return checker.joined(first, second)

    def can_lift_pins(self) -> bool:
        return self._lifter() is not None

    def lift(self, point: Point, lifted: bool) -> bool:
        if not (lifter := self._lifter()):
            return False
        self._switch_off_for(lifter, "lift")
        with _named(lifter):
            return lifter.lift(point, lifted)

    def identities(self) -> dict[str, str]:
        return {name: it for each in self._instruments for name, it in each.identities().items()}

    def rescue(self) -> dict[str, str]:
        """Make a bench safe that is not open. Returns the instruments that failed, and why."""
        failures = {}

        def rescue_one(each: _Any) -> None:
            name, unopened = each.wiring.name, ""
            try:
                self._lock(each)
                self._taken = [*self._taken, each]
                # It may fail to open, as with a wrong card, and yet be made safe.
                try:
                    each.open()
                except Exception as error:
                    unopened = _reason(error)
                each.make_safe()
            except Exception as error:
                reason = _reason(error)
                failures[name] = reason if unopened in reason else f"{unopened}\n{name}: {reason}"
            else:
                if unopened:
                    each.operator.tell(f"{name} was made safe, but did not open: {unopened}")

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

    def _reader(self, point: Point) -> _Any:
        reader = self._pin_reader(point) if point.pin else self._readers.get(point.net)
        if reader is None:
            raise DriverError(f"no instrument reaches the net '{point.net}'")
        return reader

    def _pin_reader(self, point: Point) -> _Any | None:
        """An instrument with a capture of its own is told the pin. For others, the operator is."""
        own = (each for each in self._instruments if not _is_default(each, "access_at"))
        for each in (*self.probers, *(each for each in own if not _is_default(each, "capture"))):
            is_told = not _is_default(each, "capture") or isinstance(each.operator, PinOperator)
            if is_told and each.access_at(point):
                return each
        return None

    def _join_checker(self) -> _Any | None:
        own = (each for each in self._instruments if not _is_default(each, "joined"))
        return next((each for each in (*own, *self.probers) if each.can_check_joins()), None)

    def _lifter(self) -> _Any | None:
        own = (each for each in self._instruments if not _is_default(each, "lift"))
        return next((each for each in (*own, *self.probers) if each.can_lift_pins()), None)

    def _switch_off_for(self, instrument: _Any, method: str) -> None:
        """The default method asks the operator, who switches the board off if no supply does."""
        self.make_safe()
        self._was_switched_off |= _is_default(instrument, method) and not self._supplies

    def _measure(self, point: Point) -> Reading:
        reader = self._reader(point)
        if not self._applied or self._vector is None:
            raise DriverError(f"'{point.net}' cannot be read before a vector is applied")
        with _named(reader):
            if point.pin and not _is_default(reader, "capture"):
                reading = reader.capture([_share(reader, self._vector)], [point])[0][0]
            else:
                reading = self._measure_net(reader, point)
        self._check_if_due()
        return reading

    def _measure_net(self, reader: _Any, point: Point) -> Reading:
        operator = reader.operator
        if not (
            isinstance(operator, PinOperator)
            and (point.pin or reader.wiring.sense.get(point.net) == HAND)
        ):
            return reader.measure(point.net)
        operator.aim(point)
        try:
            # A meter that knows only nets would think that its probe is in place already.
            last = self._probed
            is_moved = last is not None and last != point and last.net == point.net
            if is_moved and not reader.asks_for_readings and not operator.place_probe(point.net):
                return SKIPPED
            self._probed = point
            return reader.measure(point.net)
        finally:
            operator.aim(None)

    def _pulse(self, step: Step, after: Step) -> bool:
        """Whether the step moves one input that the next moves back, and both were done at once."""
        now = self._vector
        if not (self._clocked and self._applied and now):
            return False
        net, *others = [net for net in step if step[net] != now[net]] or [""]
        level = step.get(net)
        if others or level is None or not now[net] == after[net] == 1 - level:
            return False
        for each in self._driving:
            if net in each.wiring.drive:
                with _named(each):
                    return each.pulse(net, level)
        return False

    def _sole_capturer(self, points: Sequence[Point]) -> _Any | None:
        """The instrument that drives every input, reads these points, and has its own capture."""
        first, *others = {*self._driving, *map(self._reader, points)} or [None]
        return first if first and not others and first.captures_at_once(points) else None

    def _capture_with(
        self, sole: _Any, steps: Sequence[Step], points: Sequence[Point]
    ) -> list[list[Reading]]:
        self._approach(steps[0])
        played, wanted = [steps[0]], [0]
        for before, step in pairwise(steps):
            if self._transitions or not sole.hands_over:
                played += self._waypoints(before, step)
            wanted.append(len(played))
            played.append(step)
        self._vector = None
        with _named(sole):
            traces = sole.capture([_share(sole, step) for step in played], points)
            if [len(trace) for trace in traces] != [len(played)] * len(points):
                raise DriverError("its capture did not give a reading for each step and point")
        self._vector = dict(steps[-1])
        self._check(self._supplies)
        self._applied = True
        self._check_if_due()
        return [[trace[at] for at in wanted] for trace in traces]

    def _approach(self, vector: Step) -> None:
        """Power the board, and move its inputs to where any order of changes is safe."""
        if not self._taken:
            raise DriverError("the bench is not open")
        self._applied = False
        if self._was_switched_off:
            if not self.probers[0].operator.confirm("Switch the board on again. Is it on?"):
                raise DriverError("the board was not switched on again")
            self._was_switched_off = False
        if self._supplies and not self._powered:
            self._power_on()
        if self._vector:
            for waypoint in self._waypoints(self._vector, vector):
                self._drive(waypoint)

    def _waypoints(self, start: Step, goal: Step) -> Sequence[Step]:
        if self._transitions is None:
            return handover(start, goal, self._two_way)
        return self._transitions.waypoints(cast(Vector, start), cast(Vector, goal))

    def _drive(self, vector: Step) -> None:
        for each in self._driving:
            with _named(each):
                each.apply(cast(Vector, _share(each, vector)))
        self._vector = dict(vector)

    def _power_on(self) -> None:
        for supply in self._supplies:
            with _named(supply):
                supply.power_on()
        time.sleep(self._power_up_seconds)
        with self._safe_on_failure():
            was_late = False
            for supply in self._supplies:
                with _named(supply):
                    was_late |= supply.await_power()
        if was_late:
            # The board's own time to start counts from when it had power.
            time.sleep(self._power_up_seconds)
        self._check(self._supplies)
        self._powered = True

    def _check_if_due(self) -> None:
        if time.monotonic() - self._checked_at > _CHECK_SECONDS:
            self._check(self._instruments)

    def _check(self, instruments: Sequence[_Any]) -> None:
        with self._safe_on_failure():
            for each in instruments:
                with _named(each):
                    each.check()
        self._checked_at = time.monotonic()

    @contextmanager
    def _safe_on_failure(self) -> Iterator[None]:
        try:
            yield
        except DriverError as error:
            # A short must not burn on while the error finds its way to somebody.
            try:
                self.make_safe()
            except DriverError as unsafe:
                raise DriverError(f"{error}\n{unsafe}") from error
            raise


def _is_default(instrument: _Any, method: str) -> bool:
    return getattr(type(instrument), method) is getattr(Instrument, method)


def _share(instrument: _Any, step: Step) -> Step:
    share = {net: step[net] for net in instrument.wiring.drive}
    if not instrument.can_release and None in share.values():
        released = [net for net, level in share.items() if level is None]
        raise DriverError(f"it cannot release {listing(released)}")
    return share


@contextmanager
def _named(instrument: _Any) -> Iterator[None]:
    try:
        yield
    except DriverError as error:
        kind = StateLost if isinstance(error, StateLost) else DriverError
        raise kind(f"{instrument.wiring.name}: {error}") from error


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
