"""Library cells against their makers' equations, and Yosys's cells against its own models."""

import itertools

import pytest

from diagnosis import load_netlist
from tests.diagnosis.readers.hdl.oracles import (
    assert_agrees_with_icarus,
    read_verilog,
    run,
    table,
    yosys_models,
)
from tests.support import tool

SKY = "sky130_fd_sc_hd__"
EQUATIONS = [
    ("INV_X1", "A", "ZN", "not A"),
    ("CLKBUF_X3", "A", "Z", "A"),
    ("NAND3_X2", "A1 A2 A3", "ZN", "not (A1 & A2 & A3)"),
    ("XNOR2_X1", "A B", "ZN", "A == B"),
    ("AOI21_X1", "A B1 B2", "ZN", "not (A | B1 & B2)"),
    ("OAI211_X1", "A B C1 C2", "ZN", "not (A & B & (C1 | C2))"),
    ("AOI221_X4", "A B1 B2 C1 C2", "ZN", "not (A | B1 & B2 | C1 & C2)"),
    ("OAI33_X1", "A1 A2 A3 B1 B2 B3", "ZN", "not ((A1 | A2 | A3) & (B1 | B2 | B3))"),
    ("MUX2_X1", "A B S", "Z", "B if S else A"),
    ("FA_X1", "A B CI", "CO", "A + B + CI > 1"),
    ("HA_X1", "A B", "S", "A != B"),
    ("TBUF_X1", "A EN", "Z", "None if EN else A"),
    (SKY + "nand2b_1", "A_N B", "Y", "A_N or not B"),
    (SKY + "or4bb_2", "A B C_N D_N", "X", "A or B or not C_N or not D_N"),
    (SKY + "a21boi_0", "A1 A2 B1_N", "Y", "B1_N and not A1 & A2"),
    (SKY + "a2bb2o_1", "A1_N A2_N B1 B2", "X", "not A1_N | A2_N or B1 & B2"),
    (SKY + "o2bb2ai_1", "A1_N A2_N B1 B2", "Y", "A1_N & A2_N or not B1 | B2"),
    (SKY + "o311a_1", "A1 A2 A3 B1 C1", "X", "(A1 | A2 | A3) & B1 & C1"),
    (SKY + "mux2i_1", "A0 A1 S", "Y", "not [A0, A1][S]"),
    (SKY + "mux4_1", "A0 A1 A2 A3 S0 S1", "X", "[A0, A1, A2, A3][S0 + 2 * S1]"),
    (SKY + "maj3_1", "A B C", "X", "A + B + C > 1"),
    (SKY + "fa_1", "A B CIN", "SUM", "(A + B + CIN) % 2"),
    (SKY + "einvp_1", "A TE", "Z", "not A if TE else None"),
    (SKY + "conb_1", "", "LO", "0"),
    ("OAI21X1", "A B C", "Y", "not (A | B) & C"),
    ("AOI22X1", "A B C D", "Y", "not (A & B | C & D)"),
    ("MUX2X1", "A B S", "Y", "not (A if S else B)"),
    ("NOR2BX1", "AN B", "Y", "AN and not B"),
    ("AOI21xp5_ASAP7_75t_R", "A1 A2 B", "Y", "not (A1 & A2 | B)"),
    ("FAx1_ASAP7_75t_R", "A B CI", "CON", "A + B + CI < 2"),
    ("gf180mcu_fd_sc_mcu7t5v0__mux2_1", "I0 I1 S", "Z", "[I0, I1][S]"),
    ("sg13g2_a21oi_1", "A1 A2 B1", "Y", "not (A1 & A2 | B1)"),
    ("LUT2 #(.INIT(4'h4))", "I0 I1", "O", "I1 and not I0"),
]


def one_cell(kind, inputs, output):
    ports = "".join(f"input {pin}, " for pin in inputs)
    pins = "".join(f".{pin}({pin}), " for pin in inputs)
    return read_verilog(f"module m({ports}output y); {kind} u({pins}.{output}(y)); endmodule")


