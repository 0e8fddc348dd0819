"""Small boards with state, and an event-driven model of them that shares no code with the product.

Each board draws its power-up state, a delay for each output, and the level that a floating input
sees. Inputs that change in one step do so one at a time, in any order.
"""

import random
from functools import cache

from diagnosis.atpg.sequences import generate_sequences
from diagnosis.faults.text import parse_fault
from diagnosis.simulation.replay import steps_of
from drivers import Access, Driver, Reading
from tests.boards import board, parts_of
from tests.pin_boards import CHIPS, RAILS

SPARE = "10=VCC 11=GND 12=GND 13=VCC"
DESIGNS = {
    "counter": """
        U1 74HC161 1=RST 2=CLK 3=A 4=B 5=A 6=B 7=EN 9=LD 10=VCC 14=Q0 13=Q1 12=Q2 11=Q3
        U2 74HC86 1=Q0 2=Q3 3=X 4=Q1 5=Q2 6=Y
        J1 Conn VCC GND RST CLK A B EN LD X Y""",
    # The flag in U2 decides whether U1 drives the bus.
    "bus": f"""
        U1 74HC173 1=OE 2=NF 3=D0 4=D1 7=CLK 9=GND 10=GND 11=GND 12=GND 13=D1 14=D0 15=GND
        U2 74HC74 1=RST 2=ARM 3=CLK 4=VCC 5=F 6=NF {SPARE}
        J1 Conn VCC GND D0 D1 OE CLK RST ARM F""",
    # Two flip-flops each enable a driver of Y, so it can power up with both on.
    "rivals": """
        U1 74HC74 1=VCC 2=A 3=CLK 4=SET 5=E0 10=SET 11=CLK 12=B 13=VCC 9=E1
        U2 74HC125 1=E0 2=P 3=Y 4=E1 5=Q 6=Y 9=GND 10=VCC 12=GND 13=VCC
        J1 Conn VCC GND A B CLK SET P Q Y""",
    # The same, but only a clock can part the two.
    "rivals with no set": """
        U1 74HC74 1=VCC 2=A 3=CLK 4=VCC 5=E0 10=VCC 11=CLK 12=B 13=VCC 9=E1
        U2 74HC125 1=E0 2=P 3=Y 4=E1 5=Q 6=Y 9=GND 10=VCC 12=GND 13=VCC
        J1 Conn VCC GND A B CLK P Q Y""",
    "latch": """
        U1 74HC00 1=S 2=NQ 3=Q 4=R 5=Q 6=NQ
        J1 Conn VCC GND S R Q NQ""",
    "ripple": """
        U1 74HC74 1=RST 2=N0 3=CLK 4=VCC 5=Q0 6=N0 13=RST 12=N1 11=N0 10=VCC 9=Q1 8=N1
        J1 Conn VCC GND RST CLK Q0 Q1""",
    "modulo 6": """
        U1 74HC393 1=CLK 2=CLR 3=Q0 4=Q1 5=Q2 12=VCC 13=GND
        U2 74HC08 1=Q1 2=Q2 3=SIX
        U3 74HC32 1=SIX 2=RST 3=CLR
        J1 Conn VCC GND RST CLK Q0 Q1 Q2""",
    # One edge reaches U3 twice: as its data through U1, and as its clock through U2.
    "race": f"""
        U1 74HC74 1=RST 2=D 3=CLK 4=VCC 5=Q {SPARE}
        U2 74HC08 1=CLK 2=EN 3=LATE
        U3 74HC74 1=RST 2=Q 3=LATE 4=VCC 5=Y {SPARE}
        J1 Conn VCC GND RST CLK D EN Q Y""",
    # G is low after every step, but may pulse when A rises.
    "glitch": f"""
        U1 74HC04 1=A 2=NA
        U2 74HC08 1=A 2=NA 3=G
        U3 74HC74 1=RST 2=D 3=G 4=SET 5=Y {SPARE}
        J1 Conn VCC GND RST SET A D Y""",
    # G may pulse as the count goes from 1 to 2, if Q1 is quicker than Q0.
    "decoded": f"""
        U1 74HC161 1=RST 2=CLK 3=GND 4=GND 5=GND 6=GND 7=VCC 9=VCC 10=VCC 14=Q0 13=Q1
        U2 74HC08 1=Q0 2=Q1 3=G
        U3 74HC74 1=RST 2=NY 3=G 4=VCC 5=Y 6=NY {SPARE}
        J1 Conn VCC GND RST CLK Q0 Q1 Y""",
    # A bridge from A to NA makes it oscillate.
    "ringing": """
        U1 74HC04 1=A 2=NA
        U2 74HC74 1=RST 2=NA 3=CLK 4=VCC 5=Q0 6=N0 13=RST 12=N1 11=N0 10=VCC 9=Q1 8=N1
        J1 Conn VCC GND RST CLK A Q0 Q1""",
    "no reset": """
        U1 74LS90 14=CLK 1=Q0 2=GND 3=GND 6=GND 7=GND 12=Q0 9=Q1 8=Q2 11=Q3
        J1 Conn VCC GND CLK Q0 Q1 Q2 Q3""",
}


