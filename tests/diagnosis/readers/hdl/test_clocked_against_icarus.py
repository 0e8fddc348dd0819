"""Netlists with state, read under `clocked` and simulated, against Icarus Verilog."""

import random
import re

import pytest

from diagnosis import load_netlist
from diagnosis.limits import NO_DEADLINE
from diagnosis.model.elements import Point
from diagnosis.readers.overrides import Overrides
from diagnosis.simulation.faulty import faulty_board
from diagnosis.simulation.replay import Replay, predict, step_codes
from tests.diagnosis.readers.hdl.oracles import icarus_outputs, read_verilog, run, yosys_models
from tests.support import shared, tool


def random_steps(netlist, start, moves, count, seed=0):
    """`start` makes the state known. Then new data takes turns with one of `moves`.

    A move lists inputs to toggle, one in each step. All other inputs are data.
    """
    rng, controls = random.Random(seed), {net for move in moves for net in move}
    steps = [dict.fromkeys(netlist.inputs, 0)]

    def toggle(nets):
        for net in nets:
            steps.append(steps[-1] | {net: 1 - steps[-1][net]})

    toggle(start)
    while len(steps) < count:
        odds = rng.choice([0.5, 0.5, 0.15, 0.85])
        data = {net: int(rng.random() < odds) for net in netlist.inputs if net not in controls}
        steps.append(steps[-1] | data)
        toggle(rng.choice(moves))
    return steps


def assert_follows_icarus(netlist, source, folder, start, moves, count=300):
    steps = random_steps(netlist, start, moves, count)
    vectors = [[step[net] for net in netlist.inputs] for step in steps]
    expected = icarus_outputs(netlist, source, "m", folder, vectors)
    points, times = [Point(net) for net in netlist.outputs], range(len(steps))
    replay = Replay(netlist, step_codes(netlist, steps), [times])
    traces = predict(replay, points, NO_DEADLINE)
    played = faulty_board(netlist, [], seed=3).play(steps, points)
    for place, (point, (low, high, _)) in enumerate(zip(points, played, strict=True)):
        theirs = "".join(row[place] for row in expected)
        predicted = "".join(
            {0: "0", 1: "1"}.get(x, "x") for x in replay.levels(traces[point], times)
        )
        board = "".join("x01"[(low >> time & 1) + 2 * (high >> time & 1)] for time in times)
        assert "x" not in predicted[len(start) :], point
        for other in (theirs, board):
            assert re.fullmatch(predicted.replace("x", "."), other), (point, predicted, other)
    assert len(set(expected[len(start) :])) > 3


def as_verilog(bench):
    """In the style of the ISCAS-89 Verilog files, with a reset. The state is among the outputs."""
    gates = re.findall(r"^(\w+) = (\w+)\((.*)\)", bench, re.MULTILINE)
    inputs = [*re.findall(r"INPUT\((\w+)\)", bench), r"\$clock ", r"\$reset "]
    state = [net for net, kind, _ in gates if kind == "DFF"]
    outputs = dict.fromkeys([*re.findall(r"OUTPUT\((\w+)\)", bench), *state])
    lines = [
        rf"dff r_{net}(\$clock , \$reset , {net}, {pins});"
        if kind == "DFF"
        else f"{kind.lower().replace('buff', 'buf')} ({net}, {pins});"
        for net, kind, pins in gates
    ]
    body = "\n".join(lines)
    return state, (
        "module dff(CK, R, Q, D); input CK, R, D; output Q; reg Q;\n"
        "always @(posedge CK or posedge R) if (R) Q <= 0; else Q <= D; endmodule\n"
        f"module m(input {', '.join(inputs)}, output {', '.join(outputs)});\n{body}\nendmodule\n"
    )


@pytest.mark.parametrize(
    "name", ["s298", "s344", "s382", "s386", "s641", "s820", "s953", "s1196", "s1423"]
)
@pytest.mark.long(usually=3)
def test_iscas_89(name, tmp_path):
    path = shared(f"data/clocked/{name}.bench")
    state, source = as_verilog(path.read_text())
    moves = [["$clock"] * 2] * 40 + [["$reset", "$clock", "$reset"]]
    netlist = load_netlist(path, Overrides(outputs=tuple(state)), clocked=True)
    assert_follows_icarus(netlist, source, tmp_path, ["$reset"] * 2, moves, 400)
    if name == "s298":
        netlist = read_verilog(source, clocked=True)
        assert_follows_icarus(netlist, source, tmp_path, ["$reset"] * 2, moves)


