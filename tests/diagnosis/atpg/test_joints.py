"""Opens and bridges, against a plain simulation of each faulty board under every safe vector."""

from random import Random

import pytest

from diagnosis import load_netlist
from diagnosis.atpg import joint_search
from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.grading import coverage
from diagnosis.atpg.joint_encoding import JointFormula
from diagnosis.atpg.joints import detections, joint_faults
from diagnosis.model.vectors import unsafe_lanes
from tests.boards import board, safe_vectors
from tests.support import FIXTURES, shared, station_json, thorough

X, Z, FIGHT = "unknown", "floating", "fight"


def _and(a, b):
    return 0 if 0 in (a, b) else 1 if a == b == 1 else X


def _not(a):
    return X if a == X else 1 - a


QUAD = [(1, 2, 3), (4, 5, 6), (10, 9, 8), (13, 12, 11)]
GATES = {
    "74HC00": lambda a, b: _not(_and(a, b)),
    "74HC08": _and,
    "74HC32": lambda a, b: _not(_and(_not(a), _not(b))),
    "74HC86": lambda a, b: X if X in (a, b) else a ^ b,
    "74HC125": lambda off, a: {0: a, 1: Z, X: X}[off],
}


class Design:
    """Random gates, and a bus with two drivers that may float, fight or have a pull-up."""

    def __init__(self, seed):
        rng, self.gates, lines = Random(seed), [], []
        self.pulled = seed % 2
        nets = ["A", "B", "C", "D"]
        for number, value in enumerate([rng.choice(list(GATES)[:4]), "74HC125", "74HC00"], 1):
            pins, is_bus = {}, value == "74HC125"
            for a, b, y in QUAD[: 2 if is_bus else 3]:
                pins[a] = rng.choice(nets)
                pins[b] = rng.choice([*nets, pins[a], "VCC", "GND"])
                pins[y] = "BUS" if is_bus else f"N{number}_{y}"
                self.gates.append((f"U{number}", GATES[value], a, b, y, pins))
                nets += [] if is_bus else [pins[y]]
            for a, b, y in QUAD[2 if is_bus else 3 :]:
                pins |= {a: "GND", b: "GND", y: f"SPARE{number}_{y}"}
                self.gates.append((f"U{number}", GATES[value], a, b, y, pins))
            nets += ["BUS"] * 3 * is_bus
            lines.append(f"U{number} {value} " + " ".join(f"{p}={n}" for p, n in pins.items()))
        ports = list(dict.fromkeys([*nets[-3:], rng.choice(nets[4:])]))
        lines += ["J1 Conn A B C D " + " ".join(ports), "R1 10k BUS VCC" * self.pulled]
        self.netlist = board("\n".join(lines), inputs=tuple("ABCD"), outputs=tuple(ports))

    def outputs_under(self, vector, fault=None):
        floats = X if fault is None or fault.floats_to is None else fault.floats_to
        ends = fault.nets if fault and fault.kind == "short" else ()
        nets = {}

        def seen(part, pin, net):
            is_open = fault and (fault.part, fault.pin) == (part, str(pin))
            level = Z if is_open else nets.get(net, X)
            return floats if level in (Z, FIGHT) else level

        while True:
            drives = {net: [level] for net, level in {**vector, "VCC": 1, "GND": 0}.items()}
            for part, gate, a, b, y, pins in self.gates:
                level = gate(seen(part, a, pins[a]), seen(part, b, pins[b]))
                drives.setdefault(pins[y], []).append(level)
            new = {net: _resolved(levels) for net, levels in drives.items()}
            if ends:
                both, wins = [new[net] for net in ends], int(fault.winner)
                new |= dict.fromkeys(ends, wins if wins in both else _resolved(both))
            if self.pulled and new["BUS"] == Z:
                new |= dict.fromkeys(ends if "BUS" in ends else ["BUS"], 1)
            if new == nets:
                return [floats if nets[net] == Z else nets[net] for net in self.netlist.outputs]
            nets = new

    def showing(self, vectors, fault):
        def shows(vector):
            pairs = zip(self.outputs_under(vector), self.outputs_under(vector, fault), strict=True)
            return any(pair in ((0, 1), (1, 0)) for pair in pairs)

        return sum(shows(vector) << lane for lane, vector in enumerate(vectors))


def _resolved(levels):
    driven = set(levels) - {Z}
    return FIGHT if driven >= {0, 1} else X if len(driven) > 1 else min(driven, default=Z)