@cache
def netlist_for(name):
    return board(DESIGNS[name], clocked=True)


@cache
def generated(name, **options):
    """The test, and its sequences as lists of steps."""
    netlist = netlist_for(name)
    test = generate_sequences(netlist, netlist.outputs, **options)
    return test, [steps_of(netlist, table) for table in test.sequences]


# A chip takes its state as a number, its pins' levels, and their levels a moment ago.
# It gives its new state, and the level of each output.


def bits(value, *pins):
    return {pin: value >> place & 1 for place, pin in enumerate(pins)}


def word(now, *pins):
    return sum(now[pin] << place for place, pin in enumerate(pins))


def gates(value):
    wiring, function = CHIPS[value]
    wiring = [(int(output), [*map(int, inputs.split())]) for output, inputs in wiring]
    return lambda state, now, was: (0, {o: function(*(now[p] for p in i)) for o, i in wiring})


def flip_flops(state, now, was):
    outputs, halves = {}, [(1, 2, 3, 4, 5, 6), (13, 12, 11, 10, 9, 8)]
    for place, (clear, data, clock, preset, q, not_q) in enumerate(halves):
        bit = was[data] if now[clock] > was[clock] else state >> place & 1
        bit = 1 if not now[preset] else bit & now[clear]
        outputs |= {q: bit, not_q: 1 - (bit & now[clear])}
    return word(outputs, 5, 9), outputs


def counter(state, now, was):
    if now[2] > was[2]:
        state = (state + (was[7] & was[10])) % 16 if was[9] else word(was, 3, 4, 5, 6)
    state *= now[1]
    return state, bits(state, 14, 13, 12, 11) | {15: now[10] * (state == 15)}


def register(state, now, was):
    if now[7] > was[7] and not was[9] | was[10]:
        state = word(was, 14, 13, 12, 11)
    state *= 1 - now[15]
    return state, dict.fromkeys((3, 4, 5, 6)) if now[1] | now[2] else bits(state, 3, 4, 5, 6)


def ripple_counter(state, now, was):
    """The second half is held clear."""
    state = 0 if now[2] else (state + (now[1] < was[1])) % 16
    return state, bits(state, 3, 4, 5, 6, 11, 10, 9, 8)


def decade_counter(state, now, was):
    """As the J-K flip-flops of the data sheet's diagram, which also decide the stray states."""
    a, b, c, d = (state >> place & 1 for place in range(4))
    a ^= now[14] < was[14]
    if now[1] < was[1]:
        b, c, d = (1 - b) & (1 - d), b ^ c, b & c & (1 - d)
    state = 9 if now[6] & now[7] else 0 if now[2] & now[3] else a | b << 1 | c << 2 | d << 3
    return state, bits(state, 12, 9, 8, 11)


MODELS = {value: gates(value) for value in CHIPS} | {
    "74HC74": flip_flops,
    "74HC161": counter,
    "74HC173": register,
    "74HC393": ripple_counter,
    "74LS90": decade_counter,
}
RIPPLING = ripple_counter, decade_counter


