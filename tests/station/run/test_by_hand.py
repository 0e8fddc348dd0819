"""Whole runs at a plain terminal, in which a person sets every switch and reads every level."""

import random
import re
from dataclasses import replace

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.atpg.by_hand import plan_stages
from diagnosis.faults.drawing import random_faults
from diagnosis.faults.kinds import Short, Winner
from diagnosis.model.spacing import Spacing
from drivers import Point
from drivers.base import OutputBus
from station.present.buses import bus_answer, bus_outcome, bus_value
from station.run import procedure
from station.setup.board import load_board
from station.setup.buses import output_buses
from station.setup.job import Job
from station.setup.symptom import parse_symptom
from tests.boards import as_net
from tests.station.run.person import Person
from tests.support import FIXTURES, RandomCircuit, shared, thorough

DEMO, ADDER = FIXTURES / "demo.kicad_pcb", FIXTURES / "adder.bench"
NETLIST = load_board(Job(str(DEMO))).netlist


def cures(result, person):
    return [any(r.cures(f, person.netlist) for f in person.faults) for r in result.repairs]


@pytest.mark.parametrize("seed", range(6))
def test_the_stages_show_every_stuck_gate_that_any_vector_shows(seed):
    circuit = RandomCircuit(seed, inputs=4, gates=12)
    vectors = [{f"i{at}": row >> at & 1 for at in range(4)} for row in range(16)]
    stages = plan_stages(circuit.netlist, vectors, circuit.outputs)

    def shows(stuck, readings):
        levels = ((circuit.levels(v), circuit.levels(v, stuck=stuck), n) for v, n in readings)
        return any(good[net] != bad[net] for good, bad, nets in levels for net in nets)

    for stuck in ({net: level} for net in circuit.gates for level in (0, 1)):
        assert shows(stuck, stages) == shows(stuck, [(v, circuit.outputs) for v in vectors])


def test_a_good_board_passes_in_full_and_the_effort_is_what_the_person_did(tmp_path, monkeypatch):
    person = Person(DEMO)
    result = person.run(tmp_path, monkeypatch)
    covered = result.coverage
    assert (result.outcome, result.partial, result.stopped_early) == ("pass", False, False)
    assert covered.share == covered.opens.share == covered.bridges.share == 1
    assert (result.effort.readings, result.effort.flips) == (person.readings, person.flips)
    assert "A0 (J1 pin 3)=" in person.questions[0] and "ZERO reads " in person.getvalue()
    assert any("Read F (F3 to F0) at J2 pins" in question for question in person.questions)


def test_the_diagnosis_starts_at_the_first_failure(tmp_path, monkeypatch):
    person = Person(DEMO, ["SUM1=0"], is_terminal=False, twist=agreeing)
    result = person.run(tmp_path, monkeypatch)
    assert cures(result, person) == [True] and result.stopped_early
    assert person.getvalue().count("ZERO reads 1: wrong, should be 0") == 1
    assert "Retest after the repair, to finish it" in person.getvalue()
    assert person.questions[0].startswith("Set the inputs to A0=")
    assert not any("expecting" in question for question in person.questions)


def agreeing(question, answer):
    return "y" if "[y/N]" in question else answer


@pytest.mark.parametrize("is_terminal", [True, False])
def test_enter_never_leads_to_a_wrong_repair_of_a_gate(tmp_path, monkeypatch, is_terminal):
    repaired = doubted = 0
    for seed in thorough(range(60), 8):
        circuit = RandomCircuit(seed, inputs=4, gates=10)
        (path := tmp_path / f"{seed}.bench").write_text(circuit.text)
        level, rng = seed // 2 % 2, circuit.rng
        faults = [f"{rng.choice(circuit.outputs)}={level}"] * (seed % 2)
        loose = {} if faults else {rng.choice(circuit.inputs): level}
        person = Person(path, faults, loose=loose, is_terminal=is_terminal)
        result = person.run(tmp_path, monkeypatch)
        assert all(cures(result, person)), seed
        repaired += len(result.repairs)
        doubted += bool(loose and result.outcome == "fail")
    assert repaired and doubted


