"""The demo and other people's boards: they compute what they should, and faults are traced."""

import math
import random
import re

import pytest

from diagnosis import diagnose, load_netlist
from diagnosis.model.vectors import lowest_lane, pack
from diagnosis.readers.overrides import Overrides
from tests.boards import all_vectors, notes, number, safe_vectors
from tests.support import FIXTURES, shared

DEMO = FIXTURES / "demo.kicad_pcb"


def outside(name, **overrides):
    return load_netlist(shared(f"data/kicad/{name}"), Overrides(**overrides))


def names(pattern, bits):
    return [pattern.format(bit) for bit in bits]


def random_vectors(netlist, count):
    rng = random.Random(0)
    return [{net: rng.getrandbits(1) for net in netlist.inputs} for _ in range(count)]


def test_the_demo_is_an_alu():
    netlist = load_netlist(DEMO)
    assert (netlist.notes, netlist.sensed, netlist.hazards) == ((), (), ())
    assert all(pin.position for part in netlist.parts.values() for pin in part.pins)
    for vector in all_vectors(netlist):
        levels = netlist.simulate(vector)
        a, b, f = (number(levels, names(f"{port}{{}}", range(4))) for port in "ABF")
        operation, subtract = number(levels, ["OP0", "OP1"]), vector["SUB"]
        signed = (a ^ 8) - 8 + ((b ^ 8) - 8) * (-1 if subtract else 1)
        carry = a >= b if subtract else a + b > 15
        b ^= 15 * subtract
        assert f == [a & b, a | b, a ^ b, signed % 16][operation]
        assert levels["ZERO"] == (f == 0)
        assert levels["CARRY"] == (operation == 3 and carry)
        assert levels["OVERFLOW"] == (not -8 <= signed < 8)


def test_the_nand_adder_adds():
    netlist = outside("hongo_nand_adder.kicad_pcb")
    assert len(all_vectors(netlist)) == 512
    for vector in all_vectors(netlist):
        levels = netlist.simulate(vector)
        a, b, s = (number(levels, names(f"/{port}_{{}}", range(1, 5))) for port in "abs")
        assert s + 16 * levels["/c_out"] == a + b + vector["/c_in"]


def test_an_adder_of_unnamed_chips_adds_with_the_overrides_that_its_notes_give():
    parts = {"XOR": "7486", "AND": "7408", "OR": "7432"}
    for value, chip in parts.items():
        assert f"`parts: {{{value}: {chip}}}`" in notes(outside("koenders_adder.net"))
    netlist = outside("koenders_adder.net", parts=parts)
    for vector in all_vectors(netlist):
        levels = netlist.simulate(vector)
        a, b, s = (number(levels, names(f"/{port}{{}}", range(1, 5))) for port in "ABS")
        total = a + b + vector["/CIN"]
        assert (s % 8, levels["/COUT"]) == (total % 8, total // 16)
        # The design has a mistake: its top bit adds the carry out, not the carry in.
        assert s // 8 == (a ^ b) // 8 ^ total // 16


@pytest.mark.parametrize(
    ("name", "ports"),
    [
        ("spork8_alu.kicad_pcb", "A{} B{} BUS{}"),
        ("matthijahn_alu.xml", "/A_{}_IN /B_{}_IN /BUS_{}"),
        ("ccpu_alu_v2.kicad_pcb", "/a{} /b{} /r{}"),
        ("riordan_alu.kicad_pcb", "/A{} /B{} /S{}"),
    ],
)
def test_an_alu_has_settings_that_add_and_subtract(name, ports):
    netlist = outside(name)
    a, b, result = (names(pattern, range(8)) for pattern in ports.split())
    result = [net if net in netlist.nets else "/flags2" for net in result]  # The sign is bit 7.
    controls = [net for net in netlist.inputs if net not in a + b]
    found = set()
    for row in range(1 << len(controls)):
        setting = {net: row >> bit & 1 for bit, net in enumerate(controls)}
        jobs = {1, -1}
        for vector in random_vectors(netlist, 30):
            levels = netlist.simulate(vector | setting)
            has_result = None not in map(levels.get, result)
            x, y, z = (number(levels, port) if has_result else -1 for port in (a, b, result))
            if not (jobs := {sign for sign in jobs if z == (x + sign * y) % 256}):
                break
        found |= jobs
    assert found == {1, -1}


@pytest.mark.parametrize("name", ["ccpu_alu_v2", "hongo_nand_adder", "riordan_alu", "spork8_alu"])
def test_tracks_end_where_the_pads_are(name):
    text = shared(f"data/kicad/{name}.kicad_pcb").read_text("utf-8")
    tracks = re.findall(r"\(segment\s+\(start (\S+) (\S+)\)\s+\(end (\S+) (\S+)\)", text)
    ends = {(float(track[n]), float(track[n + 1])) for track in tracks for n in (0, 2)}
    netlist = outside(f"{name}.kicad_pcb")
    pins = [pin for cell in netlist.cells for pin in netlist.pins_on(cell.name)]
    reached = [pin for pin in pins if any(math.dist(pin.position, end) < 0.8 for end in ends)]
    assert len(reached) > 0.95 * len(pins)


def test_every_outside_file_loads_and_names_what_it_leaves_out():
    for path in shared("data/kicad").iterdir():
        netlist = load_netlist(path)
        assert safe_vectors(netlist, random_vectors(netlist, 64)), path
        # A timer or a CPU calls for no decision, so it gets no note.
        for part in (part for part in netlist.parts.values() if part.is_logic):
            assert not part.opaque or part.reference in notes(netlist), (path, part.reference)


@pytest.mark.parametrize(
    "name",
    [
        "demo",
        "hongo_nand_adder.kicad_pcb",
        "spork8_alu.kicad_pcb",
        "ccpu_alu_v2.kicad_pcb",
        "matthijahn_alu.xml",
        "moose_cmd_dec.net",
    ],
)
@pytest.mark.long(usually=2)
def test_each_stuck_output_is_traced_to_its_pin(name):
    netlist = load_netlist(DEMO) if name == "demo" else outside(name)
    vectors = safe_vectors(netlist, random_vectors(netlist, 4096))
    circuit, ones, given = netlist.circuit, (1 << len(vectors)) - 1, pack(netlist, vectors)
    healthy, hidden = circuit.bounds(given, ones), []
    is_small = len(netlist.cells) < 60
    for cell in netlist.cells if is_small else random.Random(0).sample(netlist.cells, 25):
        for stuck in (0, 1):
            faulty = circuit.bounds(given, ones, {circuit.index[cell.name]: (ones, ones * stuck)})
            failing = 0
            for net in map(circuit.index.get, netlist.outputs):
                failing |= healthy[net][0] & faulty[net][1] | healthy[net][1] & faulty[net][0]
            if not failing:
                hidden.append((cell.name, stuck))
                continue
            lane = lowest_lane(failing)
            levels = {
                net: high >> lane & 1 if (low | high) >> lane & 1 else None
                for net, (low, high) in zip(netlist.nets, faulty, strict=True)
            }
            seen = {net: levels[net] for net in netlist.inputs + netlist.outputs}
            assert diagnose(netlist, seen, levels.get).faults == [cell.name]
        for source in cell.sources:
            (pin,) = (p for p in netlist.parts[source.part].pins if p.number == source.pin)
            assert pin.net == cell.name
    # An enable that is stuck shows as a bus that floats or fails to, never as a wrong level.
    assert {net for net, _ in hidden} == ({"Net-(U9-CE)"} if "spork8" in name else set())
