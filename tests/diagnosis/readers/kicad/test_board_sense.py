"""Rails, passive parts, ports and opaque parts."""

import pytest

from diagnosis.errors import InputError
from diagnosis.readers.board.names import named_level
from diagnosis.readers.board.roles import ohms_of
from tests.boards import all_vectors, as_pcb, board, notes, read

NAND = "U1 74LVC1G00 a b 4=y"


def table(netlist, net):
    return [netlist.simulate(vector)[net] for vector in all_vectors(netlist)]


def test_an_output_pin_is_a_cell_over_just_the_pins_that_it_needs():
    netlist = board("U1 74HC157 VCC a b y c c z 15=GND; J1 x a b c y z")
    assert [(c.name, c.inputs) for c in netlist.cells] == [("y", ("b",)), ("z", ("c",))]
    assert [(s.part, s.pin) for s in netlist.cell("z").sources] == [("U1", "7")]
    assert netlist.inputs == ("b", "c")
    assert [pin.label for pin in netlist.parts["U1"].pins[:4]] == ["S", "1A", "1B", "1Y"]
    assert "reach no logic, and are left out: a" in notes(netlist)


def test_one_net_on_two_pins():
    netlist = board("U1 74HC86 a a zero a VCC not; J1 x a zero not")
    assert netlist.cell("zero").inputs == ()
    assert (table(netlist, "zero"), table(netlist, "not")) == ([0, 0], [1, 0])


def test_rails_by_name():
    assert {named_level(n) for n in ("GND", "/cpu/gnd", "GNDD", "VSS", "0V", "-5V")} == {0}
    assert {named_level(n) for n in ("VCC", "/VDD", "+5V", "+3V3", "3.3V", "VCC_5V")} == {1}
    assert {named_level(n) for n in ("VCC_OK", "5V_EN", "V", "GND_SENSE", "/GND/a")} == {None}


def test_rails_by_supply_pin_and_through_a_fuse():
    netlist = board(
        "U1 74HC00 a juice y 7=earthy 14=fused; F1 1A juice fused; J1 x a y juice earthy"
    )
    assert sorted(netlist.rails.values()) == [0, 1]
    assert table(netlist, "y") == [1, 0]


def test_a_chip_with_no_supply_gets_a_warning():
    assert "U1 pin 14" in notes(board("U1 74HC00 a a y 14=-; J1 x a y")).splitlines()[0]


def test_resistor_values():
    values = {"4k7": 4700, "4.7K": 4700, "10 kΩ": 1e4, "0R": 0, "220": 220, "1M": 1e6, "R47": 0.47}
    values |= {"2,2k": 2200, "100 Ohm": 100, "10k 1%": 1e4, "R": None, "RC0805": None}
    assert {text: ohms_of(text) for text in values} == pytest.approx(values)


def test_a_pull_resistor_alone_is_a_constant_and_with_a_switch_an_input():
    pulled = f"{NAND}; R1 10k b VCC; J1 x a y"
    assert table(board(pulled), "y") == [1, 0]
    for switch in ("SW1 x b GND", "JP1 x b GND @PinHeader_1x02", "U9 x b GND @SW_Push"):
        netlist = board(f"{pulled}; {switch}")
        assert netlist.inputs == ("a", "b")
        assert "open the switches" in notes(netlist)


@pytest.mark.parametrize(
    "pack",
    [
        "VCC b c @R_Network02",
        "b c GND VCC @R_Pack02",
        "VCC b c GND @R_Pack02_SIP",
        "VCC c b @R_Array_SIP3",
        "b c GND VCC @R_Array_Convex_2x0603",
    ],
)
def test_resistor_packs(pack):
    assert board(f"{NAND}; RN1 10k {pack}; J1 x a y").rails["b"] == 1


