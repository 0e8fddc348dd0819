"""One SCPI instrument: a meter, digital outputs, a supply, or several of them in one box."""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain, cycle

from diagnosis.errors import listing
from diagnosis.model.reading import SKIPPED, Reading
from diagnosis.model.vectors import Step
from drivers.base import Access, DriverError, StateLost
from drivers.instrument import HAND, Instrument, Objection, Rail, Role, Wiring
from drivers.manual import TOUCH_SECONDS
from drivers.operator import Operator
from drivers.visa.commands import ScpiCommands, fill
from drivers.visa.link import ScpiLink
from drivers.visa.model import MeterModel, OutputsModel, Spans, SupplyModel
from drivers.visa.port import LinkError
from drivers.visa.settings import VisaSettings, lock_name, missing_software

# A rail is in trouble from this share of its current limit, or when its voltage is off by more
# than this share.
_AT_LIMIT = 0.95
_RAIL_TOLERANCE = 0.1
# Two readings this close need no third. A vote gives up after this many extra readings.
_AGREEING_VOLTS = 0.25
_SPARE_READINGS = 10
_RISE_POLL_SECONDS = 0.05

_PortValues = Mapping[int, int | None]
"""None for a port that is released."""

TERMINALS = "input"
"""A bench meter's terminals, permanently wired to one net."""


