"""Three-state and open-collector nets, transceivers, and the vectors that must not be applied."""

import random

import pytest

from diagnosis.errors import InputError
from tests.boards import all_vectors, board, notes, safe_vectors

TWO_BUFFERS = "U1 74LVC1G126 ea a 4=bus; U2 74LVC1G126 eb b 4=bus; J1 x ea a eb b bus"


@pytest.mark.parametrize(
    ("pull", "idle"),
    [
        ("", None),
        ("R1 10k bus VCC", 1),
        ("R1 10k bus GND", 0),
        ("R1 10k bus VCC; R2 1k bus k; D1 LED k GND", None),
        ("R1 10k bus GND; R2 1k k GND; D1 LED bus k", 0),
    ],
)
def test_a_bus_has_the_level_of_its_one_driver(pull, idle):
    netlist = board(f"{TWO_BUFFERS}; {pull}")
    safe, cell = safe_vectors(netlist), netlist.cell("bus")
    for v in all_vectors(netlist):
        driving = {v[net] for net in "ab" if v[f"e{net}"]}
        level = idle if not driving else min(driving) if len(driving) == 1 else None
        assert netlist.simulate(v)["bus"] == level
        assert (v in safe) == (not (v["ea"] and v["eb"]))
        enables = {s.part: s.enable.evaluate([v[n] for n in cell.inputs], 1) for s in cell.sources}
        assert enables == {"U1": v["ea"], "U2": v["eb"]}


def test_damping_resistors_do_not_hide_a_bus():
    design = TWO_BUFFERS.replace("4=bus", "4=p", 1).replace("4=bus", "4=q")
    netlist = board(f"{design}; R1 33 p bus; R2 33 q bus")
    assert (len(netlist.cell("bus").sources), len(safe_vectors(netlist))) == (2, 12)


def test_open_collectors_make_a_wired_and_and_never_fight():
    netlist = board("U1 74LS05 a y b y; R1 1k y VCC; J1 x a b y")
    assert [netlist.simulate(v)["y"] for v in all_vectors(netlist)] == [1, 0, 0, 0]
    assert (netlist.hazards, netlist.cell("y").driven) == ((), None)


def test_plain_outputs_on_one_net():
    assert not board("U1 74HC04 a y a y; J1 x a y").hazards
    assert [v["a"] == v["b"] for v in safe_vectors(board("U1 74HC04 a y b y; J1 x a b y"))] == [
        1,
        1,
    ]
    assert safe_vectors(board("U1 74HC04 a GND a y; J1 x a y")) == [{"a": 1}]
    hopeless = board("U1 74HC86 a GND y a VCC y; J1 x a y")
    assert not safe_vectors(hopeless)
    assert "no input levels that avoid this: U1 would fight U1 on y" in notes(hopeless)


def test_a_seven_segment_decoder_blanks_through_its_open_pin():
    netlist = board("U1 74LS47 GND GND VCC - rbi GND A 13=a; R1 1k a VCC; J1 x A rbi a")
    assert [netlist.simulate({"A": 0, "rbi": level})["a"] for level in (0, 1)] == [1, 0]


TRANSCEIVER = "U1 74HC245 dir a 18=b 19=noe; J1 x dir noe a b"


@pytest.mark.parametrize(("inputs", "source", "sink"), [((), "a", "b"), (("b",), "b", "a")])
def test_a_transceiver_is_tested_one_way_and_never_turned_against_the_station(inputs, source, sink):
    netlist = board(TRANSCEIVER, inputs=inputs)
    assert (set(netlist.inputs), netlist.outputs) == ({source, "dir", "noe"}, (sink,))
    safe = safe_vectors(netlist)
    for v in all_vectors(netlist):
        forwards = v["dir"] == (source == "a")
        assert (v in safe) == bool(v["noe"] or forwards)
        assert netlist.simulate(v)[sink] == (v[source] if forwards and not v["noe"] else None)
    assert f"U1 is not tested as a driver of {source}" in notes(netlist)
    assert netlist.parts["U1"].opaque


def test_transceivers_lead_away_from_the_boards_own_drivers():
    design = "U1 74HC245 dir a 18=m 19=noe; U2 74HC245 dir m 18=b 19=noe; U3 74LVC1G126 e x 4=b"
    netlist = board(f"{design}; J1 x dir noe e x a")
    assert netlist.simulate({"dir": 0, "noe": 0, "e": 1, "x": 1})["a"] == 1
    assert not [v for v in safe_vectors(netlist) if v["e"] and v["dir"] and not v["noe"]]


def test_a_bus_that_feeds_its_own_driver_becomes_an_input():
    netlist = board("U1 74LVC1G00 bus a 4=y; U2 74LVC1G126 e y 4=bus; J1 x a e bus")
    assert (netlist.inputs, netlist.outputs) == (("a", "bus", "e"), ("y",))
    assert {v["e"] for v in safe_vectors(netlist)} == {0}