# What is clocked late takes no data from what is clocked early, which would be a race.
DESIGN = """
module m(input clk, clear, gate, open, sync, en, input [2:0] d,
         output reg [2:0] count, shift, falling, gated, held, ripple, plain, output odd);
  wire clear_n = !clear, gated_clk = clk & gate;
  always @(posedge clk or negedge clear_n)
    if (!clear_n) count <= 5; else if (en) count <= count + d;
  always @(posedge clk) if (sync) shift <= 2; else if (!en) shift <= {shift, ^count};
  always @(negedge clk) if (!en) falling <= sync ? 3'd6 : falling ^ shift;
  always @(posedge gated_clk or posedge clear) if (clear) gated <= 0; else gated <= gated - d;
  always @* if (open) held = d;
  always @(posedge clk) plain <= held ^ count;
  always @(posedge clk or posedge clear) if (clear) ripple[0] <= 0; else ripple[0] <= !ripple[0];
  always @(negedge ripple[0] or posedge clear)
    if (clear) ripple[1] <= 0; else ripple[1] <= !ripple[1];
  always @(negedge ripple[1] or posedge clear)
    if (clear) ripple[2] <= 0; else ripple[2] <= !ripple[2];
  assign odd = ^{count, gated, ripple};
endmodule
"""
FORMS = {
    "always.v": "write_verilog",
    "cells.v": "write_verilog -noexpr",
    "cells.blif": "write_blif",
    "latches.blif": "dffunmap; write_blif",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.long(usually=2)
def test_what_yosys_writes(form, tmp_path):
    (tmp_path / "m.v").write_text(DESIGN)
    script = f"read_verilog m.v; synth -top m; opt_clean -purge; {FORMS[form]} {form}"
    run(tool("yosys"), "-q", "-p", script, folder=tmp_path)
    netlist = load_netlist(tmp_path / form, clocked=True)
    assert len(netlist.stored) == 21
    assert not netlist.notes
    start = ["clear", "open", "sync", "clk", "clk", "open", "clear"]
    moves = [["clk"]] * 14 + [["gate"], ["open"]] * 2 + [["clear", "clk", "clear"]]
    assert_follows_icarus(netlist, DESIGN, tmp_path, start, moves)


def test_blocks_written_by_hand(tmp_path):
    source = """
    module m(input clk, clear, open, a, b, input [1:0] d, output reg [1:0] p, q, r, s, t);
      initial begin p = 0; t = 3; end
      always @(posedge clk, posedge clear) begin : named
        if (clear == 1'b1) {p, q[0]} <= 3'b101;
        else begin
          p <= d; q <= #1 {a, b};
          if (a) if (b) p <= q; else p[1] <= ~p[0];
        end
      end
      always @(negedge clk) r = a ? p : q;
      always @(open or d or clear) if (clear) s <= 2; else if (!open) s <= d;
      always @(*) begin if (open) t[0] = a; else t[1] = b; end
    endmodule"""
    start = ["clk", "clk", "clear", "open", "clk", "clk", "clear"]
    moves = [["clk"]] * 6 + [["open"], ["clear", "clk", "clear"]]
    assert_follows_icarus(read_verilog(source, clocked=True), source, tmp_path, start, moves)


def test_latches_made_of_gates(tmp_path):
    source = """
    module m(input set, clear, open, d, output q, q_n, held, y);
      nor (q, clear, q_n), (q_n, set, q);
      nand (up, d, open), (down, up, open), (held, up, held_n), (held_n, down, held);
      xor (y, q, held);
    endmodule"""
    netlist = read_verilog(source, clocked=True)
    assert netlist.assembly.loops == {"q", "q_n", "held", "held_n"} == set(netlist.stored)
    start, moves = ["set", "set", "open"], [["set"] * 2, ["clear"] * 2, ["open"]]
    assert_follows_icarus(netlist, source, tmp_path, start, moves)


def assert_cells_follow(models, cells, folder):
    """`cells` gives each kind's pins, as Verilog, over the inputs below."""
    source = f"module m(input c, r, s, l, g, e, d, ad, sr, output [{len(cells) - 1}:0] y);\n"
    for number, (kind, pins) in enumerate(cells.items()):
        joins = "".join(f".{pin}({net}), " for pin, net in pins.items())
        source += f"{kind} u{number}({joins}.Q(y[{number}]));\n"
    source += "endmodule\n"
    netlist = read_verilog(source, clocked=True)
    assert len(netlist.stored) == len(cells)
    # Verilog's models miss a set that outlasts a reset, and data that moves during a load.
    moves = [["c"]] * 12 + [["g"], ["s", "r", "s", "r"], *([net, "c", net] for net in "rsl")]
    start = ["e", "g", "c", "c", "c", "r", "r"]
    assert_follows_icarus(netlist, source + models, folder, start, moves)


def test_every_flip_flop_and_latch_of_yosys(tmp_path):
    models, cells = yosys_models("simcells.v"), {}
    pattern = r"module (\\\$_(\w*DFF\w*?|DLATCH\w*?|SR)_([NP01]+)_) \((.*), Q\)"
    for kind, family, letters, ports in re.findall(pattern, models):
        pins = {pin: pin.lower() for pin in ports.split(", ")}
        pins |= {"E": "g"} if "LATCH" in family else {"R": "sr"} if "SDFF" in family else {}
        controls = [pin for pin in pins if pin not in ("D", "AD")]
        for pin, letter in zip(controls, re.findall("[NP]", letters), strict=True):
            pins[pin] = "~" * (letter == "N") + pins[pin]
        cells[kind] = pins
    assert len(cells) > 100
    assert_cells_follow(models, cells, tmp_path)


@pytest.mark.parametrize(
    ("family", "pattern"), [("ice40", r"SB_DFF[NESR]*"), ("xilinx", r"FD[RSCP]E")]
)
def test_the_flip_flops_of_fpgas(family, pattern, tmp_path):
    text, models, cells = yosys_models(f"{family}/cells_sim.v"), "", {}
    nets = {"C": "c", "D": "d", "E": "e", "CE": "e", "R": "r", "S": "s", "CLR": "r", "PRE": "s"}
    for model, kind in re.findall(rf"(module ({pattern}) .*?endmodule)", text, re.DOTALL):
        models += re.sub(r"`(SB_DFF_INIT|ICE40_DEFAULT\w+)", "", model) + "\n"
        cells[kind] = {pin: nets[pin] for pin in nets if re.search(rf"input .*\b{pin}\b", model)}
    assert len(cells) >= 4
    assert_cells_follow(models, cells, tmp_path)