def test_series_resistors_join_nets_under_the_name_that_a_person_gave():
    design = "U1 74LVC1G00 Net-(R1-Pad2) b 4=raw; R1 100 a Net-(R1-Pad2); R2 33 raw y; J1 x a b y"
    netlist = board(design)
    assert (netlist.inputs, netlist.outputs) == (("a", "b"), ("y",))
    assert [str(pin) for pin in netlist.pins_on("y")][:2] == ["U1 pin 4", "J1 pin 3"]
    assert "y = raw" in notes(netlist)
    assert netlist.aliases == {"raw": "y", "Net-(R1-Pad2)": "a"}
    assert board(design, outputs=("raw",)).outputs == ("raw",)


@pytest.mark.parametrize(
    "network",
    [
        "U2 74LVC1G04 2=a 4=p; U3 74LVC1G34 2=a 4=q; R1 1k p b; R2 1k q b",
        "R1 10k a b; R2 1k b GND",
        "R1 1k a b; D1 LED b GND",
        "R1 1k b VCC; R2 1k b GND",
        "R1 10k b VCC; D1 1N4148 b a",
        "R1 10k b VCC; Q1 BC547 b base GND; R2 1k base a",
        "R1 10k b VCC; C1 1n b a",
        "U2 74LVC1G04 2=a 4=p; JP1 x p b",
    ],
)
def test_a_level_that_passive_parts_make_is_sensed(network):
    netlist = board(f"{NAND}; J1 x a y; {network}")
    assert netlist.sensed == ("b",)
    assert "passive parts set the level of these nets, so it is not predicted: b (" in notes(
        netlist
    )


def test_inputs_that_share_a_pull_up_supply_stay_apart():
    assert board(f"{NAND}; R1 10k a pull; R2 10k b pull; J1 x a b y pull").inputs == ("a", "b")


def test_leds_clamps_and_capacitors_leave_the_logic_alone():
    extras = "R1 330 y lamp; D1 LED lamp GND; D2 BAT54 a VCC; C1 100n VCC GND; C2 1n b GND"
    netlist = board(f"{NAND}; U2 74LVC1G04 2=y 4=z; J1 x a b z; {extras}")
    assert (netlist.inputs, netlist.outputs, netlist.sensed) == (("a", "b"), ("y", "z"), ())
    assert [pin.net for pin in netlist.parts["D1"].pins] == [None, "GND"]
    assert "capacitors slow these nets: b" in notes(netlist)


@pytest.mark.parametrize(
    ("link", "told", "levels"),
    [
        ("R1 0R b VCC", {}, [1, 0]),
        ("JP1 x GND b VCC @SolderJumper_3_Bridged12", {}, [1]),
        ("JP1 x GND b VCC", {"JP1": "wire 2-3"}, [1, 0]),
        ("JP1 x b GND; R1 1k b VCC", {"JP1": "wire"}, [1]),
        ("JP1 x b GND; R1 1k b VCC", {"JP1": "open"}, [1, 0]),
        ("JP1 x b GND @SolderJumper_2_Open; R1 1k b VCC", {}, [1, 0]),
        ("R2 DNP b GND; R1 1k b VCC", {}, [1, 0]),
    ],
)
def test_links(link, told, levels):
    assert table(board(f"{NAND}; J1 x a y; {link}", parts=told), "y") == levels


def test_a_floating_input_is_sensed_and_an_unused_gate_is_not():
    netlist = board("U1 74HC00 a - y; J1 x a y")
    assert netlist.sensed == ("unconnected-(U1 pin 2)",)
    assert table(netlist, "y") == [1, None]
    assert "these inputs float, so their level is not predicted: U1 pin 2" in notes(netlist)
    assert "float, but feed no tested logic: U1 pins 4 5" in notes(netlist)
    assert "if listed under `outputs`: U1 pins 6 8 11" in notes(netlist)


def test_the_labels_of_a_sheet_with_no_connector_are_its_ports():
    netlist = board(NAND)
    assert (netlist.inputs, netlist.outputs) == (("a", "b"), ("y",))


def test_test_points_and_plated_holes_take_inputs():
    assert board(f"{NAND}; TP1 x a; H1 MountingHole_Pad b; J1 x y").inputs == ("a", "b")