class VisaDriver(Instrument[VisaSettings]):
    settings_model = VisaSettings

    def __init__(self, settings: VisaSettings, wiring: Wiring, operator: Operator) -> None:
        super().__init__(settings, wiring, operator)
        self._model = model = settings.model
        self._link = ScpiLink(settings, lambda text: operator.tell(f"{wiring.name}: {text}"))
        self._bits = {net: port_and_bit(channel) for net, channel in wiring.drive.items()}
        self._nets_on = nets_by_port(wiring)
        two_way = set(wiring.two_way)
        self._ports = sorted(self._nets_on, key=lambda p: (bool(self._nets_on[p] & two_way), p))
        can_let_go = bool(model.outputs and model.outputs.make_input)
        self.can_release = bool(wiring.buses) and can_let_go and not _mixed_ports(wiring)
        self._identity = ""
        self._driven: _PortValues = {}
        self._unsafe_because: DriverError | None = None
        self._powered = False
        self._set_up_at: int | None = None
        self._prepared: set[str] = set()
        self._last_channel = next(iter(wiring.sense.values()), None)
        self._probed_net: str | None = None
        if model.outputs:
            self.apply_seconds += model.outputs.seconds * len(self._ports)
        if model.supply:
            self.apply_seconds += model.supply.seconds * len(wiring.power)

    @classmethod
    def channel(cls, settings: VisaSettings, role: Role, text: str) -> str:
        model = settings.model
        if role == "power" and model.supply:
            return str(_number(text, tuple((n, n) for n in model.supply.channels), "outputs"))
        if role == "drive" and model.outputs:
            port, _, bit = text.partition(".")
            if not (re.fullmatch(r"\d{1,2}", bit) and int(bit) < model.outputs.bits):
                raise ValueError(f"write PORT.BIT, with a bit from 0 to {model.outputs.bits - 1}")
            return f"{_number(port, model.outputs.ports, 'ports')}.{int(bit)}"
        if role == "sense" and model.meter and model.meter.channels:
            return str(_number(text, model.meter.channels, "channels"))
        if role == "sense" and model.meter:
            if text.lower() not in (HAND, TERMINALS):
                raise ValueError(
                    f"write '{HAND}' for a hand-held probe, or '{TERMINALS}' for a wire"
                )
            return text.lower()
        lacking = {"power": "supply", "drive": "digital outputs", "sense": "meter"}[role]
        raise ValueError(f"this model has no {lacking}")

    @classmethod
    def objections(cls, settings: VisaSettings, wiring: Wiring) -> Iterator[Objection]:
        model = settings.model
        if missing := missing_software(settings):
            message = f"{settings.resource} cannot be opened without {missing[0]}"
            yield Objection(message, missing[1], warning=True)
        if {HAND, TERMINALS} <= set(wiring.sense.values()):
            yield Objection("its probe cannot be both wired and hand-held", "Choose one.")
        if model.card_query:
            driving = {slot_and_number(port_and_bit(at)[0])[0] for at in wiring.drive.values()}
            for net, channel in wiring.sense.items():
                if channel.isdecimal() and (slot := slot_and_number(int(channel))[0]) in driving:
                    message = f"slot {slot} cannot hold both digital outputs and a multiplexer"
                    yield Objection(message, "Check the channel's first digit.", net)
        if model.outputs and model.outputs.make_input:
            for port in _mixed_ports(wiring):
                message = f"port {port} is released only as a whole, so no two-way net is released"
                cure = "Give each bus a port of its own, to test the board as its driver."
                yield Objection(message, cure, warning=True)
        least = model.outputs.least_high_volts if model.outputs else None
        if wiring.drive and least is not None and least < wiring.thresholds.high:
            message = (
                f"its outputs guarantee only {least:g} V for a high, too little for this logic"
            )
            yield Objection(message, "Add pull-up resistors, or an HCT buffer.", warning=True)
        for name, rail in wiring.power.items():
            assert model.supply
            rating = model.supply.channels[int(rail.channel)]
            if rail.volts > rating.volts or rail.limit_amps > rating.amps:
                message = (
                    f"output {rail.channel} gives at most {rating.volts:g} V and {rating.amps:g} A"
                )
                yield Objection(message, "Ask for less, or use another output.", name)

    def lock_names(self) -> tuple[str, ...]:
        return (lock_name(self.settings.resource),)

    def open(self) -> None:
        self._identity = self._link.attempt(self._link.identity)
        if self._model.meter and self._model.meter.channels:
            self._check_cards(self._model.meter, map(int, self.wiring.sense.values()))
        if self._model.outputs:
            self._check_cards(self._model.outputs, self._ports)
        self.make_safe()

    def apply(self, vector: Step) -> None:
        values = {port: self._port_value(port, vector) for port in self._ports}
        before, self._driven = self._driven, {}
        if self.wiring.clocked:
            self._step(before or dict.fromkeys(values), values)
        elif values:
            self._link.attempt(partial(self._drive, values))
        self._driven = values

    def measure(self, net: str) -> Reading:
        channel = self.wiring.sense[net]
        if channel == HAND and net != self._probed_net:
            self._probed_net = None
            if not self.operator.place_probe(net):
                return SKIPPED
            self._probed_net = net
        self._last_channel = channel
        return self._link.attempt(partial(self._read, channel))

    def power_on(self) -> None:
        supply, rails = self._supply, self.wiring.power.values()
        # All are set before any is on, since some supplies switch their outputs together.
        setting = supply.switch_off + supply.set + supply.verify
        for commands in (setting, supply.verify + supply.switch_on):
            for rail in rails:
                job = partial(self._link.run, supply.select + commands, **_fields(rail))
                self._link.attempt(job)
        self._powered = True

    def await_power(self) -> bool:
        deadline, was_late = time.monotonic() + self._supply.rise_seconds, False
        rails = self.wiring.power.values()
        while time.monotonic() < deadline:
            states = [(rail, *self._link.attempt(partial(self._delivered, rail))) for rail in rails]
            # Too much current or voltage on any rail does not wait for another to come up.
            for name, (rail, volts, amps) in zip(self.wiring.power, states, strict=True):
                if _is_at_limit(rail, amps) or volts > (1 + _RAIL_TOLERANCE) * rail.volts:
                    self._check_rail(name, rail, may_be_low=True)
            if all(volts >= (1 - _RAIL_TOLERANCE) * rail.volts for rail, volts, _ in states):
                return was_late
            was_late = True
            time.sleep(_RISE_POLL_SECONDS)
        return False

    def check(self) -> None:
        if self._driven:
            self._link.attempt(partial(self._verify, self._driven))
        if self._powered:
            for name, rail in self.wiring.power.items():
                self._check_rail(name, rail)

    def make_safe(self) -> None:
        self._driven, self._powered = {}, False
        self._set_up_at = self._probed_net = None
        failures = []
        for script in self._safety_scripts():
            try:
                # A lost command and one garbled confirmation could otherwise pass for success.
                for _ in range(self._repeats):
                    self._link.attempt(partial(self._run_script, script))
            except DriverError as error:
                self._link.send_unconfirmed(
                    [fill(s.line, fields) for commands, fields in script for s in commands]
                )
                failures.append(error)
        if not failures:
            self._unsafe_because = None
            return
        # The first reason stands until it is safe again, so that a result holds one message.
        self._unsafe_because = self._unsafe_because or failures[0]
        raise DriverError(f"not known to be safe: {self._unsafe_because}") from failures[0]

    def close(self) -> None:
        self._link.close()

    def access(self, net: str) -> Access | None:
        if net not in self.wiring.sense:
            return None
        by_hand, seconds = self.wiring.sense[net] == HAND, self._meter.seconds
        return Access(by_hand, TOUCH_SECONDS if by_hand else 0.0, seconds * self.settings.readings)

    def identities(self) -> dict[str, str]:
        return {self.wiring.name: self._identity} if self._identity else {}

    @property
    def _repeats(self) -> int:
        """One more once the link has failed, unless the user asked for single readings."""
        wanted = self.settings.readings
        return wanted + 1 if wanted > 1 and self._link.has_failed else wanted

    @property
    def _meter(self) -> MeterModel:
        assert self._model.meter
        return self._model.meter

    @property
    def _outputs(self) -> OutputsModel:
        assert self._model.outputs
        return self._model.outputs

    @property
    def _supply(self) -> SupplyModel:
        assert self._model.supply
        return self._model.supply

    def _check_cards(self, section: MeterModel | OutputsModel, channels: Iterable[int]) -> None:
        def check(query: str, slot: int, last: int) -> None:
            reply = self._link.ask_if_known(query, {"slot": slot})
            if reply is None:
                return
            card = [*reply.split(","), ""][1].strip().upper()
            if card not in section.cards:
                holds = "no card" if card == "0" else repr(card[:40])
                raise LinkError(f"slot {slot} holds {holds}, not a {' or '.join(section.cards)}")
            if last > section.cards[card]:
                raise LinkError(f"the {card} has no channel {slot}{last:02} for this use")

        if self._model.card_query and section.cards:
            for slot, last in dict(map(slot_and_number, sorted(channels))).items():
                self._link.attempt(partial(check, self._model.card_query, slot, last))

    def _port_value(self, port: int, vector: Step) -> int | None:
        nets = self._nets_on[port]
        released = sorted(net for net in nets if vector[net] is None)
        if released and len(released) < len(nets):
            raise DriverError(f"port {port} cannot release {listing(released)} and drive the rest")
        return None if released else sum((vector[n] or 0) << self._bits[n][1] for n in nets)

    def _step(self, now: _PortValues, goal: _PortValues) -> None:
        """Move each port that differs just once, and release before anything else."""
        for port in sorted(goal, key=lambda port: goal[port] is not None):
            if now[port] != goal[port]:
                after = {**now, port: goal[port]}
                self._move_port(port, now, after)
                now = after

    def _move_port(self, port: int, before: _PortValues, after: _PortValues) -> None:
        """A garbled write may have been a clock edge, so it is not simply put right.

        After a failure, the ports must be found either as they were or as they should be.
        """
        outputs, value = self._outputs, after[port]

        def move() -> None:
            commands = outputs.make_input if value is None else outputs.write
            self._link.run(commands, port=port, value=value)
            self._verify(after)

        def move_again() -> None:
            self._verify(before)
            move()

        retries: list[Callable[[], None]] = [partial(self._verify, after), move_again]
        jobs = chain([move], cycle(retries if outputs.verify else [move]))
        try:
            self._link.attempt(lambda: next(jobs)())
        except DriverError as error:
            raise StateLost(str(error)) from error

    def _drive(self, values: _PortValues) -> None:
        for port, value in values.items():
            self._link.run(self._outputs.write, port=port, value=value)
        # Verify after all writes, since a garbled one can land on a port written earlier.
        self._verify(values)

    def _verify(self, values: _PortValues) -> None:
        for port, value in values.items():
            if value is not None:
                self._link.run(self._outputs.verify, port=port, value=value)
            else:
                self._link.run([each for each in self._outputs.release if each.ask], port=port)

    def _read(self, channel: str) -> Reading:
        meter, link = self._meter, self._link
        if self._set_up_at != link.restarts:
            self._verify(self._driven)
            link.run(meter.setup)
            self._set_up_at, self._prepared = link.restarts, set()
        if channel not in self._prepared:
            link.run(meter.prepare, channel=channel)
            self._prepared.add(channel)

        def read_once() -> Reading:
            link.run(meter.select, channel=channel)
            volts = link.ask_number(fill(meter.read, {"channel": channel}), meter.reply)
            return self.wiring.thresholds.reading(volts)

        return read_by_vote(read_once, self._repeats)

    def _check_rail(self, name: str, rail: Rail, may_be_low: bool = False) -> None:
        trouble = partial(self._link.attempt, partial(self._rail_trouble, rail, may_be_low))
        # One garbled reply must not stop a run.
        if trouble() and (found := trouble()):
            raise DriverError(f"{name} {found}")

    def _delivered(self, rail: Rail) -> tuple[float, float]:
        """Volts and amps."""
        self._link.run(self._supply.select, channel=rail.channel)
        amps = self._link.ask_number(fill(self._supply.read_amps, _fields(rail)))
        return self._link.ask_number(fill(self._supply.read_volts, _fields(rail))), amps

    def _rail_trouble(self, rail: Rail, may_be_low: bool) -> str | None:
        volts, amps = self._delivered(rail)
        if _is_at_limit(rail, amps):
            return (
                f"is at its current limit of {rail.limit_amps:g} A, with {volts:g} V left. "
                "Look for a short or a reversed part before you raise 'limit_amps'."
            )
        is_off = abs(volts - rail.volts) > _RAIL_TOLERANCE * rail.volts
        if is_off and not (may_be_low and volts < rail.volts):
            return f"is at {volts:g} V, not {rail.volts:g} V. Check the supply and 'power_up_ms'."
        return None

    def _safety_scripts(self) -> Iterator[list[tuple[ScpiCommands, dict[str, object]]]]:
        """One script for inputs and relays, then one per rail, so each can fail on its own."""
        script: list[tuple[ScpiCommands, dict[str, object]]] = [(self._model.safe, {})]
        script += [(self._outputs.release, {"port": port}) for port in self._ports]
        if self._last_channel:
            script.append((self._meter.release, {"channel": self._last_channel}))
        if any(commands for commands, _ in script):
            yield script
        for rail in reversed(list(self.wiring.power.values())):
            yield [(self._supply.select + self._supply.switch_off, _fields(rail))]

    def _run_script(self, script: list[tuple[ScpiCommands, dict[str, object]]]) -> None:
        for commands, fields in script:
            self._link.run(commands, **fields)