@pytest.mark.parametrize("seed", thorough(range(12), 3))
def test_simulation_solver_and_test_agree_with_brute_force(seed, monkeypatch):
    design = Design(seed)
    netlist = design.netlist
    vectors, faults = safe_vectors(netlist), joint_faults(netlist)
    truth = {fault: design.showing(vectors, fault) for fault in faults}
    assert any(truth.values()) and not all(truth.values())
    assert dict(detections(netlist, vectors, dict.fromkeys(netlist.outputs, -1), faults)) == truth
    with JointFormula(netlist, netlist.outputs) as formula:
        for fault in faults:
            assert formula.solve([formula.shows(fault)], 1e9) == bool(truth[fault]), fault

    monkeypatch.setattr(joint_search, "_RANDOM_VECTORS", 1 if seed % 3 else 64)
    tests = generate_tests(netlist, netlist.outputs)
    assert not (tests.undecided or tests.uncontrolled or unsafe_lanes(netlist, tests.vectors))
    for fault in faults:
        assert (fault in tests.undetectable) == (not truth[fault])
        assert bool(design.showing(tests.vectors, fault)) == bool(truth[fault])


@pytest.mark.parametrize("seed", range(4))
def test_only_the_readings_taken_count(seed):
    design = Design(seed)
    netlist, vectors = design.netlist, safe_vectors(design.netlist) * 5
    read = len(vectors) - 2
    graded = coverage(netlist, vectors, dict.fromkeys(netlist.outputs, 1 << read))
    missed = [f for f in joint_faults(netlist) if not design.showing([vectors[read]], f)]
    assert [*graded.opens.missed, *graded.bridges.missed] == missed
    assert graded.opens.detected == graded.opens.total - len(graded.opens.missed) > 0


def test_a_tied_pin_shows_only_if_it_floats_the_other_way():
    netlist = board("U1 74HC08 A VCC Y; J1 Conn A Y")
    tests = generate_tests(netlist, ["Y"])
    hidden = [(f.pin, f.floats_to) for f in tests.undetectable if f.kind == "open"]
    assert hidden == [("2", 1)]
    opens = coverage(netlist, tests.vectors, {"Y": -1}, tests.undetectable).opens
    assert (opens.total, opens.detected, opens.undetectable, opens.share) == (4, 3, 1, 1)


def test_a_pin_behind_a_sensed_net_counts_only_where_that_was_read():
    netlist = board("U1 74HC08 A Q Y; U2 74HC74 VCC D CK VCC Q; J1 Conn A Y D CK")
    tests = generate_tests(netlist, ["Y"])
    pin = {f for f in joint_faults(netlist) if (f.part, f.pin) == ("U1", "1")}
    assert len(pin) == 2 and pin <= tests.uncontrolled and not tests.undecided
    for read, missed in ({}, pin), ({"Q": 0}, pin), ({"Q": 1}, set()):
        graded = coverage(netlist, [v | read for v in tests.vectors], {"Y": -1})
        assert pin & set(graded.opens.missed) == missed


def test_with_no_time_nothing_is_claimed():
    netlist = load_netlist(FIXTURES / "demo.kicad_pcb")
    tests = generate_tests(netlist, netlist.outputs, time_limit=0)
    assert tests.timed_out and tests.vectors and tests.undecided >= set(joint_faults(netlist))


@pytest.mark.parametrize(("name", "most"), [("hongo_nand_adder", 8), ("spork8_alu", 20)])
def test_a_real_board_is_covered_by_few_vectors(name, most):
    netlist = load_netlist(shared(f"data/kicad/{name}.kicad_pcb"))
    tests = generate_tests(netlist, netlist.outputs)
    graded = coverage(
        netlist, tests.vectors, dict.fromkeys(netlist.outputs, -1), tests.undetectable
    )
    assert len(tests.vectors) <= most
    assert graded.share == graded.opens.share == graded.bridges.share == 1


def test_a_check_and_a_pass_state_opens_and_bridges():
    demo = FIXTURES / "demo.kicad_pcb"
    full, checked = (station_json(word, demo)[1]["coverage"] for word in ("run", "check"))
    one = station_json("run", demo, "--vector", "0" * len(load_netlist(demo).inputs))[1]["coverage"]
    assert full == checked
    for key in "opens", "bridges":
        assert one[key]["total"] == full[key]["total"] > 0
        assert 0 < one[key]["share"] < full[key]["share"] == 1