def test_a_part_with_state_is_opaque():
    netlist = board(f"{NAND}; U2 74HC74 VCC y clock VCC b; J1 x a clock")
    assert (netlist.inputs, netlist.outputs, netlist.sensed) == (("a", "clock"), ("y",), ("b",))
    assert (netlist.parts["U1"].opaque, netlist.parts["U2"].opaque) == (None, "it has state")
    assert "whose outputs then change: clock" in notes(netlist)


def test_a_feedback_loop_is_opaque_and_the_logic_round_it_is_not():
    netlist = board("U1 74HC00 s nq q r q nq 9=q 10=q 8=y 12=a 13=a 11=s; J1 x a r y")
    assert (netlist.sensed, netlist.outputs) == (("nq", "q"), ("s", "y"))
    assert netlist.parts["U1"].opaque == "it is in a feedback loop"
    assert "a feedback loop through U1" in notes(netlist)


def test_a_path_through_one_chip_twice_is_no_loop():
    netlist = board("U1 74HC283 s2 b s1 s1 a b GND; J1 x a b s2")
    assert (netlist.sensed, table(netlist, "s2")) == ((), [0, 1, 0, 0])


def test_an_unknown_part_is_opaque_and_its_note_gives_the_override():
    design = f"{NAND}; U2 PAL16 c:input b:output; J1 x a c y"
    netlist = board(design)
    assert (netlist.inputs, netlist.sensed) == (("a", "c"), ("b",))
    assert netlist.parts["U2"].opaque == "it is not in the library"
    assert "`parts: {PAL16: PART}`" in notes(netlist)
    library = {"mine": {"pins": "A Y", "logic": "Y = !A"}}
    assert table(board(design, parts={"PAL16": "mine"}, library=library), "y") == [1, 0, 1, 1]


def test_a_pin_of_unknown_direction_is_never_driven_unless_the_user_says_so():
    text = as_pcb(f"{NAND}; U2 PAL16 b y; J1 x a b y", 5)
    assert (read(text).inputs, read(text).sensed, read(text).outputs) == (("a",), ("b",), ("y",))
    assert "List under `inputs` those that it only reads" in notes(read(text))
    assert read(text, inputs=("b",)).inputs == ("a", "b")


def test_the_symbol_counts_only_where_the_value_is_no_order_code():
    assert "taken to be a 74LS08" in notes(board("U1 Gate a b y @74LS08; J1 x a b y"))
    assert table(board("U1 74HC32 a b y @74LS08; J1 x a b y"), "y") == [0, 1, 1, 1]
    assert board("U1 74HC7001 a b y @74LS08; J1 x a b y").parts["U1"].opaque


@pytest.mark.parametrize(
    ("pins", "sign"),
    [
        ("a b y 7=VCC 14=GND", "GND would be pin 7"),
        ("a b y 20=VCC", "no pin 20"),
        ("a b y 4=VCC 11=GND 7=a 14=b", "supplies are on other pins"),
        ("y:output a:input b:input", "pin 1 is an output"),
    ],
)
def test_a_chip_in_another_pinout_is_opaque(pins, sign):
    netlist = board(f"U1 74HC00 {pins}; J1 x a b y")
    assert sign in netlist.parts["U1"].opaque
    assert not netlist.cells


def test_the_user_names_ports_and_rails():
    design = f"{NAND}; U2 74LVC1G04 2=y 4=z; J1 x z"
    netlist = board(design, inputs=("a",), outputs=("y",), rails={"b": 1})
    assert (netlist.inputs, netlist.outputs, table(netlist, "z")) == (("a",), ("y", "z"), [0, 1])
    assert board(design, inputs=("y",), parts={"U1": "ignore"}).inputs == ("y",)
    assert board(design, parts={"U1": "opaque"}).parts["U1"].opaque == "it is marked opaque"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"inputs": ("A",)}, "`inputs` names 'A'.*Did you mean 'a'"),
        ({"outputs": ("q",)}, "`outputs` names 'q'"),
        ({"rails": {"q": 1}}, "`rails` names 'q'"),
        ({"rails": {"a": 2}}, "Use 0 or 1"),
        ({"inputs": ("y",)}, "U1 pin 4 drives it"),
        ({"inputs": ("GND",)}, "is a rail"),
        ({"parts": {"U11": "ignore"}}, "Did you mean 'U1'"),
        ({"parts": {"U1": "opaq"}}, "Did you mean 'opaque'"),
        ({"parts": {"U1": ""}}, "not in the library"),
        ({"parts": {"U1": "wire"}}, "ambiguous"),
        ({"parts": {"U1": "wire 1-9"}}, "pairs of pins"),
        ({"parts": {"U1": "wire 3-5"}}, "other supply"),
        ({"parts": {"U1": "74LVC2G04"}}, "U1 cannot be a 74LVC2G04"),
    ],
)
def test_a_bad_override_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        board("U1 74LVC1G00 a VCC 4=y; R1 1k a VCC; J1 x a y", **overrides)


