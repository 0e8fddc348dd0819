"""What is wrong in the readings, but accuses no part."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from diagnosis.engine.verdict import Finding
from diagnosis.errors import plural
from diagnosis.logbook import Logbook
from diagnosis.model.elements import Point
from diagnosis.model.netlist import Netlist
from diagnosis.model.reading import UNSTABLE, out_of_range
from diagnosis.model.vectors import Step
from diagnosis.pins.conclusion import PinConclusion
from diagnosis.places import input_name, place


class Predictor(Protocol):
    @property
    def steps(self) -> Sequence[Step]: ...

    def expected(self, net: str, steps: Sequence[int]) -> tuple[int | None, ...]: ...


class Findings:
    def __init__(self, netlist: Netlist, log: Logbook, predictor: Predictor) -> None:
        self._netlist, self._log, self._predictor = netlist, log, predictor

    def all(self, at_pins: PinConclusion | None, has_failed: bool) -> Iterator[Finding]:
        netlist, loose = self._netlist, self.loose_inputs(at_pins)
        yield from self.out_of_range()
        yield from self._undefined()
        voided = (net for (net, _), read in self._log.invalid.items() if read.problem == UNSTABLE)
        unstable = {net: Point(net) for net in voided}
        yield from map(self._unstable, unstable.values())
        for net in loose:
            name = input_name(netlist, net)
            message = f"input {name} is not at the level it is driven to: check its wire and loads"
            yield Finding(net, "input", message)
        yield from self._unread(has_stopped=has_failed or bool(loose))
        changed = {point.net: point for point in at_pins.unsteady} if at_pins else {}
        yield from (self._unstable(point) for net, point in changed.items() if net not in unstable)

    def invalid_readings(self) -> dict[str, list[int]]:
        """The steps at which each net had no valid level, although it should have had one."""
        netlist = self._netlist
        invalid: dict[str, list[int]] = {}
        for (net, step), reading in self._log.invalid.items():
            if reading.problem != UNSTABLE:
                invalid.setdefault(net, []).append(step)
        for net, steps in invalid.items():
            if netlist.clocked or net not in netlist.inputs:
                expected = zip(steps, self._predictor.expected(net, steps), strict=True)
                invalid[net] = [step for step, level in expected if level is not None]
        return {net: steps for net, steps in invalid.items() if steps}

    def loose_inputs(self, at_pins: PinConclusion | None) -> list[str]:
        """Those that were read at the other level, where no repair accounts for that."""
        netlist, steps = self._netlist, self._predictor.steps
        inputs = set(netlist.inputs).difference(
            netlist.assembly.drivers if netlist.assembly else ()
        )
        is_unexplained = at_pins is not None and not at_pins.repairs
        loose = set()
        for point, readings in self._log.readings.items():
            is_on_nets = not (point.pin or netlist.clocked)
            if point.net in inputs and (is_unexplained or is_on_nets):
                levels = ((read.level, steps[step][point.net]) for step, read in readings.items())
                if any(each in ((0, 1), (1, 0)) for each in levels):
                    loose.add(point.net)
        return [net for net in netlist.inputs if net in loose]

    def out_of_range(self) -> Iterator[Finding]:
        """One for each net or pin that had a voltage which no logic gives."""
        invalid = self.invalid_readings()
        for point, readings in self._log.readings.items():
            for step in readings if point.pin else invalid.get(point.net, ()):
                if (reading := readings[step]).problem and (meaning := out_of_range(reading)):
                    volts = "" if reading.volts is None else f" at {reading.volts:g} V"
                    message = f"{place(self._netlist, point)}{volts} {meaning}"
                    yield Finding(point.net, reading.problem, message, reading.volts)
                    break

    def _undefined(self) -> Iterator[Finding]:
        unit = "step" if self._netlist.clocked else "vector"
        for net, steps in self.invalid_readings().items():
            readings = [self._log.invalid[net, step] for step in steps]
            if not (readings := [each for each in readings if not out_of_range(each)]):
                continue
            volts = readings[0].volts
            shown = "" if volts is None else f" ({volts:.2f} V)"
            if all(each.floats for each in readings):
                shown = " (it floats)"
            message = (
                f"{place(self._netlist, net)} is neither a valid 0 nor a valid 1{shown} under "
                f"{plural(len(readings), unit)}: look for an open joint, a short or a dead output"
            )
            yield Finding(net, "undefined", message, volts)

    def _unstable(self, point: Point) -> Finding:
        message = f"{place(self._netlist, point)} is unstable: it changed when it was read again"
        return Finding(point.net, "unstable", message)

    def _unread(self, has_stopped: bool) -> Iterator[Finding]:
        netlist, log = self._netlist, self._log
        given = {*netlist.inputs, *netlist.rails}
        for net in netlist.outputs:
            if net in netlist.sensed:
                continue
            if Point(net) in log.skipped:
                how = "was skipped"
            elif log.on_net(net) or net in given:
                continue
            elif net in netlist.unreachable:
                how = "is out of reach"
            elif netlist.clocked or has_stopped:
                continue
            else:
                how = "was not read, since no vector could show a fault there"
            yield Finding(net, "unread", f"output {net} {how}, so it is not tested")
