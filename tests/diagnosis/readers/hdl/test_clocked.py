"""What the readers make of flip-flops and latches under `clocked`, and what they refuse."""

import pickle
import random
from pathlib import Path

import pytest

from diagnosis.errors import InputError
from diagnosis.model.elements import Point
from diagnosis.readers import bench
from diagnosis.readers.overrides import Overrides
from diagnosis.simulation.board import BoardSimulation
from tests.diagnosis.readers.hdl.oracles import notes, read_blif, read_verilog, refused
from tests.diagnosis.readers.hdl.samples import BLIF, VERILOG
from tests.diagnosis.readers.hdl.test_bad_files import CELLS, damaged

SKY = "sky130_fd_sc_hd__"


def read_bench(text, **overrides):
    return bench.parse(text.replace(";", "\n"), Path("test.bench"), Overrides(**overrides))


def module(body):
    return f"module m(input c, r, d, output q, n);\n{body}\nendmodule\n"


def levels(netlist, net, changes):
    """The net's level after each change, such as `c=1`. All inputs start low."""
    board, seen = BoardSimulation(netlist, 1), ""
    board.apply(dict.fromkeys(netlist.inputs, (1, 0, 0)))
    for change in changes.split():
        name, level = change.split("=")
        board.apply({name: (int(level == "0"), int(level == "1"), 0)})
        low, high, _ = board.at(Point(net))
        seen += "x01"[low + 2 * high]
    return seen


def test_a_bench_file_gains_a_clock_and_a_reset():
    text = "INPUT(a);OUTPUT(y);p = DFF(d);q = DFF(p);d = XOR(a, q);y = NOT(q)"
    netlist = read_bench(text, clocked=True)
    assert (netlist.inputs, netlist.outputs) == (("a", "$clock", "$reset"), ("y",))
    assert (netlist.clocked, netlist.stored, netlist.has_pins) == (True, ("p", "q"), False)
    assert netlist.cells == read_bench(text).cells
    sockets = netlist.assembly.sockets
    assert sockets.keys() == {"p", "q", "d", "y"}
    assert sockets["p"].chip is sockets["q"].chip
    assert levels(netlist, "p", "a=1 $reset=1 $reset=0 $clock=1") == "x001"
    assert pickle.loads(pickle.dumps(netlist)).fingerprint == netlist.fingerprint


@pytest.mark.parametrize(
    ("read", "text"),
    [(read_bench, "INPUT(a);OUTPUT(y);y = NOT(a)"), (read_blif, BLIF), (read_verilog, VERILOG)],
    ids=["bench", "blif", "verilog"],
)
def test_a_netlist_with_no_state_is_not_clocked(read, text):
    netlist = read(text, clocked=True)
    assert (netlist.clocked, netlist.assembly, netlist.stored) == (False, None, ())
    assert (netlist.fingerprint, netlist.notes) == (read(text).fingerprint, read(text).notes)


def test_a_loop_of_gates_has_sockets_and_no_cells():
    text = "INPUT(s);INPUT(r);OUTPUT(y);q = NOR(r, n);n = NOR(s, q);y = BUF(q);k = OR(k, s)"
    netlist = read_bench(text, clocked=True)
    assert set(netlist.stored) == netlist.assembly.loops == {"q", "n", "k"}
    assert ([cell.name for cell in netlist.cells], netlist.inputs) == (["y"], ("s", "r"))
    assert levels(netlist, "y", "s=0 s=1 s=0 r=1 r=0") == "x1100"
    assert "combinational loop" in refused(read_bench, text)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("q = DFF(typo)", ":3: net 'typo' is undriven"),
        ("q = NOR(q, typo)", ":3: net 'typo' is undriven"),
        ("q = DFF(a);q = DFF(a)", ":4: net 'q' is driven twice"),
        ("q = DFF(a);q = NOT(a)", ":4: net 'q' is driven twice"),
        ("q = NOR(q, a);q = NOT(a)", ":4: net 'q' is driven twice"),
        ("q = DFF(a);a = DFF(q)", ":4: net 'a' is driven twice"),
        ("q = DFF(a);$clock = NOT(a)", ":4: net '$clock' is driven twice"),
    ],
)
def test_the_wiring_of_state_is_checked(lines, message):
    assert message in refused(read_bench, f"INPUT(a);OUTPUT(q);{lines}", clocked=True)


@pytest.mark.parametrize(
    ("latch", "changes", "expected"),
    [
        (".latch d q 1", "$reset=1 $reset=0 $clock=1", "110"),
        (".latch d q re NIL 2", "d=1 $reset=1 $reset=0 $clock=1", "x001"),
        (".latch d q re c 1", "d=1 c=1 d=0 c=0", "x111"),
        (".latch d q fe c", "d=1 c=1 c=0 d=0", "xx11"),
        (".latch d q ah c", "c=1 d=1 c=0 d=0", "0111"),
        (".latch d q al c", "d=1 c=1 d=0 c=0", "1110"),
        (".clock k;.latch d q 0", "d=1 k=1 d=0", "x11"),
        (
            ".subckt inner i=d o=q;.end;.model inner;.inputs i;.outputs o;.latch i o",
            "$reset=1",
            "0",
        ),
    ],
)
def test_blif_latches(latch, changes, expected):
    netlist = read_blif(f".model m;.inputs c d;.outputs q;{latch};.end", clocked=True)
    assert ("$clock" in netlist.inputs) == ("$" in changes)
    assert levels(netlist, "q", changes) == expected


