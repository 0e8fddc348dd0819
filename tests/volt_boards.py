"""A bench that works in volts, on random boards. It shares no simulation code with the product.

Each output is a source behind a resistance, and each chip has a threshold of its own. The figures
are drawn from within the data sheets of the SN74LS00, SN74HC00 and their bus drivers; those for ACT
are estimates. Shorts and the rails have no resistance, nothing has capacitance but a floating net,
and every chip takes the same time.
"""

import random
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from drivers import Access, Driver, Point, Reading
from station.setup.family import levels_of
from tests.boards import board, parts_of
from tests.pin_boards import PLAIN, random_design
from tests.timed_boards import DESIGNS, MODELS

SUPPLY, DIODE = 5.0, 0.6
RAILS = {"GND": 0.0, "VCC": SUPPLY}
CLOCKED = ("counter", "bus", "latch", "ripple", "modulo 6")
# An LS output does not promise an HC input enough, but such boards are built, and they work.
MIXES = ("LS", "HC", "HC", "HCT", "ACT", "LS HCT", "LS HCT ACT", "HC HCT ACT", "LS HC")
IN_A_CHIP = ("stuck", "dead", "fitted", "cut", "weak", "leaky")
AT_A_JOINT = ("open", "unpowered", "loose")
SHORTS = ("bridge", "rail", "stray")
KINDS = (*IN_A_CHIP, *AT_A_JOINT, *SHORTS, "swapped")
BENCHES = ("wires", "clip", "volts")
"""What reads the connector and the pins: 0 or 1 and a probe, 0 or 1 for both, or volts for both."""

# A 74LS input sources about 0.2 mA, until its net has risen to where it floats.
_LS_INPUT_VOLTS, _LS_INPUT_OHMS = 4.3, 20e3
_LEAST_SUPPLY = 2.0
# An instrument's load is left out of a net that is held through less than this.
_STIFF_OHMS = 1500
# After this many rounds one net moves at a time, so that a latch falls to one side.
_ROUNDS_TOGETHER, _MOST_ROUNDS = 14, 60


class Source(NamedTuple):
    volts: float
    ohms: float