REGISTER = "U3 74HC574 {} 19=bus 11=GND"


def test_a_bus_is_not_predicted_while_a_register_drives_it():
    netlist = board(
        f"U1 74LVC1G126 e a 4=bus; {REGISTER.format('noe')}; R1 1k bus VCC; J1 x e a noe"
    )
    for v in safe_vectors(netlist):
        assert netlist.simulate(v)["bus"] == (None if not v["noe"] else v["a"] if v["e"] else 1)
    assert len(safe_vectors(netlist)) == 6


def test_a_bus_is_driven_only_if_the_register_on_it_can_be_kept_off():
    reader = "U1 74LVC1G04 2=bus 4=y; J1 x bus y"
    free = board(f"{reader} noe; {REGISTER.format('noe')}")
    assert safe_vectors(free) == [{"bus": 0, "noe": 1}, {"bus": 1, "noe": 1}]
    wilful = board(f"{reader}; {REGISTER.format('noe')}; U4 74HC74 5=noe")
    assert "bus" in wilful.sensed
    assert not wilful.hazards


def test_a_fight_that_only_state_decides_is_a_warning():
    netlist = board(TWO_BUFFERS.replace("J1 x ea a eb b", "U3 74HC74 5=ea 9=eb; J1 x a b"))
    assert len(safe_vectors(netlist)) == 4
    assert "cannot prevent this by its choice of inputs: U1 would fight U2" in notes(netlist)


def test_a_vector_that_surely_fights_is_refused_though_none_is_surely_safe():
    enables = "U3 74HC74 5=p 9=q; U4 74HC32 p force ea q force eb; J1 x force a b"
    netlist = board(TWO_BUFFERS.replace("J1 x ea a eb b", enables))
    assert {v["force"] for v in safe_vectors(netlist)} == {0}


def test_a_memory_is_not_written_to_nor_enabled_against_a_buffer():
    memory = "U2 28C64 bus:tri_state noe:input:~{OE} nwe:input:~{WE}"
    netlist = board(f"U1 74LVC1G126 e a 4=bus; {memory}; J1 x e a noe nwe bus")
    safe = {(v["e"], v["noe"], v["nwe"]) for v in safe_vectors(netlist)}
    assert safe == {(0, 0, 1), (0, 1, 1), (1, 1, 1)}


def test_too_many_drivers_are_refused():
    design = ";".join(f"U{n} 74LVC1G126 e{n} a 4=bus" for n in range(129))
    with pytest.raises(InputError, match="limit of 128"):
        board(design)


def settle(gates, vector, pulls):
    """A pin-level simulator of its own: the levels, and whether anything fought."""
    levels, fought = dict(vector), False
    for _ in range(len(gates) + 2):
        driving = {net: [level] for net, level in vector.items()}
        for kind, a, b, y in gates:
            one, two = levels.get(a), levels.get(b)
            if kind == "126" and one != 0:
                driving.setdefault(y, []).append(two if one else None)
            elif kind == "00":
                level = 1 if 0 in (one, two) else None if None in (one, two) else 0
                driving.setdefault(y, []).append(level)
        levels = pulls | {n: d[0] if len(set(d)) == 1 else None for n, d in driving.items()}
        fought = any({0, 1} <= set(drivers) for drivers in driving.values())
    return levels, fought


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.long(usually=50)
def test_random_boards_agree_with_a_pin_level_simulator(seed):
    rng = random.Random(seed)
    ports, gates, pulls = ["a", "b", "c", "d"], [], {}
    nets = list(ports)
    for net in "pqrstu":
        kinds = rng.choice([["00"], ["00"], ["126"], ["126"] * 2, ["126"] * 3])
        gates += [(kind, rng.choice(nets), rng.choice(nets), net) for kind in kinds]
        pulls |= {net: rng.getrandbits(1)} if rng.random() < 0.6 else {}
        nets.append(net)
    gates += [("126", rng.choice(ports), rng.choice(nets), "a")] if seed % 3 == 0 else []
    lines = [f"U{n} 74LVC1G{kind} {a} {b} 4={y}" for n, (kind, a, b, y) in enumerate(gates)]
    lines += [f"R{n} 10k {net} {('GND', 'VCC')[pulls[net]]}" for n, net in enumerate(pulls)]
    netlist = board(";".join([*lines, "J1 x a b c d"]), inputs=tuple(ports))
    for vector in safe_vectors(netlist):
        levels, fought = settle(gates, vector, pulls)
        assert not fought
        predicted = netlist.simulate(vector)
        for net in "pqrstu":
            assert levels.get(net) is None or predicted[net] == levels[net], (net, vector)