@pytest.mark.parametrize("latch", ["as c", "up c 0", "re", "fe NIL", "0;.clock j k"])
def test_a_blif_latch_that_cannot_be_modelled(latch):
    text = f".model m;.inputs c d;.outputs q;.latch d q {latch};.end"
    assert "test.blif:4:" in refused(read_blif, text, clocked=True)


CHANGES = "r=1 d=1 c=1 d=0 c=0 c=1 d=1 c=0 r=0"


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("DFF_X1 u(.CK(c)", "xx1110000"),
        ("DFFR_X1 u(.CK(c), .RN(r)", "001110000"),
        ("DFFS_X2 u(.CK(c), .SN(r)", "111110001"),
        ("DFFRS_X1 u(.CK(c), .SN(r), .RN(1'b1)", "111110001"),
        ("SDFF_X1 u(.CK(c), .SE(r), .SI(~d)", "xx0001111"),
        ("DFFNEGX1 u(.CLK(c)", "xxxx00011"),
        ("DLH_X1 u(.G(c)", "xx1000111"),
        (f"{SKY}dfrtn_1 u(.CLK_N(c), .RESET_B(r)", "000000010"),
        (f"{SKY}edfxbp_1 u(.CLK(c), .DE(d)", "xx1111111"),
        (f"{SKY}dlxbn_1 u(.GATE_N(c)", "011100011"),
    ],
)
def test_library_cells_with_both_outputs(cell, expected):
    netlist = read_verilog(module(f"{cell}, .D(d), .Q(q), .QN(n));"), clocked=True)
    assert netlist.stored == ("q", "n")
    assert levels(netlist, "q", CHANGES) == expected
    assert levels(netlist, "n", CHANGES) == expected.translate(str.maketrans("01", "10"))


@pytest.mark.parametrize(
    "cell",
    [
        "DFFRS_X1 u(.CK(c), .RN(r), .SN(d)",
        "DFFTRX1 u(.CK(c), .RN(r)",
        "dff u(.CK(c), .R(r)",
        "DFF_X1 u(.CK()",
        "FDRE #(.IS_C_INVERTED(1)) u(.C(c), .CE(1), .R(r)",
    ],
)
def test_a_flip_flop_whose_function_is_not_sure_stays_opaque(cell):
    netlist = read_verilog(module(f"{cell}, .D(d), .Q(q)); not (n, q);"), clocked=True)
    assert (netlist.sensed, netlist.clocked) == (("q",), False)
    assert "is not known" in notes(netlist)


def test_a_model_that_is_not_read_needs_a_cell_in_its_place():
    text = "module dff(CK, Q, D); input CK, D; output Q; trireg m; nmos (m, D, CK); endmodule\n"
    text += module("dff u(c, q, d); not (n, q);")
    assert "parts: {dff: DFF_X1}" in refused(read_verilog, text, clocked=True)
    assert levels(read_verilog(text, clocked=True, parts={"dff": "DFF_X1"}), "n", "c=1") == "1"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("always @* if (c) q = d; else q = r;", "not a flip-flop or a latch"),
        ("always @(c) if (c) q = d;", "does not wait for all"),
        ("always @(posedge c or r) q <= d;", "both edges and levels"),
        ("always @(posedge c or negedge r) if (r) q <= 0; else q <= d;", "does not test each edge"),
        ("always @(posedge c or posedge r) if (r) begin if (d) q <= 0; end", "inside its reset"),
        ("always @(posedge c) begin q = d; n = q; end", "has set with '='"),
        ("always @(posedge c) q <= c;", "its own clock"),
        ("always @(posedge c) case (d) 0: q <= 1; endcase", "'case'"),
        ("always @(posedge c) q <= q + d;", r"'\+' on a value"),
        ("always @(posedge c) $display(d);", "display"),
        ("always #5 q = ~q;", "no '@'"),
        ("reg k = 1; assign q = k;", "initial value"),
        ("always @(posedge c) " + "if (d) " * 500 + "q <= r;", "nested"),
    ],
    ids=lambda text: text[:50],
)
def test_other_behaviour_is_refused(body, message):
    with pytest.raises(InputError, match=f"(?s)test.v:2: .*({message}).*yosys"):
        read_verilog(module(body), clocked=True)


def test_state_that_nothing_resets_gets_a_note():
    body = "reg k = 0; always @(posedge c) begin if (d) q <= ~q; n <= q; k <= r ? 0 : ~k; end"
    assert "not predicted: q, n" in notes(read_verilog(module(body), clocked=True))
    assert not read_verilog(module(body.replace("~q", "k")), clocked=True).notes


@pytest.mark.long(usually=1)
def test_a_damaged_file_loads_or_is_refused_with_a_cure():
    text = CELLS.replace(
        "always @(posedge C) Q <= D;",
        "reg [1:0] k = 0; always @(posedge C or negedge D) if (!D) k <= 1; else begin k <= {k, Q};"
        "end always @* if (k[1]) Q = D; DFFR_X1 f(.CK(C), .RN(D), .D(Q), .QN(w));",
    )
    assert read_verilog(text, clocked=True).clocked
    rng, loaded = random.Random(0), 0
    for _ in range(400):
        try:
            netlist = read_verilog(damaged(text, rng), clocked=True)
        except InputError as error:
            assert all(problem.path and problem.cure for problem in error.problems)
        else:
            loaded += netlist.clocked and bool(BoardSimulation(netlist, 1))
    assert loaded > 10