@pytest.mark.parametrize(("kind", "inputs", "output", "equation"), EQUATIONS)
def test_a_library_cell(kind, inputs, output, equation):
    pins = inputs.split()
    rows = itertools.product((0, 1), repeat=len(pins))
    levels = [eval(equation, dict(zip(pins, row, strict=True))) for row in rows]
    expected = "".join("x" if level is None else str(int(level)) for level in levels)
    assert table(one_cell(kind, pins, output), "y") == expected


@pytest.mark.parametrize(
    ("kind", "inputs", "output"),
    [
        ("NAND3_X1", "A1 A2", "ZN"),
        ("NAND2B_X1", "A B", "Y"),
        ("NAND2X1", "AN B", "Y"),
        ("MUX2", "A B S", "Y"),
        ("AOI21X1", "A B C D", "Y"),
        ("AO2", "A B C D", "Z"),
        ("INVERTING_RAM", "A", "Y"),
        ("BUFX2", "A EN", "Y"),
    ],
)
def test_a_name_that_does_not_fit_its_pins_is_not_guessed(kind, inputs, output):
    assert one_cell(kind, inputs.split(), output).sensed == ("y",)


def test_power_pins_and_fillers_are_no_logic():
    netlist = read_verilog(
        f"module m(input a, output y, inout VPWR, VGND); {SKY}decap_3 d(.VPWR(VPWR), .VGND(VGND));"
        f"{SKY}inv_2 u(.A(a), .Y(y), .VPWR(VPWR), .VGND(VGND)); FILLCELL_X1 f(); endmodule"
    )
    assert (netlist.nets, netlist.parts) == (("a", "y"), {})


def test_every_gate_of_yosys(tmp_path):
    cells = dict.fromkeys(["BUF", "NOT"], "A") | {"TBUF": "AE", "MUX": "ABS", "NMUX": "ABS"}
    cells |= dict.fromkeys(["AND", "NAND", "OR", "NOR", "XOR", "XNOR", "ANDNOT", "ORNOT"], "AB")
    cells |= {"AOI3": "ABC", "OAI3": "ABC", "AOI4": "ABCD", "OAI4": "ABCD", "MUX4": "ABCDST"}
    cells |= {"MUX8": "ABCDEFGHSTU", "MUX16": "ABCDEFGHIJKLMNOPSTUV"}
    source = f"module m(input [19:0] a, output [{len(cells) - 1}:0] y);\n"
    for number, (kind, pins) in enumerate(cells.items()):
        joins = "".join(f".{pin}(a[{place}]), " for place, pin in enumerate(pins))
        source += f"\\$_{kind}_ u{number}({joins}.Y(y[{number}]));\n"
    source += "endmodule\n"
    models = yosys_models("simcells.v")
    assert_agrees_with_icarus(read_verilog(source), source + models, "m", tmp_path, 200)


@pytest.mark.long(usually=2)
def test_what_yosys_writes(tmp_path):
    source = """
        module add(input [3:0] p, q, output [4:0] r); assign r = p + q; endmodule
        module m(input [3:0] a, b, input [1:0] s, output [7:0] y, output k);
          wire [4:0] r; add u(a, b, r); assign y = s[0] ? a * b : r << s, k = 1;
        endmodule"""
    (tmp_path / "m.v").write_text(source)
    script = """synth -top m; write_verilog a.v; write_verilog -noexpr b.v; write_blif c.blif;
        write_blif -icells -conn -cname -attr d.blif; flatten; abc -lut 4; opt_clean;
        write_verilog e.v; write_verilog -noexpr f.v; write_blif g.blif;
        write_blif -icells -param h.blif"""
    run(tool("yosys"), "-q", "-p", script.replace("\n", ""), "m.v", folder=tmp_path)
    written = list(tmp_path.glob("[a-h].*"))
    assert len(written) == 8
    for path in written:
        assert_agrees_with_icarus(load_netlist(path), source, "m", tmp_path)
