"""The three file formats, as versions 4 to 10 write them and as people damage them."""

import random
import re

import pytest

from diagnosis import InputError, load_netlist
from tests.boards import as_net, as_pcb, as_xml, notes, read
from tests.support import FIXTURES

DESIGN = """
U1 SN74HC00N /a[0] ~{µ} Net-(U1-Pad3) Net-(U1-Pad3) q 12 @74LS00
U2 74HC245 dir 12 18=x"<&\\y 19=noe
U3 74HC74 VCC 12 clock VCC q
R1 10k ~{µ} VCC
R2 330 12 lamp
D1 LED lamp GND
J1 x /a[0] ~{µ} dir noe clock x"<&\\y
"""
TEXTS = {
    "quoted.net": as_net(DESIGN),
    "bare.net": as_net(DESIGN, quoted=False),
    "export.xml": as_xml(DESIGN),
    **{f"v{version}.kicad_pcb": as_pcb(DESIGN, version) for version in (5, 6, 8, 10)},
}
REFERENCE = read(TEXTS["quoted.net"])


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_format_and_encoding_gives_one_netlist(name, encoding, tmp_path):
    path = tmp_path / name
    path.write_bytes(f"\n{TEXTS[name]}\n".replace("\n", "\r\n").encode(encoding))
    netlist = load_netlist(path)
    assert netlist.inputs == ("/a[0]", "clock", "dir", "noe", "~{µ}")
    assert netlist.outputs == ("12", 'x"<&\\y')
    assert netlist.fingerprint == REFERENCE.fingerprint


def footprint(header):
    pads = '(pad 1 smd rect (at -1 2 45) (net 1)) (pad "" np_thru_hole circle) (pad 2 smd rect)'
    return read(
        "(kicad_pcb (layers (0 Top signal) (31 Bottom signal)) (net 1 GND)"
        f"(module R_0805 {header} (fp_text reference R1) (fp_text value 1k) {pads}))"
    )


@pytest.mark.parametrize(
    ("header", "side", "position"),
    [
        ("(layer Top) (at 10 20)", "front", (9, 22)),
        ("(layer F.Cu) (at 10 20 90)", "front", (12, 21)),
        ("(layer B.Cu) (at 10 20 180)", "back", (11, 18)),
        ("locked (layer Bottom) (at 10 20 -90)", "back", (8, 19)),
    ],
)
def test_pad_positions_and_sides(header, side, position):
    part = footprint(header).parts["R1"]
    assert (part.side, part.pins[0].position) == (side, position)
    assert [pin.net for pin in part.pins] == ["GND", None]


def test_parts_marked_do_not_populate():
    assert "not fitted, and are left out: R1" in notes(footprint("(attr smd dnp)"))
    text = TEXTS["quoted.net"].replace('(value "10k")', '(value "10k") (property (name "dnp"))')
    assert "not fitted, and are left out: R1" in notes(read(text))
    assert "not fitted" not in notes(read(text.replace('"dnp")', '"dnp") (value "")')))


def test_an_order_code_in_another_field():
    text = as_pcb("U1 74HC00 a b y; J1 x a b y").replace('"Value" "74HC00"', '"MPN" "74HC00"')
    assert [cell.name for cell in read(text).cells] == ["y"]


def test_an_old_netlist_with_unnamed_nets_and_pin_types_in_its_symbols():
    netlist = read(
        """(export (version D) (components
          (comp (ref U1) (value 7404)) (comp (ref P1) (value CONN_1))
          (comp (ref U2) (value ROM) (libsource (lib memory) (part 2716))))
        (libparts (libpart (lib cache) (part 2732) (aliases (alias 2716))
          (pins (pin (num 1) (name A0) (type input)) (pin (num 2) (name D0) (type 3state)))))
        (nets (net (code 1) (name "") (node (ref P1) (pin 1)) (node (ref U2) (pin 1)))
          (net (code 2) (name "") (node (ref U2) (pin 2)) (node (ref U1) (pin 1)))
          (net (code 3) (name /y) (node (ref U1) (pin 2)))))"""
    )
    assert (netlist.inputs, netlist.sensed) == (("Net-(P1-Pad1)",), ("Net-(U2-Pad2)",))


def test_parts_that_share_a_reference_on_a_board_are_both_kept():
    netlist = read(as_pcb("U1 74HC04 a b; U1 74HC04 b c; J1 x a c"))
    assert [cell.sources[0].part for cell in netlist.cells] == ["U1", "U1#2"]


BOMB = '<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>\n<export>&b;</export>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(export " + "(a " * 500_000, ":1: the nesting is over the limit"),
        ("(export " + "(" * 500_000, "nesting"),
        ("<export>" + "<a>" * 500_000, "nesting"),
        (BOMB, "entities"),
        ('<!DOCTYPE export SYSTEM "other.dtd"><export/>', "entities"),
        ("<export>\n&a;</export>", ":2: the XML is broken"),
        ('(export\n(a "b' + "\\" * 100_001, ":2: a quote is never closed"),
        ("(export\n(nets\n", ":2: the file ends inside a bracket"),
        ("(export)\n)", ":2: text follows"),
        ("(export)", "no part is connected"),
        ("(kicad_sch (version 1))", "export a netlist"),
        ("( { EESchema Netlist Version 1.1 }\n)", "KiCad's own format"),
        (".title KiCad schematic", "KiCad's own format"),
        (as_net("U1 x a; U1 y b"), ":3: two parts are called U1"),
        (as_net("U1 x a").replace('node (ref "U1")', "node (ref U2)"), "not listed"),
        (as_net("U1 x a b").replace('pin "2"', "pin 1"), "on two nets"),
        (as_net("U1 x a b").replace('name "b"', "name a"), "two nets are called"),
        (as_pcb("U1 x a").replace("at 10", "at inf"), "not a position"),
        (as_pcb("U1 x a").replace("at 10", "at 1,5"), "not a position"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", TEXTS)
def test_a_cut_file_is_always_refused(name):
    text = TEXTS[name].rstrip()
    for end in random.Random(name).sample(range(len(text)), 60):
        with pytest.raises(InputError, match=r"test\.net:\d+: "):
            read(text[:end])


def mutated(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.choice((1, 1, 2, 8))):
        words = [position for position, piece in enumerate(pieces) if piece.isalnum()]
        spot = rng.choice(words if rng.random() < 0.8 else range(len(pieces)))
        pieces[spot] = rng.choice([pieces[rng.choice(words)]] * 8 + ["", *'()"<\\²'])
    return "".join(pieces)


@pytest.mark.parametrize("name", [*TEXTS, "demo"])
@pytest.mark.long(usually=3)
def test_a_mutated_file_loads_or_is_refused(name):
    text = TEXTS.get(name) or (FIXTURES / "demo.kicad_pcb").read_text()
    rng, loaded = random.Random(name), 0
    for _ in range(25 if name == "demo" else 100):
        try:
            netlist = read(mutated(text, rng))
        except InputError as error:
            assert all(problem.path and problem.cure for problem in error.problems)
        else:
            loaded += 1
            nets = {pin.net for part in netlist.parts.values() for pin in part.pins}
            assert nets <= {*netlist.nets, None}
    assert loaded
