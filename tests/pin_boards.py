"""Random boards of real chips, and a bench for them that shares no code with the product.

Its boards differ as real ones do: in what a floating input sees, in who wins a fight, in what a
chip does without its supply, and in whether the probe can tell floating from driven.
"""

import random
from dataclasses import dataclass

from drivers import Access, Driver, Reading
from tests.boards import board, parts_of

QUAD = [("3", "1 2"), ("6", "4 5"), ("8", "9 10"), ("11", "12 13")]
HEX = [("2", "1"), ("4", "3"), ("6", "5"), ("8", "9"), ("10", "11"), ("12", "13")]
NOR = [("1", "2 3"), ("4", "5 6"), ("10", "8 9"), ("13", "11 12")]
CHIPS = {
    "74HC00": (QUAD, lambda a, b: 1 - (a & b)),
    "74HC08": (QUAD, lambda a, b: a & b),
    "74HC32": (QUAD, lambda a, b: a | b),
    "74HC86": (QUAD, lambda a, b: a ^ b),
    "74HC02": (NOR, lambda a, b: 1 - (a | b)),
    "74HC04": (HEX, lambda a: 1 - a),
    "74HC03": (QUAD, lambda a, b: 0 if a & b else None),
    "74HC125": (
        [("3", "1 2"), ("6", "4 5"), ("8", "10 9"), ("11", "13 12")],
        lambda off, a: None if off else a,
    ),
}
PLAIN = list(CHIPS)[:6]
RAILS = {"GND": 0, "VCC": 1}
KINDS = ("stuck", "dead", "inside", "open", "unpowered", "bridge", "short", "far")


def random_design(rng, inputs=6, chips=4):
    """Gates in layers, then a three-state bus and an open-collector one."""
    nets, used, lines = [f"I{n}" for n in range(inputs)], set(), []

    def pick(count):
        used.update(chosen := rng.sample(nets[-14:], count))
        return chosen

    for number in range(chips):
        value, pins = rng.choice(PLAIN), {}
        for output, feeding in CHIPS[value][0][:4]:
            pins |= dict(zip(feeding.split(), pick(len(feeding.split())), strict=True))
            pins[output] = f"N{number}_{output}"
            nets.append(pins[output])
        pins |= {pin: "GND" for _, rest in CHIPS[value][0][4:] for pin in rest.split()}
        lines.append(f"U{number} {value} {' '.join(f'{p}={net}' for p, net in pins.items())}")
    for part, enable in (("U8", "E0"), ("U9", "E1")):
        a, b = pick(2)
        lines.append(
            f"{part} 74HC125 1={enable} 2={a} 3=B0 4={enable} 5={b} 6=B1 9=GND 10=VCC 12=GND 13=VCC"
        )
    for part in ("U10", "U11"):
        a, b = pick(2)
        lines.append(f"{part} 74HC03 1={a} 2={b} 3=W 4=GND 5=GND 9=GND 10=GND 12=GND 13=GND")
    ports = [net for net in nets if net[0] == "I" and net in used]
    ports += ["E0", "E1", "B0", "B1", "W", *(net for net in nets[inputs:] if net not in used)]
    return "\n".join([*lines, "R1 4k7 W VCC", f"J1 Conn VCC GND {' '.join(ports)}"])


@dataclass
class Broken:
    kind: str
    part: str = ""
    pin: str = ""
    nets: tuple = ()
    detail: object = None
    chance: float = 1.0


