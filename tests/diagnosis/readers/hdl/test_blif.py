import random

import pytest

from diagnosis.model.function import gate_name
from tests.diagnosis.readers.hdl.oracles import (
    assert_agrees_with_abc,
    notes,
    read_blif,
    refused,
    table,
)
from tests.diagnosis.readers.hdl.samples import BLIF

HEAD = ".model m;.inputs a b;.outputs y;"


def test_every_construct_agrees_with_abc(tmp_path):
    netlist = read_blif(BLIF)
    assert_agrees_with_abc(netlist, BLIF, tmp_path)
    assert {"half_1.both", "half_2.both"} <= set(netlist.nets)
    assert not netlist.notes


def test_random_covers_agree_with_abc(tmp_path):
    rng = random.Random(0)
    nets, covers = [f"i{number}" for number in range(40)], ""
    head = f".model m\n.inputs {' '.join(nets)}\n"
    for number in range(80):
        pins, level = rng.sample(nets, rng.choice([1, 2, 3, 5, 40])), rng.choice("01")
        covers += f".names {' '.join(pins)} n{number}\n"
        for _ in range(rng.randint(1, len(pins))):
            # ABC fails on a cover that is always true, which the first pin rules out.
            cube = "".join(rng.choices("01-", [2, 2, len(pins)], k=len(pins) - 1))
            covers += f"{number % 2}{cube} {level}\n"
        nets.append(f"n{number}")
    text = f"{head}.outputs {' '.join(nets[40:])}\n{covers}.end\n"
    assert_agrees_with_abc(read_blif(text), text, tmp_path)


@pytest.mark.parametrize(
    ("rows", "kind"), [("11 1", "and"), ("11 0", "nand"), ("1- 0;-1 0", "nor")]
)
def test_plain_gates_stay_plain(rows, kind):
    assert gate_name(read_blif(f"{HEAD}.names a b y;{rows}").cell("y").function) == kind


@pytest.mark.parametrize(
    ("body", "levels"),
    [
        (".names y;0", "0000"),
        (".names a b y", "0000"),
        (".names a b y;-- 1", "1111"),
        (".names a b y;1\\;0 1", "0010"),
        (".NAMES a b y;01 1;.exdc;.inputs a b;.outputs y;.names a b y;11 1", "0100"),
        (".gate nand2 a=a b=b O=y", "1110"),
        (".gate inv1 a=a O=n;.gate oai21 a=n b=b c=b O=y", "1010"),
        (".gate zero O=n;.gate xor a=n b=a O=y", "0011"),
        (".gate xnor2b a=a b=b O=n;.gate buffer a=n O=y", "1001"),
        (".subckt NOR2_X1 A1=a A2=b ZN=y", "1000"),
        (".start_kiss;.i 1;0 s0 s1 1;.end_kiss;.conn b y", "0101"),
    ],
)
def test_levels(body, levels):
    assert table(read_blif(f"{HEAD}{body};.end"), "y") == levels


@pytest.mark.parametrize(
    "latch", [".latch d q", ".latch d q 2", ".latch d q re b 0", ".mlatch dff D=d Q=q NIL 0"]
)
def test_a_latch_is_cut(latch):
    netlist = read_blif(f"{HEAD}{latch};.names a q d;11 1;.names q y;0 1;.end")
    assert (netlist.inputs, netlist.outputs) == (("a", "b", "q"), ("y", "d"))
    assert "were cut" in notes(netlist)


def test_a_black_box_is_opaque():
    box = ".model rom;.inputs i;.outputs o;.blackbox;.end"
    netlist = read_blif(f"{HEAD}.subckt rom i=a o=y;.cname u7;.end;{box}")
    assert (netlist.sensed, netlist.parts["u7"].value) == (("y",), "rom")


def test_the_first_model_is_the_top_unless_another_is_named():
    assert read_blif(BLIF, top="half").outputs == ("s", "c")
    assert "Did you mean 'half'" in refused(read_blif, BLIF, top="hafl")


def test_a_net_may_be_an_input_and_an_output():
    netlist = read_blif(".inputs a;.outputs a")
    assert (netlist.inputs, netlist.outputs) == (("a",), ("a",))
    assert "no .end" in notes(netlist)


@pytest.mark.parametrize(
    ("body", "line", "message"),
    [
        (".names a b y;1 1", 5, "malformed"),
        (".names a b y;11", 5, "malformed"),
        (".names a b y;1x 1", 5, "malformed"),
        (".names a b y;11 1;00 0", 6, "mixes"),
        (".names a c y;11 1", 4, "'c' is undriven"),
        (".names a y;1 1;.names b y;1 1", 6, "driven twice"),
        (".latch y a;.names b y;1 1", 4, "driven twice"),
        (".names a n;1 1", 3, "output 'y' is undriven"),
        ("11 1", 4, "belongs under .names"),
        (".search other.blif", 4, "paste"),
        (".gate and2 a b y", 4, "cannot understand"),
        (".subckt m a=a y=y", 4, "recursive"),
        (".subckt s z=a;.model s;.inputs i", 4, "no port 'z'"),
        (".end;.names a y", 5, "outside any model"),
        (".model m", 4, "defined twice"),
    ],
)
def test_a_mistake_is_named_with_its_line(body, line, message):
    error = refused(read_blif, HEAD + body)
    assert message in error
    assert f"test.blif:{line}:" in error