@pytest.mark.timeout(600)
def test_enter_never_leads_to_a_wrong_repair_of_a_chip(tmp_path, monkeypatch):
    repaired = 0
    for seed in thorough(range(30), 2):
        rng = random.Random(seed)
        faults = random_faults(NETLIST, seed % 2, "any", rng)
        loose = {} if faults else {rng.choice(NETLIST.inputs): rng.getrandbits(1)}
        person = Person(DEMO, faults, loose=loose)
        result = person.run(tmp_path, monkeypatch)
        assert all(cures(result, person)), seed
        assert [each.net for each in result.findings if each.kind == "input"] == list(loose), seed
        repaired += len(result.repairs)
    assert repaired


@pytest.mark.parametrize(
    ("value", "other", "wins"),
    [("74HC00", "Y", "1"), ("74HC32", "Y", "1"), ("74HC00", "W", "?")],
    ids=["oscillates", "latches", "fights"],
)
def test_a_bridge_with_no_simple_effect_gets_no_chip_replaced(
    tmp_path, monkeypatch, value, other, wins
):
    design = f"""U1 74HC86 1=A 2=B 3=X; U2 {value} 1=C 2=X 3=M; U3 74HC32 1=M 2=D 3=Y
        U4 74HC04 1=C 2=W; J1 Conn VCC Y GND A B C D W"""
    (path := tmp_path / "loop.net").write_text(as_net(design))
    person = Person(path, [Short("X", other, Winner(wins))])
    result = person.run(tmp_path, monkeypatch)
    assert [(each.action, {*each.nets}) for each in result.repairs] == [("separate", {"X", other})]


@pytest.mark.parametrize("loose", [{"a": 0}, {"a": 1}, {"b": 1}])
def test_a_loose_wire_gets_no_gate_of_a_clocked_netlist_replaced(tmp_path, monkeypatch, loose):
    path = tmp_path / "sum.bench"
    path.write_text("INPUT(a)\nINPUT(b)\nOUTPUT(y)\nd = XOR(a, q)\nq = DFF(d)\ny = XOR(q, b)\n")
    result = Person(path, loose=loose, clocked=True).run(tmp_path, monkeypatch)
    assert (result.outcome, result.repairs) == ("fail", ())


def test_the_test_stops_at_a_loose_input(tmp_path, monkeypatch):
    person = Person(ADDER, loose={"a1": 1})
    result = person.run(tmp_path, monkeypatch)
    assert [(each.net, each.kind) for each in result.findings] == [("a1", "input")]
    assert sum("looks faulty" in question for question in person.questions) == 1


def test_the_test_gives_up_on_drivers_of_a_bus_that_it_cannot_tell_apart(tmp_path, monkeypatch):
    drivers = ";".join(f"U{n} 74HC125 1=E{n} 2=A{n} 3=W" for n in (1, 2, 3))
    decoder = "U4 74HC138 1=S0 2=S1 3=GND 4=GND 5=GND 6=VCC 15=E1 14=E2 13=E3"
    others = "U5 74HC86 A1 A2 X A3 X Y; J1 Conn VCC GND S0 S1 A1 A2 A3 W Y"
    (path := tmp_path / "bus.net").write_text(as_net(f"{drivers}; {decoder}; {others}"))
    lifting = Person(path, ["U1.3=1"]).run(tmp_path, monkeypatch)
    assert [str(repair) for repair in lifting.repairs] == ["replace U1"]
    whole = Person(path, ["U1.3=1"], lifts=False).run(tmp_path, monkeypatch)
    monkeypatch.setattr(procedure, "_MOST_LATER_READINGS", 2)
    cut = Person(path, ["U1.3=1"], lifts=False).run(tmp_path, monkeypatch)
    assert cut.deciding_check and cut.stopped_early and not cut.repairs
    assert cut.effort.readings < whole.effort.readings