class TimedBoard:
    """Faults are written as for `--inject`. An intermittent one comes and goes between steps."""

    def __init__(self, name, seed=0, faults=(), state=None):
        self.rng = rng = random.Random(seed)
        self.faults = [
            parse_fault(f, netlist_for(name)) if isinstance(f, str) else f for f in faults
        ]
        self.chips = {
            part: (
                MODELS[value],
                {int(p): n or f"unconnected-({part} pin {p})" for p, (n, *_) in pins.items()},
            )
            for part, value, _, pins in parts_of(DESIGNS[name])
            if value in MODELS
        }
        self.delays, self.floats_to = {}, rng.getrandbits(1)
        for part, (model, pins) in self.chips.items():
            idle = dict.fromkeys(pins, 0)
            delays = [rng.uniform(1, 4) for _ in model(0, idle, idle)[1]]
            delays = sorted(delays) if model in RIPPLING else delays
            self.delays |= zip(((part, p) for p in model(0, idle, idle)[1]), delays, strict=True)
        self.power_up(state)

    def power_up(self, state=None):
        self.state = {part: self.rng.getrandbits(4) for part in self.chips} | (state or {})
        self.outputs = {output: self.rng.getrandbits(1) for output in self.delays}
        self.driven, self.seen = {}, {}
        self.connect()
        self.settle(has_edges=False)

    def connect(self):
        self.present = [fault for fault in self.faults if self.rng.random() < fault.chance]
        self.cut = {(f.part, int(f.pin)) for f in self.present if f.kind == "open"}
        self.shorts = {f.net: f.other for f in self.present if f.kind == "short"}
        self.nodes = {
            part: {pin: self.node(net, part, pin) for pin, net in pins.items()}
            for part, (_, pins) in self.chips.items()
        }

    def node(self, net, part=None, pin=None):
        pad = part, int(pin or 0)
        return pad if pad in self.cut else self.shorts.get(net, net)

    def play(self, step):
        """Gives the nets that had two drivers at some time, once the board had settled."""
        if self.faults:
            self.connect()
            self.settle()
        moved, fights = [n for n in step if step[n] != self.driven.get(n)], set()
        for net in self.rng.sample(moved, len(moved)):
            self.driven[net] = step[net]
            self.settle()
            fights |= self.fights
        return fights

    def settle(self, has_edges=True):
        """An output follows once its chip has wanted the new level for as long as its delay."""
        time, due = 0, {}
        for _ in range(200):
            self._resolve()
            for part, (model, _) in self.chips.items():
                now = {p: self.levels.get(n, self.floats_to) for p, n in self.nodes[part].items()}
                if now == self.seen.get(part):
                    continue
                was, self.seen[part] = self.seen[part] if has_edges else now, now
                self.state[part], wanted = model(self.state[part], now, was)
                for pin, level in self._broken(part, wanted).items():
                    if level == self.outputs[part, pin]:
                        due.pop((part, pin), None)
                    elif (part, pin) not in due or due[part, pin][1] != level:
                        due[part, pin] = time + self.delays[part, pin], level
            if not due:
                return
            output = min(due, key=lambda output: due[output][0])
            time, self.outputs[output] = due.pop(output)
        raise AssertionError("the board oscillates")

    def _broken(self, part, outputs):
        for fault in (fault for fault in self.present if fault.part == part):
            if fault.kind == "dead":
                outputs = dict.fromkeys(outputs)
            elif fault.kind in "01" and outputs[int(fault.pin)] is not None:
                outputs[int(fault.pin)] = int(fault.kind)
        return outputs

    def _resolve(self):
        drives = [(self.node(net), level) for net, level in self.driven.items()]
        drives += [(self.nodes[part][pin], level) for (part, pin), level in self.outputs.items()]
        self.levels, self.fights = {}, set()
        for node, level in drives:
            if level is not None:
                self.fights |= self.levels.keys() & {node}
                self.levels[node] = level & self.levels.get(node, 1)
        self.levels |= RAILS

    def level(self, net, part=None, pin=None):
        return self.levels.get(self.node(net, part, pin))


class TimedBench(Driver):
    """The connector is wired, and a hand with a probe or a clip reaches the pins."""

    apply_seconds, can_release = 1e-4, True

    def __init__(self, name, *faults, seed=0, state=None, clip=False):
        self.board, self.clip = TimedBoard(name, seed, faults, state), clip
        self.wired = {*netlist_for(name).inputs, *netlist_for(name).outputs}

    def access(self, net):
        return Access(read_seconds=1e-5) if net in self.wired else Access(True, 5.0, 1e-5)

    def access_at(self, point):
        if not point.pin:
            return self.access(point.net)
        return Access(True, 5.0, 1e-5, whole_part=self.clip and point.part in self.board.chips)

    def capture(self, steps, points):
        traces = [[] for _ in points]
        for step in steps:
            self.board.play(step)
            for trace, point in zip(traces, points, strict=True):
                level = self.board.level(point.net, point.part, point.pin)
                trace.append(Reading(level, problem="undefined" if level is None else None))
        return traces

    def joined(self, first, second):
        self.board.power_up()
        return len({self.board.node(end.net, end.part, end.pin) for end in (first, second)}) == 1

    def apply(self, vector):
        self.board.play(vector)

    def measure(self, net):
        raise NotImplementedError

    def make_safe(self):
        pass