class Design:
    """`seed` gives the logic, and the family of each chip."""

    def __init__(self, seed):
        rng = random.Random(f"design {seed}")
        self.name = CLOCKED[seed // 5 % len(CLOCKED)] if seed % 5 == 4 else "gates"
        text = DESIGNS.get(self.name) or random_design(rng, rng.randint(3, 5), rng.randint(1, 3))
        parts = {ref: (value, pins) for ref, value, _, pins in parts_of(text)}
        self.values = {ref: value for ref, (value, _) in parts.items() if value in MODELS}
        self.nets = {
            ref: {int(pin): net for pin, (net, _, _) in pins.items()}
            for ref, (_, pins) in parts.items()
        }
        mix = rng.choice(MIXES).split()
        self.families = {ref: rng.choice(mix) for ref in self.values}
        self.text = re.sub(r"(U\d+) 74HC", lambda at: f"{at[1]} 74{self.families[at[1]]}", text)
        self.netlist = board(self.text, clocked=self.name != "gates")
        self.thresholds = levels_of(self.netlist).thresholds
        self.wired = [net for net in self.nets["J1"].values() if net not in RAILS]
        self.outputs, self.inputs = {}, {}
        for ref, value in self.values.items():
            idle = dict.fromkeys(self.nets[ref], 0)
            self.outputs[ref] = [*MODELS[value](0, idle, idle)[1]]
            others = (*self.outputs[ref], *self.supply_pins(ref))
            self.inputs[ref] = [pin for pin in idle if pin not in others]

    def supply_pins(self, part):
        """Ground, and the supply."""
        return len(self.nets[part]) // 2, len(self.nets[part])

    def beside(self, part, pin):
        """The neighbours in the pin's own row."""
        row = len(self.nets[part]) // 2 if part in self.values else len(self.nets[part])
        near = (other for other in (pin - 1, pin + 1) if other in self.nets[part])
        return [other for other in near if (other - 1) // row == (pin - 1) // row]

    def signals(self, pins_by_part):
        """The pads among these that are on a net, and not on a rail."""
        pads = ((part, pin) for part, pins in pins_by_part.items() for pin in pins)
        return [(part, pin) for part, pin in pads if self.nets[part][pin] not in ("", *RAILS)]


design_for = lru_cache(maxsize=4)(Design)


@dataclass
class Figures:
    """One chip, as it came out of the factory."""

    is_cmos: bool
    threshold: float
    low: Source
    high: Source


def draw_figures(family, rng):
    between = rng.uniform
    if family == "LS":
        low = Source(between(0.1, 0.2), between(8, 30))
        return Figures(False, between(0.9, 1.1), low, Source(between(3.2, 3.7), between(50, 160)))
    threshold = between(1.7, 3.0) if family == "HC" else between(1.0, 1.9)
    low, high = ((8, 22), (8, 30)) if family == "ACT" else ((25, 65), (30, 130))
    return Figures(True, threshold, Source(0, between(*low)), Source(SUPPLY, between(*high)))


@dataclass
class Broken:
    kind: str
    part: str = ""
    pin: int = 0
    nets: tuple = ()
    level: int | None = None
    detail: object = None
    """The chip that is fitted, the other pin of an exchange, the `Source` of a weak output or a
    leak, or how many steps a loose contact stays (made, open) on average."""

    def __str__(self):
        place = "-".join(self.nets) or self.part + (f".{self.pin}" if self.pin else "")
        detail = self.detail
        if isinstance(detail, Source):
            detail = f"{detail.volts:.2f} V behind {detail.ohms:.0f} ohms"
        return " ".join(str(x) for x in (self.kind, place, self.level, detail) if x is not None)


@dataclass(eq=False)
class Moment:
    """The board once it has settled. A node is a net, or a pad that is cut off from its net."""

    volts: dict
    siemens: dict
    """How firmly each node is held."""
    bits: dict
    seen: dict
    drives: dict
    step: dict = field(default_factory=dict)
    restless: dict = field(default_factory=dict)
    """The mean voltage of each node that oscillates."""
    wiring: object = None
    loads: tuple = ()
    following: dict = field(default_factory=dict)


class Wiring:
    """Where each pad is, with the shorts, the exchanged wires, and these pads cut off."""

    def __init__(self, design, faults, cut):
        self.cut, self.node_of = cut, {}
        for fault in (fault for fault in faults if fault.nets):
            gone, kept = sorted(map(self.of_net, fault.nets), key=lambda net: net in RAILS)
            self.node_of = {n: kept if at == gone else at for n, at in self.node_of.items()}
            self.node_of[gone] = kept
        nets = {part: dict(pins) for part, pins in design.nets.items()}
        for fault in (fault for fault in faults if fault.kind == "swapped"):
            pins = nets[fault.part]
            pins[fault.pin], pins[fault.detail] = pins[fault.detail], pins[fault.pin]
        self.nodes = {
            part: {
                pin: self.of_net(net) if net and (part, pin) not in cut else (part, pin)
                for pin, net in pins.items()
            }
            for part, pins in nets.items()
        }
        every_net = (net for pins in nets.values() for net in pins.values() if net)
        every_pad = (node for pins in self.nodes.values() for node in pins.values())
        self.pads = {node: [] for node in (*map(self.of_net, every_net), *every_pad)}
        self.readers = {node: [] for node in self.pads}
        for part in design.values:
            for pin, node in self.nodes[part].items():
                self.pads[node].append((part, pin))
                if pin in design.inputs[part]:
                    self.readers[node].append(part)

    def of_net(self, net):
        return self.node_of.get(net, net)

    def of_point(self, point):
        return self.nodes[point.part][int(point.pin)] if point.pin else self.of_net(point.net)


class VoltBoard:
    def __init__(self, design, rng):
        self.design, self.rng, self.faults, self.lifted = design, rng, [], set()
        self.figures = {part: draw_figures(design.families[part], rng) for part in design.values}
        self.floating = rng.choice(["holds", "drifts", "acts high"])
        self.ls_floats_at = rng.uniform(1.15, 1.4)
        self.pulls = [("W", Source(SUPPLY, rng.uniform(4400, 5000)))] if "R1" in design.nets else []
        """What is on a net at all times besides the chips: resistors, and the bench's wires."""
        ls_pads = design.signals(
            {p: design.inputs[p] for p in design.values if design.families[p] == "LS"}
        )
        loaded = [design.nets[part][pin] for part, pin in ls_pads]
        most = max(map(loaded.count, loaded), default=0)
        # The tester must hold all 74LS inputs of a net low.
        self.tester_ohms = rng.choice([r for r in (47, 100, 220, 470, 1000) if r * most <= 2500])
        self._salt = rng.random()
        self._wirings, self._known, self._open_now, self._now = {}, {}, set(), None

    def power_off(self):
        """A loose contact is disturbed too, since somebody handles the board."""
        self._now = None
        for fault in (fault for fault in self.faults if fault.kind == "loose"):
            is_open = self.rng.random() < fault.detail[1] / sum(fault.detail)
            (self._open_now.add if is_open else self._open_now.discard)((fault.part, fault.pin))

    def wiring(self):
        opens = ((f.part, f.pin) for f in self.faults if f.kind in ("open", "unpowered"))
        cut = frozenset((*opens, *self.lifted, *self._open_now))
        if cut not in self._wirings:
            self._wirings[cut] = Wiring(self.design, self.faults, cut)
        return self._wirings[cut]

    def play(self, steps, loads_on):
        """The moment after each step. `loads_on` gives the hand's (node, source) for a wiring."""
        loose = [fault for fault in self.faults if fault.kind == "loose"]
        if self._now is None:
            self.power_off()
        wiring = self.wiring()
        before, hand = self._now or self._power_up(wiring), loads_on(wiring)
        for step in steps:
            for fault in loose:
                pad = fault.part, fault.pin
                if self.rng.random() * fault.detail[pad in self._open_now] < 1:
                    self._open_now ^= {pad}
                    wiring = self.wiring()
                    hand = loads_on(wiring)
            now = self._after(before, step, wiring, ())
            if felt := tuple(load for load in hand if now.siemens[load[0]] < 1 / _STIFF_OHMS):
                now = self._after(before, step, wiring, felt)
            self._now = before = now
            yield now

    def _power_up(self, wiring):
        bits = {part: self.rng.getrandbits(4) for part in self.design.values}
        if self.design.name == "gates":
            bits = dict.fromkeys(bits, 0)
        return self._after(Moment({}, {}, bits, {}, {}), {}, wiring, ())

    def _after(self, before, step, wiring, loads):
        """The same steps are played many times, so each moment remembers what followed it."""
        key = tuple(step.items()), wiring, loads
        if key not in before.following:
            now = self._settle(before, step, wiring, loads)
            alike = *key, tuple(now.volts.values()), tuple(now.bits.values())
            before.following[key] = self._known.setdefault(alike, now)
        return before.following[key]

    def _settle(self, before, step, wiring, loads):
        copied = (dict(each) for each in (before.volts, before.siemens, before.bits, before.seen))
        now = Moment(*copied, dict(before.drives), dict(step), wiring=wiring, loads=loads)
        outside = {}
        driven = ((n, Source(SUPPLY * x, self.tester_ohms)) for n, x in step.items() if x in (0, 1))
        for net, source in (*self.pulls, *driven):
            outside.setdefault(wiring.of_net(net), []).append(source)
        for node, source in loads:
            outside.setdefault(node, []).append(source)
        if wiring is not before.wiring or before.restless:
            # A pad that has just come off its net starts with the net's charge.
            was = before.wiring.nodes if before.wiring else wiring.nodes
            for node, pads in wiring.pads.items():
                earlier = was[pads[0][0]][pads[0][1]] if pads else node
                now.volts[node] = before.volts.get(earlier, 0.0)
            nodes, parts = dict.fromkeys(wiring.pads), dict.fromkeys(self.design.values)
        else:
            moved = (wiring.of_net(net) for net in step if step[net] != before.step.get(net))
            nodes = dict.fromkeys((*moved, *(node for node, _ in (*loads, *before.loads))))
            parts = {}
        if self.floating == "drifts":
            for node in (node for node in wiring.pads if before.siemens.get(node) == 0):
                now.volts[node] = round((now.volts[node] + self._resting(node)) / 2, 1)
                parts |= dict.fromkeys(wiring.readers[node])
        history = []
        for rounds in range(_MOST_ROUNDS):
            for node in [*nodes][: None if rounds < _ROUNDS_TOGETHER else 1]:
                del nodes[node]
                volts, now.siemens[node] = self._solve(node, now, outside.get(node, ()))
                if volts != now.volts[node]:
                    now.volts[node] = volts
                    parts |= dict.fromkeys(wiring.readers[node])
            for part in parts:
                for pin, source in self._drives(part, now).items():
                    if source != now.drives.get((part, pin)):
                        now.drives[part, pin] = source
                        nodes[wiring.nodes[part][pin]] = None
            parts = {}
            if not nodes:
                return now
            if rounds >= _MOST_ROUNDS // 2:
                history.append(dict(now.volts))
        now.restless = {n: sum(each[n] for each in history) / len(history) for n in now.volts}
        return now

    def _resting(self, node):
        return random.Random(f"{self._salt} {node}").uniform(0, SUPPLY)

    def _solve(self, node, now, outside):
        """The node's voltage, and the conductance that holds it there."""
        if node in RAILS:
            return RAILS[node], float("inf")
        amps = siemens = 0.0
        for source in (*outside, *map(now.drives.get, now.wiring.pads[node])):
            if source:
                amps += source.volts / source.ohms
                siemens += 1 / source.ohms
        ls_inputs = sum(not self.figures[part].is_cmos for part in now.wiring.readers[node])
        if ls_inputs and amps <= self.ls_floats_at * siemens:
            amps += ls_inputs * _LS_INPUT_VOLTS / _LS_INPUT_OHMS
            siemens += ls_inputs / _LS_INPUT_OHMS
            return round(min(amps / siemens, self.ls_floats_at), 2), siemens
        if siemens:
            return round(amps / siemens, 2), siemens
        return 4.5 if self.floating == "acts high" else now.volts[node], 0

    def _drives(self, part, now):
        """What the chip puts on its outputs, and on a supply pin that is cut off."""
        design, figures, nodes = self.design, self.figures[part], now.wiring.nodes[part]
        volts = {pin: now.volts[nodes[pin]] for pin in design.inputs[part]}
        ground_pin, supply_pin = design.supply_pins(part)
        ground, supply = 0.0, SUPPLY
        drives = dict.fromkeys((ground_pin, supply_pin, *design.outputs[part]))
        if nodes[ground_pin] != "GND" or nodes[supply_pin] != "VCC":
            # Only an input that is held firmly can carry the chip's current through its diode.
            firm = [volts[pin] for pin in volts if now.siemens.get(nodes[pin], 0) > 1e-4]
            if nodes[supply_pin] != "VCC":
                supply = max([DIODE, *firm]) - DIODE if figures.is_cmos else 0.0
                drives[supply_pin] = Source(supply, 1000)
            if nodes[ground_pin] != "GND":
                ground = min([SUPPLY - DIODE, *firm]) + DIODE
                drives[ground_pin] = Source(ground, 1000)
        threshold = ground + figures.threshold * (supply - ground) / SUPPLY
        seen = {pin: int(volts[pin] > threshold) for pin in volts}
        value, faults = design.values[part], [f for f in self.faults if f.part == part]
        for fault in faults:
            if fault.kind == "cut":
                seen[fault.pin] = fault.level
            elif fault.kind == "fitted":
                value = fault.detail
            elif fault.kind == "leaky":
                drives[fault.pin] = fault.detail
        was, now.seen[part] = now.seen.get(part, seen), seen
        if supply - ground < _LEAST_SUPPLY:
            now.bits[part] = 0
            # A 74LS chip with no ground cannot pull anything down.
            is_high = not figures.is_cmos and supply == SUPPLY
            return drives | dict.fromkeys(design.outputs[part], figures.high if is_high else None)
        now.bits[part], levels = MODELS[value](now.bits[part], seen, was)
        stages = {0: figures.low, 1: figures.high, None: None}
        if ground or supply != SUPPLY:
            stages[0] = Source(figures.low.volts + ground, figures.low.ohms)
            stages[1] = Source(figures.high.volts + supply - SUPPLY, figures.high.ohms)
        drives |= {pin: stages[level] for pin, level in levels.items()}
        for fault in faults:
            if fault.kind == "dead":
                return drives | dict.fromkeys(levels)
            if fault.kind == "stuck" and levels[fault.pin] is not None:
                drives[fault.pin] = stages[fault.level]
            elif fault.kind == "weak" and levels[fault.pin] == fault.level:
                drives[fault.pin] = fault.detail
        return drives

    # Faults.

    def add_fault(self, kind):
        """A board with no place for a wrong chip gets a dead one."""
        while True:
            fault = self._draw(kind)
            wiring = Wiring(self.design, [*self.faults, fault], frozenset())
            if wiring.of_net("GND") != wiring.of_net("VCC"):
                return self.faults.append(fault)

    def _draw(self, kind):
        design, rng = self.design, self.rng
        chips = {part: design.nets[part] for part in design.values}
        signals, level = design.signals(chips), rng.getrandbits(1)
        part, pin = rng.choice(signals)
        net = chips[part][pin]
        if kind == "fitted" and (plain := [p for p in chips if design.values[p] in PLAIN[:4]]):
            part = rng.choice(plain)
            others = [value for value in PLAIN[:4] if value != design.values[part]]
            return Broken(kind, part, detail=rng.choice(others))
        if kind in ("dead", "fitted"):
            return Broken("dead", part)
        if kind in ("stuck", "weak"):
            part, pin = rng.choice(design.signals(design.outputs))
            weak = Source(self._between(part), rng.uniform(100, 400)) if kind == "weak" else None
            return Broken(kind, part, pin, level=level, detail=weak)
        if kind in ("cut", "leaky"):
            part, pin = rng.choice(design.signals(design.inputs))
            leak = self._leak(part, pin, level) if kind == "leaky" else None
            return Broken(kind, part, pin, level=level, detail=leak)
        if kind == "unpowered":
            return Broken(kind, part, design.supply_pins(part)[level])
        if kind in ("open", "loose"):
            pins = [p for p in chips[part] if chips[part][p] and p not in design.supply_pins(part)]
            spells = (rng.choice((3, 20, 150)), rng.choice((3, 20, 150)))
            return Broken(kind, part, rng.choice(pins), detail=spells if kind == "loose" else None)
        if kind == "rail":
            return Broken(kind, nets=(net, rng.choice([*RAILS])))
        others = [pad for pad in signals if chips[pad[0]][pad[1]] != net]
        if kind != "stray":
            is_far = kind == "swapped" and rng.random() < 0.25
            near = chips[part] if is_far else design.beside(part, pin)
            others = [pad for pad in others if pad[0] == part and pad[1] in near]
        if not others:
            return self._draw(kind)
        other_part, other_pin = rng.choice(others)
        if kind == "swapped":
            return Broken(kind, part, pin, detail=other_pin)
        return Broken(kind, nets=(net, chips[other_part][other_pin]))

    def _between(self, part):
        """A voltage that is no valid level for a chip of this family."""
        return self.rng.uniform(*((1.7, 3.0) if self.design.families[part] == "HC" else (1.0, 1.8)))

    def _leak(self, part, pin, level):
        """A path to a rail, which holds the net in between while its driver pulls the other way.

        An input that is shorted outright is not drawn. It reads just as a stuck output does, so
        only lifting a pin before every replacement could tell the two apart.
        """
        design, volts = self.design, self._between(part)
        driver = Source(SUPPLY * (1 - level), self.tester_ohms)
        for other, output in design.signals(design.outputs):
            if design.nets[other][output] == design.nets[part][pin]:
                driver = self.figures[other].low if level else self.figures[other].high
        rail = SUPPLY * level
        return Source(rail, driver.ohms * abs(volts - rail) / abs(driver.volts - volts))

    def is_right(self, repair):
        pads = {(pad.part, int(pad.pin)) for pad in repair.pins if pad.pin}
        # Exchanged wires measure as an open and as a short, which leads to the same two pins.
        swapped = {
            (f.part, p) for f in self.faults if f.kind == "swapped" for p in (f.pin, f.detail)
        }
        if repair.action in ("separate", "reconnect") and pads & swapped:
            return True
        if repair.action == "separate":
            return len(set(map(self.wiring().of_net, repair.nets))) == 1
        if repair.action == "reconnect":
            return any(f.kind in AT_A_JOINT and (f.part, f.pin) in pads for f in self.faults)
        if repair.action == "rewire":
            swaps = (fault for fault in self.faults if fault.kind == "swapped")
            return any(pads == {(f.part, f.pin), (f.part, f.detail)} for f in swaps)
        return any(f.kind in IN_A_CHIP and f.part == repair.part for f in self.faults)


class VoltBench(Driver):
    """The connector is wired, and one hand holds a probe or a clip."""

    can_release = True

    def __init__(self, design, seed):
        self.rng = rng = random.Random(f"bench {seed}")
        self.design, self.board = design, VoltBoard(design, rng)
        self.kind = rng.choice(("wires", *BENCHES))
        # The time of a step decides how many the station plays.
        self.apply_seconds = 0.02 if design.netlist.clocked else rng.choice((0.04, 0.08))
        limits = design.thresholds
        bias = Source(rng.uniform(limits.low + 0.3, limits.high - 0.15), rng.uniform(50e3, 200e3))
        self.is_biased = rng.random() < 0.6
        self.probe = bias if self.is_biased else Source(0.0, 10e6)
        self.pull_up = Source(SUPPLY, rng.uniform(20e3, 50e3)) if rng.random() < 0.7 else None
        self.wire_threshold = rng.uniform(1.4, 2.8)
        if wire := self.probe if self.kind == "volts" else self.pull_up:
            self.board.pulls += [(net, wire) for net in design.wired]
        self.tells_floating = self.kind == "volts" and self.is_biased
        self.slips = rng.choice((0, 0, 0.05, 0.15))
        self.may_lift, self.has_meter = rng.random() < 0.9, rng.random() < 0.95
        self.touches = 0
        self.slipped = []
        """Each point that the probe missed, with the pin that it was on."""
        self._hand = self._landed = None

    def __str__(self):
        probe = f"biased to {self.probe.volts:.2f} V" if self.is_biased else "a plain meter"
        return (
            f"{self.kind}, probe {probe}, {'with' if self.pull_up else 'no'} pull-ups, "
            f"wires switch at {self.wire_threshold:.2f} V, tester {self.board.tester_ohms} ohms, "
            f"a floating input {self.board.floating}, slips {self.slips}, "
            f"lifting {self.may_lift}, continuity {self.has_meter}"
        )

    def access(self, net):
        if net in self.design.wired:
            return Access(read_seconds=1e-5)
        return Access(True, 5.0, 1e-5)

    def access_at(self, point):
        if not point.pin:
            return self.access(point.net)
        return Access(True, 5.0, 1e-5, self.kind == "clip" and point.part in self.design.values)

    def captures_at_once(self, points):
        return True

    def capture(self, steps, points):
        accesses = {point: self.access_at(point) for point in points}
        places = {p.part if a.whole_part else p for p, a in accesses.items() if a.by_hand}
        assert len(places) <= 1, "one hand is asked to be in two places"
        for place in places:
            self._move_hand(place)
        moments = list(self.board.play(steps, self._loads if places else lambda _: ()))
        traces = []
        for point in points:
            access = accesses[point]
            is_probed = access.by_hand and not access.whole_part
            read = self._voltage if is_probed or self.kind == "volts" else self._level
            at = self._landed if is_probed else point
            traces.append([read((m.restless or m.volts)[m.wiring.of_point(at)]) for m in moments])
        return traces

    def joined(self, first, second):
        if not self.has_meter:
            return None
        self._handle_the_board()
        wiring = self.board.wiring()
        return wiring.of_point(first) == wiring.of_point(second)

    def lift(self, point, lifted):
        if self.may_lift:
            self._handle_the_board()
            pad = point.part, int(point.pin)
            (self.board.lifted.add if lifted else self.board.lifted.discard)(pad)
        return self.may_lift

    def apply(self, vector):
        self.capture([vector], [])

    def measure(self, net):
        raise NotImplementedError

    def make_safe(self):
        self.board.power_off()

    def _handle_the_board(self):
        self.touches += 1
        self._hand = None
        self.board.power_off()

    def _move_hand(self, place):
        """A probe that has slipped stays on the wrong pin until the hand has been elsewhere."""
        if place == self._hand:
            return
        self.touches += 1
        self._hand = self._landed = place
        if isinstance(place, str) or not place.pin or self.rng.random() >= self.slips:
            return
        pin = self.rng.choice(self.design.beside(place.part, int(place.pin)))
        self._landed = Point(self.design.nets[place.part][pin], place.part, str(pin))
        self.slipped.append((place, pin))

    def _loads(self, wiring):
        if not isinstance(self._landed, str):
            return ((wiring.of_point(self._landed), self.probe),)
        nodes = wiring.nodes[self._landed].values()
        return [(node, self.pull_up) for node in nodes if self.pull_up]

    def _level(self, volts):
        return Reading(int(volts > self.wire_threshold))

    def _voltage(self, volts):
        volts = round(volts + self.rng.uniform(-0.02, 0.02), 2)
        reading = self.design.thresholds.reading(volts)
        # As the probe board does, it takes whatever lies at its own bias for floating.
        if self.is_biased and reading.level is None and abs(volts - self.probe.volts) < 0.15:
            return Reading(None, volts, reading.problem, floats=True)
        return reading
