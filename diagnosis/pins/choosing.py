"""Choose the check that a repair most likely needs, or that tells the likely faults apart."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from diagnosis.entropy import entropy
from diagnosis.faults.kinds import DeadChip, Erratic, OpenPin, Short, StuckAt
from diagnosis.model.assembly import Socket
from diagnosis.model.elements import Point
from diagnosis.pins.checks import Check, Continuity, Probe, open_check, short_check
from diagnosis.pins.evidence import masked, read_steps
from diagnosis.pins.proving import borrowable, fewest_pins, is_thorough, used_outputs
from diagnosis.pins.ranking import Ranking, Weighed, breaks
from diagnosis.pins.window import Window

# As for nets: what a bit of information is worth, against a touch that the repair needs anyway.
_TOUCHES_A_BIT = 0.7
_NEGLIGIBLE, _LEAST_WORTH = 2e-3, 0.05
# Planning a proof simulates the chip once for each of its pins, so only the leading ones get a
# plan.
_MOST_PLANNED = 12
# Against a reading, where a person must switch the board off and set its inputs again. A check
# that is likely to end the search costs no more than it would later.
_POWER_OFF_COST, _LIKELY = 8.0, 0.6


class Chooser:
    def __init__(self, window: Window, ranking: Ranking, weighed: Sequence[Weighed]) -> None:
        self._window, self._ranking, self._assembly = window, ranking, window.assembly
        total = sum(each.weight for each in weighed)
        likely = (each for each in weighed if each.weight >= _NEGLIGIBLE * weighed[0].weight)
        self._likely = [replace(each, weight=each.weight / total) for each in likely]
        self._needed: dict[Hashable, float] = {}
        self._checks: dict[Hashable, Check] = {}
        planned = 0
        for each in self._likely:
            planned += each.repair.action == "replace"
            if each.repair.action != "replace" or planned <= _MOST_PLANNED:
                plan = {self._key(check): check for check in reversed(self._plan(each))}
                for key, check in plan.items():
                    self._checks.setdefault(key, check)
                    self._needed[key] = self._needed.get(key, 0.0) + each.weight

    def need(self, check: Check) -> float:
        """The probability that the repair needs this check."""
        return self._needed.get(self._key(check), 0.0)

    def best(self) -> Check | None:
        if not self._likely:
            return None
        checks = {self._key(check): check for check in self._telling_probes()} | self._checks
        repairs, weights = zip(*((e.repair, e.weight) for e in self._likely), strict=True)
        before, best, most = entropy(repairs, weights), None, 0.0
        for key, check in checks.items():
            worth = self._needed.get(key, 0.0)
            if before > 0:
                outcomes = self._outcomes(check)
                joint = entropy(zip(repairs, outcomes, strict=True), weights)
                worth += _TOUCHES_A_BIT * (before + entropy(outcomes, weights) - joint)
            cost = self._cost(check)
            if worth >= _LEAST_WORTH and cost and round(worth / cost, 9) > most:
                best, most = check, round(worth / cost, 9)
        return best

    def _cost(self, check: Check) -> float | None:
        if isinstance(check, Probe):
            return self._window.reach.cost(check.point)
        return _POWER_OFF_COST if self.is_long_shot(check) else 1.0

    def is_long_shot(self, check: Check) -> bool:
        """Whether a person would switch the board off for a check that is likely to be idle."""
        is_off = isinstance(check, Continuity) and self._window.is_sparing
        return is_off and self.need(check) < _LIKELY

    def _key(self, check: Check) -> Hashable:
        if isinstance(check, Continuity):
            return (
                frozenset(p.net for p in check.pair)
                if check.first.net != check.second.net
                else check.pair
            )
        return check.point.part if self._window.reach.is_clipped(check.point) else check.point

    # What each repair needs.

    def _plan(self, weighed: Weighed) -> list[Check]:
        window, fault = self._window, weighed.fault
        if isinstance(fault, Short):
            return self._open_joins([short_check(self._assembly, fault.net, fault.second_net)])
        if isinstance(fault, OpenPin):
            pad = Point(fault.net, fault.part, fault.pin)
            check = self._open_check(pad)
            steps = window.wrong(pad, self._ranking.trace(weighed.trial, pad)) or window.replayed
            ends = check.pair if check else ()
            probes = [Probe(p, steps, "the joint there may be open") for p in sorted(ends, key=str)]
            unread = [p for p in probes if not read_steps(window.read(p.point))]
            return self._open_joins([check]) or [p for p in unread if window.can_probe(p.point)]
        socket = self._assembly.sockets[fault.part] if fault.part else None
        socket = socket or self._assembly.drivers[fault.net][0][0]
        return [
            *self._proof_plan(weighed, socket),
            *self._open_joins(self._rivals(weighed, socket)),
        ]

    def _open_check(self, pad: Point) -> Continuity | None:
        """One check serves two pads of a net, so it goes to the likeliest other one."""
        faults = (each.fault for each in self._likely if isinstance(each.fault, OpenPin))
        pads = (Point(f.net, f.part, f.pin) for f in faults if f.net == pad.net)
        rather = next((other for other in pads if other != pad), None)
        return open_check(
            self._assembly, pad, None if pad.net in self._assembly.supplies else rather
        )

    def _open_joins(self, checks: Sequence[Continuity | None]) -> list[Check]:
        return [check for check in checks if check and self._window.can_check(check)]

    def _rivals(self, weighed: Weighed, socket: Socket) -> list[Continuity | None]:
        """The checks that this fault is sure to need before its chip may be replaced."""
        assembly, fault = self._assembly, weighed.fault
        if not assembly.has_pins:
            return []
        if isinstance(fault, DeadChip):
            pads = [
                assembly.point(socket, pin) for pin in socket.chip.supplies if pin in socket.nets
            ]
            unread = [pad for pad in pads if not read_steps(self._window.read(pad))]
            return [
                open_check(assembly, pad)
                for pad in unread
                if not self._window.reach.is_clipped(pad)
            ]
        if not isinstance(fault, StuckAt):
            return []
        level = fault.level
        trace = self._ranking.trace(weighed.trial, Point(fault.net))
        supplies = assembly.chip_supplies(level) if not (trace[1 - level] | trace[2]) else ()
        return [short_check(assembly, fault.net, supply) for supply in supplies]

    def _proof_plan(self, weighed: Weighed, socket: Socket) -> list[Check]:
        """The probes that would prove the fault, under steps that serve them all."""
        window, assembly = self._window, self._assembly
        points = {pin: assembly.point(socket, pin) for pin in socket.nets}
        if isinstance(weighed.fault, Erratic):
            pins = [weighed.fault.pin or o.pin for o in used_outputs(window, socket)]
            steps = window.failing() or window.replayed
            fresh = [points[pin] for pin in pins if not window.is_read(points[pin])]
            reason = f"it is an output of {socket.reference}, a suspect"
            return [Probe(point, steps, reason) for point in fresh[:1] if window.can_probe(point)]
        free = borrowable(window, socket) if is_thorough(window) or not assembly.has_pins else {}
        traces = {
            pin: masked(self._ranking.trace(weighed.trial, point), window.replayed & window.focus)
            for pin, point in points.items()
            if window.can_probe(point) or pin in free or window.is_read(point)
        }
        pins, steps = fewest_pins(window, socket, traces, free, weighed.fault)
        if window.is_sparing and pins and not steps & (traces[pins[0]][0] | traces[pins[0]][1]):
            # An output with no valid level is proof only once all its inputs have one.
            output = next(o for o in socket.chip.outputs if o.pin == pins[0])
            behind = (pin for pin in socket.chip.pins_behind(output) if pin in traces)
            pins = list(dict.fromkeys((*pins, *behind)))
        unread = []
        for pin in pins:
            if read := steps & read_steps(window.read(points[pin])):
                steps = read
            elif window.can_probe(points[pin]):
                unread.append(points[pin])
        roles = {
            point: "the output" if point == points[pins[0]] else "an input" for point in unread
        }
        part = socket.reference
        return [Probe(p, steps, f"it is {roles[p]} of {part}, a suspect") for p in unread]

    # What each check would tell.

    def _telling_probes(self) -> Iterator[Probe]:
        window, assembly = self._window, self._assembly
        trials = [each.trial for each in self._likely]
        steps = window.failing() or window.replayed
        for net in assembly.nets if len(trials) > 1 else ():
            rows = self._ranking.traces.rows(Point(net))[:, trials]
            is_idle = window.is_sparing and window.healthy(net)[2] & steps
            if (rows != rows[:, :1]).any() and not is_idle:
                on_chips = [
                    pad for pad in assembly.pads.get(net, ()) if pad.part in assembly.sockets
                ]
                drivers = [
                    assembly.point(s, output.pin) for s, output in assembly.drivers.get(net, ())
                ]
                pads = [
                    *drivers[:1],
                    *(p for p in on_chips if window.reach.is_clipped(p)),
                ] or on_chips[:1]
                wired = [Point(net)] * window.reach.is_wired(Point(net))
                for point in (*wired, *pads):
                    if window.can_probe(point) and not window.is_read(point):
                        yield Probe(point, steps, "it tells the suspects apart")

    def _outcomes(self, check: Check) -> Sequence[Hashable]:
        """For each likely fault, a label of what the check would find."""
        if isinstance(check, Continuity):
            return [breaks(each.fault, check.pair) for each in self._likely]
        window, trials = self._window, [each.trial for each in self._likely]
        steps = window.replay.as_bytes(window.steps_for(check))
        rows = [self._ranking.traces.rows(p)[:, trials] & steps for p in window.points_for(check)]
        if window.is_sparing:
            # One reading of a net that may float or have any level tells nothing for sure.
            wrong = (
                row[0] & window.replay.as_bytes(high) | row[1] & window.replay.as_bytes(low)
                for row, point in zip(rows, window.points_for(check), strict=True)
                for low, high, _ in [window.healthy(point.net)]
            )
            rows = [row[None] for row in wrong]
        return [row.tobytes() for row in np.vstack(rows).transpose(1, 0, 2)]