class PinBench(Driver):
    """The connector is wired, and one hand probes the rest."""

    apply_seconds = 1e-4

    def __init__(self, seed, clip=False):
        self.rng = rng = random.Random(seed)
        design = random_design(rng)
        self.netlist = board(design)
        self.parts = {
            ref: (value, {p: net for p, (net, _, _) in pins.items() if net})
            for ref, value, _, pins in parts_of(design)
        }
        self.chips = {ref: part for ref, part in self.parts.items() if part[0] in CHIPS}
        self.wired = set(self.parts["J1"][1].values()) - RAILS.keys()
        self.faults, self.hidden, self.clip, self.touches = [], set(), clip, 0
        self.winner = rng.choice([0, 0, 1, None])
        self.sees_floating = rng.random() < 0.6
        self.phantom_power = rng.random() < 0.5
        self.has_meter = True
        self._rest = {}
        self._settled = {}

    def draw(self, kind):
        rng, (part, (value, pins)) = self.rng, self.rng.choice(sorted(self.chips.items()))
        signals = sorted(pin for pin in pins if pins[pin] not in RAILS)
        pin = rng.choice(signals)
        if kind == "stuck":
            return Broken(
                kind,
                part,
                rng.choice([o for o, _ in CHIPS[value][0] if o in pins]),
                detail=rng.getrandbits(1),
            )
        if kind == "inside" and value in PLAIN[:4]:
            return Broken(kind, part, detail=rng.choice([v for v in PLAIN[:4] if v != value]))
        if kind in ("dead", "inside"):
            return Broken("dead", part)
        if kind in ("open", "unpowered"):
            return Broken(
                "open", part, rng.choice(["7", "14"] if kind == "unpowered" else sorted(pins))
            )
        others = {
            "short": list(RAILS),
            "far": sorted(
                {n for _, each in self.chips.values() for n in each.values()} - RAILS.keys()
            ),
            "bridge": [pins[p] for p in (str(int(pin) + 1), str(int(pin) - 1)) if p in signals],
        }[kind]
        others = [net for net in others if net != pins[pin]] or list(RAILS)
        return Broken("short", nets=(pins[pin], rng.choice(others)))

    def is_right(self, repair):
        if repair.action == "separate":
            joined = self._nodes(self.faults)
            return joined.get(repair.nets[0], 0) == joined.get(repair.nets[1], 1)
        if repair.action == "reconnect":
            ends = {(pad.part, pad.pin) for pad in repair.pins}
            return any(f.kind == "open" and (f.part, f.pin) in ends for f in self.faults)
        return any(f.part == repair.part and f.kind != "open" for f in self.faults)

    # The driver.

    def access(self, net):
        return Access(read_seconds=1e-5) if net in self.wired else self._hand(net)

    def access_at(self, point):
        return self._hand(point.net, point) if point.pin else self.access(point.net)

    def _hand(self, net, point=None):
        if {net, point and (point.part, point.pin)} & self.hidden:
            return None
        return Access(
            True, 5.0, 1e-5, whole_part=self.clip and bool(point) and point.part in self.chips
        )

    def capture(self, steps, points):
        traces = [[] for _ in points]
        for step in steps:
            present = self._present()
            key = tuple(step.values()), tuple(map(id, present))
            if key not in self._settled:
                self._settled[key] = self._settle(step, present)
            node_of, levels = self._settled[key]
            for trace, point in zip(traces, points, strict=True):
                node = node_of(point.net, point.part, point.pin)
                level = levels.get(node)
                level = self._resting(node) if level is None and not self.sees_floating else level
                trace.append(
                    Reading(level) if level in (0, 1) else Reading(None, problem="undefined")
                )
        return traces

    def joined(self, first, second):
        node_of = self._node_finder(self._present())
        ends = (node_of(point.net, point.part, point.pin) for point in (first, second))
        return len(set(ends)) == 1 if self.has_meter else None

    def apply(self, vector):
        raise NotImplementedError

    measure = apply

    def make_safe(self):
        pass

    # The board.

    def _present(self):
        return [fault for fault in self.faults if self.rng.random() < fault.chance]

    def _nodes(self, faults):
        nodes = {net: net for fault in faults for net in fault.nets}
        for fault in faults:
            if fault.nets:
                gone, kept = sorted(
                    (nodes[net] for net in fault.nets), key=lambda net: net in RAILS
                )
                nodes = {net: kept if node == gone else node for net, node in nodes.items()}
        return nodes

    def _node_finder(self, faults):
        nodes, cut = self._nodes(faults), {(f.part, f.pin) for f in faults if f.kind == "open"}
        return lambda net, part=None, pin=None: (
            (part, pin) if (part, pin) in cut else nodes.get(net, net)
        )

    def _resting(self, node):
        return self._rest.setdefault(node, random.Random(f"{self.winner}{node}").getrandbits(1))

    def _settle(self, step, faults):
        """Nets that are still moving in the end have no valid level."""
        node_of, levels, history = self._node_finder(faults), {}, []
        for _ in range(14):
            drives = {node_of(net): [level] for net, level in step.items()}
            for part in self.chips:
                for node, level in self._outputs(part, faults, node_of, levels):
                    drives.setdefault(node, []).append(level)
            new = {
                node: on[0]
                if len(set(on)) == 1
                else self.winner
                if self.winner is not None
                else "mid"
                for node, on in drives.items()
            }
            levels = {node_of("W"): 1} | new | RAILS
            if history and levels == history[-1]:
                return node_of, levels
            history.append(levels)
        steady = {n: x for n, x in levels.items() if all(h.get(n) == x for h in history[-4:])}
        return node_of, dict.fromkeys(levels, "mid") | steady

    def _outputs(self, part, faults, node_of, levels):
        value, pins = self.chips[part]
        own = {(fault.kind, fault.pin): fault.detail for fault in faults if fault.part == part}
        nodes = {pin: node_of(net, part, pin) for pin, net in pins.items()}
        seen = {
            p: levels[n] if levels.get(n) in (0, 1) else self._resting(n) for p, n in nodes.items()
        }
        gates, function = CHIPS[own.get(("inside", ""), value)]
        inputs = {seen[pin] for _, feeding in gates for pin in feeding.split()}
        # Through its protection diodes, a chip draws its supply from any input at that level.
        lost = [x for x, pin in enumerate(("7", "14")) if ("open", pin) in own]
        if ("dead", "") in own or any(not self.phantom_power or x not in inputs for x in lost):
            return
        for output, feeding in gates:
            level = function(*(seen[pin] for pin in feeding.split()))
            if level is not None:
                yield (
                    nodes.get(output, f"unconnected-({part} pin {output})"),
                    own.get(("stuck", output), level),
                )