@pytest.mark.parametrize("name", ["4V", "/video/16V", "1V"])
def test_a_counter_bit_that_is_named_like_a_supply_is_an_input(name):
    netlist = board(f"U1 74HC00 a {name} y; J1 x a {name} y")
    assert name in netlist.inputs and "so are signals" in notes(netlist)


@pytest.mark.parametrize(
    "design",
    [
        "U1 74HC00 a 5V y 14=5V; J1 x a y 5V",
        "U1 74HC00 a 5V y; C1 10u 5V GND; J1 x a y 5V",
        "U1 74HC00 a b y; R1 1k b 5V; J1 x a y 5V",
    ],
)
def test_bare_volts_are_a_rail_where_they_are_used_as_one(design):
    assert board(design).rails["5V"] == 1


def test_a_gates_output_is_no_rail_whatever_its_name():
    assert board("U1 74HC00 a a VDD VDD a y; J1 x a y").cell("VDD")


@pytest.mark.parametrize(
    "value", ["0R DNP", "0R (DNF)", "DNI/0", "0R_dnp", "0R, not fitted", "NC", "0R/NC", "NoPop"]
)
def test_a_value_marks_a_part_as_not_fitted(value):
    text = as_pcb(f"{NAND}; J1 x a y; R1 1k b VCC; R2 LINK b GND").replace("LINK", value)
    assert read(text).rails["b"] == 1 and "not fitted, and are left out: R2" in notes(read(text))


@pytest.mark.parametrize(
    ("name", "said", "is_fitted"),
    [
        ("DNP", "yes", False),
        ("dnf", "1", False),
        ("Config", "DNF", False),
        ("Note", "Do not populate", False),
        ("Populate", "No", False),
        ("DNP", "", True),
        ("DNP", "false", True),
        ("Fitted", "yes", True),
        ("Description", "omit for 3.3 V", True),
        ("Value2", "100 nF", True),
    ],
)
def test_a_field_marks_a_part_as_not_fitted(name, said, is_fitted):
    text = as_pcb(f"{NAND}; J1 x a y; R1 1k b VCC; R2 0R b GND")
    netlist = read(text.replace('"0R")', f'"0R") (property "{name}" "{said}")'))
    assert table(netlist, "y") == ([1] if is_fitted else [1, 0])


@pytest.mark.parametrize(
    ("lamp", "off"),
    [
        ("R1 470 y k; D1 LED k VCC", 1),
        ("D1 LED y k; R1 470 k VCC", 1),
        ("R1 470 y k; U2 x k VCC s1 s2 @7segment", 1),
        ("R1 470 y k; D1 LED GND k", None),
        ("R1 470 y k; D1 LED k digit; Q1 BC557 digit base VCC", None),
    ],
)
def test_a_lamp_pulls_up_the_open_collector_that_lights_it(lamp, off):
    assert table(board(f"U1 74LS05 a y; J1 x a; {lamp}"), "y") == [off, 0]


@pytest.mark.parametrize("crystal", ["Y1 32768Hz p q", "X1 8MHz p GND q GND @Crystal_GND24"])
def test_a_crystal_is_a_passive_part(crystal):
    netlist = board(f"{NAND}; J1 x a b y p q; {crystal}")
    assert not netlist.sensed and "library" not in notes(netlist)