def port_and_bit(channel: str) -> tuple[int, int]:
    port, _, bit = channel.partition(".")
    return int(port), int(bit)


def nets_by_port(wiring: Wiring) -> dict[int, set[str]]:
    found: dict[int, set[str]] = {}
    for net, channel in wiring.drive.items():
        found.setdefault(port_and_bit(channel)[0], set()).add(net)
    return found


def _mixed_ports(wiring: Wiring) -> list[int]:
    """Those that hold part of a bus, and something else too."""
    ports = nets_by_port(wiring).items()
    return [p for p, nets in ports if any(nets & bus and nets - bus for bus in wiring.buses)]


def slot_and_number(channel: int) -> tuple[int, int]:
    return divmod(channel, 100)


def _number(text: str, spans: Spans, what: str) -> int:
    number = int(text) if re.fullmatch(r"\d{1,9}", text) else -1
    if not any(first <= number <= last for first, last in spans):
        listed = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in spans)
        raise ValueError(f"its {what} are {listed}")
    return number


def _is_at_limit(rail: Rail, amps: float) -> bool:
    return amps >= _AT_LIMIT * rail.limit_amps


def _fields(rail: Rail) -> dict[str, object]:
    return {"channel": rail.channel, "volts": f"{rail.volts:g}", "amps": f"{rail.limit_amps:g}"}


def read_by_vote(read: Callable[[], Reading], lead: int) -> Reading:
    """Read until one level has `lead` more readings than all others together; give its median.

    SCPI has no checksum: one wrong digit, in a query or its reply, still gives a valid number.
    """
    by_level: dict[tuple[int | None, str | None], list[Reading]] = defaultdict(list)
    for taken in range(1, lead + _SPARE_READINGS + 1):
        reading = read()
        by_level[reading.level, reading.problem].append(reading)
        largest = max(by_level.values(), key=len)
        largest.sort(key=_volts)
        has_median = len(largest) > 2 or _volts(largest[-1]) - _volts(largest[0]) <= _AGREEING_VOLTS
        if 2 * len(largest) - taken >= lead and has_median:
            return largest[len(largest) // 2]
    return Reading(None, reading.volts, "unstable")


def _volts(reading: Reading) -> float:
    return reading.volts or 0.0