def test_a_mistyped_output_ends_the_search_at_its_chip(tmp_path, monkeypatch):
    slips = ["0"]

    def twist(question, answer):
        return slips.pop() if slips and "Probe J2 pin 6 (net ZERO)" in question else answer

    result = Person(DEMO, twist=twist).run(tmp_path, monkeypatch)
    assert (result.outcome, result.repairs, result.candidates) == ("fail", (), ())
    assert "reads right at U9 pin 3" in result.deciding_check
    assert result.continuity_checks == 1 and result.probes <= 4


def test_a_crack_on_the_way_to_the_connector_is_found(tmp_path, monkeypatch):
    def twist(question, answer):
        if "continuity from J2 pin 6" in question:
            return "n" * ("is there" in question)
        return "z" if "Probe J2 pin 6" in question else answer

    result = Person(DEMO, twist=twist).run(tmp_path, monkeypatch)
    assert list(map(str, result.repairs)) == ["reconnect ZERO between U9 pin 3 and J2 pin 6"]


def test_each_answer_on_a_clocked_board_is_judged_at_once(tmp_path, monkeypatch):
    path = tmp_path / "toggle.net"
    chips = "U1 74HC74 1=R 2=D 3=CLK 4=VCC 5=Q 6=N; U2 74HC86 1=Q 2=A 3=Y"
    path.write_text(as_net(f"{chips}; J1 Conn VCC GND R D CLK A Y"))
    person = Person(path, ["Q=1"])
    person.run(tmp_path, monkeypatch)
    asked = sum(question.startswith("Probe") for question in person.questions)
    assert 1 < asked == len(re.findall(r"  \w+(?: pin \d+)? reads ", person.getvalue()))


def test_a_slip_in_the_last_check_and_in_a_bus_can_be_undone(tmp_path, monkeypatch):
    slips = [("Read F", "9"), ("", "undo"), ("is there continuity", "y"), ("You found", "undo")]

    def twist(question, answer):
        return slips.pop(0)[1] if slips and slips[0][0] in question else answer

    person = Person(DEMO, ["SUM1=0"], twist=twist, symptom="A=2, F reads 0")
    result = person.run(tmp_path, monkeypatch)
    assert not slips and [str(repair) for repair in result.repairs] == ["replace U2"]
    assert person.getvalue().count("Took back the reading") == 4


@pytest.mark.parametrize(
    ("symptom", "note"),
    [("a=1, b=1, s reads 7", "does not show the symptom"), ("a=1 b=1 cin=0 s=2", "is not a fault")],
)
def test_a_mistyped_symptom_accuses_nobody(tmp_path, monkeypatch, symptom, note):
    person = Person(ADDER, symptom=symptom)
    result = person.run(tmp_path, monkeypatch)
    assert (result.outcome, result.coverage.share) == ("pass", 1) and note in person.getvalue()


def test_a_symptom_takes_numbers_and_fills_in_what_makes_it_a_fault():
    symptom = parse_symptom("With A=5 and B = 0b11, F reads 0.", NETLIST)
    high = {net for net, level in symptom.vector.items() if level}
    assert high == {"A0", "A2", "B0", "B1"} and not symptom.remark
    assert NETLIST.simulate(symptom.vector)[symptom.outputs[0]] == 1
    assert NETLIST.simulate(parse_symptom("CARRY is stuck at 0", NETLIST).vector)["CARRY"] == 1
    for text in "CARRY", "carry is wrong":
        alone = parse_symptom(text, NETLIST)
        assert (alone.outputs, alone.vector) == (("CARRY",), None)


@pytest.mark.parametrize(
    ("text", "plainly"),
    [
        ("carry stuck high", "CARRY reads 1"),
        ("CARRY is always low", "CARRY reads 0"),
        ("A=5, B=3: F is 0 instead of 8", "A=5, B=3, F reads 0"),
        ("A == 5, F[3:0]=0 but should be 8", "A=5, F reads 0"),
        ("F reads 0 (expected 8) when A is 5", "A=5, F reads 0"),
        ("A=5, F is not 8", "A=5, F"),
    ],
)
def test_a_symptom_may_be_said_as_people_do(text, plainly):
    assert parse_symptom(text, NETLIST) == parse_symptom(plainly, NETLIST)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("A=16, F", "not a number of 4 bits"),
        ("CARY reads 0", "Did you mean 'CARRY'"),
        ("A=1, A0=0", "two levels"),
        ("SUB, F", "no level"),
        ("A=011, F", "not 4 binary digits"),
        ("SUM1 reads 0", "not an input or an output"),
        ("with and", "names no net"),
    ],
)
def test_a_bad_symptom_is_refused(text, why):
    with pytest.raises(InputError, match=why):
        parse_symptom(text, NETLIST)


def test_an_unsafe_symptom_is_refused():
    with pytest.raises(InputError, match="not safe"):
        parse_symptom("SUB=1, F", replace(NETLIST, held={"SUB": 0}))


def test_on_a_clocked_board_a_symptom_names_outputs_and_applies_nothing():
    timer = load_board(Job(str(FIXTURES / "timer.kicad_pcb"))).netlist
    output = next(net for net in timer.outputs if net not in timer.inputs)
    symptom = parse_symptom(f'"{timer.inputs[0]}"=1, "{output}" reads 0', timer)
    assert (symptom.outputs, symptom.vector) == ((output,), None) and "earlier" in symptom.remark


def test_leds_that_light_on_a_low_are_read_as_they_look():
    pads = tuple(Point(f"n{at}", f"D{at}", "1") for at in (1, 0))
    bus = OutputBus("n", ("n1", "n0"), pads, lit_at=(0, 0), expected=(0, 1))
    assert bus_value(bus, bus.expected).startswith("10 = 2")
    answers = [bus_answer(bus, typed) for typed in ("y", "10", "3", "", "4", "x1")]
    assert answers == [(0, 1), (0, 1), (0, 0), None, None, None]
    assert bus_outcome(bus, (0, 0)) == "wrong: D0 is lit, should be dark"


@pytest.mark.parametrize(("name", "level"), [("spork8_alu", 1), ("ccpu_alu_v2", 0)])
def test_the_leds_of_real_boards(name, level):
    netlist = load_netlist(shared(f"data/kicad/{name}.kicad_pcb"))
    (row,) = (bus for bus in output_buses(netlist, netlist.outputs) if bus.lit_at)
    assert set(row.lit_at) == {level} and len(row.nets) >= 8
    places = {pad.part: netlist.parts[pad.part].pins[0].position for pad in row.places}
    first, second = (places[name] for name in places if name in ("D1", "D2"))
    assert sum(first) < sum(second)


def test_neighbouring_pads_are_within_reach_of_a_bridge_and_most_nets_are_not():
    netlist = load_netlist(shared("data/kicad/hongo_nand_adder.kicad_pcb"))
    spacing, assembly = Spacing(netlist), netlist.assembly
    beside = [pair for pair in assembly.neighbours if pair[0].part in assembly.sockets]
    assert beside and not any(b.net in spacing.out_of_reach(a.net) for a, b in beside)
    assert len(spacing.out_of_reach("/s_1")) > len(netlist.nets) / 2
    assert not Spacing(load_netlist(ADDER)).out_of_reach("c2")


def test_no_floating_output_is_asked_for(tmp_path, monkeypatch):
    board = shared("data/kicad/spork8_alu.kicad_pcb")
    person = Person(board, vector="0" * 20, is_terminal=False, twist=agreeing)
    person.run(tmp_path, monkeypatch)
    asked = re.findall(r"\(net (\S+)\) \[", "".join(person.questions))
    assert "ZF" in asked and not any(net.startswith("BUS") for net in asked)
