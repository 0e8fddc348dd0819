"""Files that are saved oddly, damaged, or small yet huge."""

import pickle
import random
import re

import pytest

from diagnosis import load_netlist
from diagnosis.errors import InputError
from tests.diagnosis.readers.hdl.oracles import read_blif, read_verilog, refused, table
from tests.diagnosis.readers.hdl.samples import BLIF, VERILOG

CELLS = r"""module dff(C, Q, D); input C, D; output reg Q; always @(posedge C) Q <= D; endmodule
module box(input [1:0] i, output o); endmodule
module m(input [1:0] a, input c, output [3:0] y);
  \$lut #(.LUT(4'h8), .WIDTH(2)) l(.A(a), .Y(n)); dff r(c, q, n); box b({q, 1'bx}, y[0]);
  AOI21_X1 g(.A(q), .B1(1'b1), .B2(a[0]), .ZN(y[1])); ODD u(a, y[2]);
  assign y[3] = 4'h6 >> {a[$clog2(2) * 1 - 1], c};
endmodule
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.v", f"// Größe\n{VERILOG}"), ("a.blif", f"# é\n{BLIF}")],
    ids=["v", "blif"],
)
def test_a_file_saved_again_is_the_same_netlist(name, text, encoding, ending, tmp_path):
    path = tmp_path / name
    path.write_text(text, encoding="utf-8")
    clean = load_netlist(path)
    path.write_bytes(text.replace("\n", f" \t{ending}").encode(encoding))
    assert load_netlist(path).fingerprint == clean.fingerprint


def damaged(text, rng):
    if rng.random() < 0.15:
        return text[: rng.randrange(len(text))]
    words = re.findall(r"\w+|\s+|.", text)
    odd = ["0", "-1", "99999999999", "1'bz", "{0{a}}", "'", "`", '"', "\\", "(*", "²", "1.5", "٣"]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        alike = [word for word in words if word[:1].isalnum() == words[at][:1].isalnum()]
        words[at] = rng.choice(["", rng.choice(odd), rng.choice(alike), rng.choice(alike)])
    return "".join(words)


@pytest.mark.parametrize(
    ("read", "text"),
    [(read_verilog, VERILOG), (read_verilog, CELLS), (read_blif, BLIF)],
    ids=["verilog", "cells", "blif"],
)
@pytest.mark.long(usually=1)
def test_a_damaged_file_loads_or_is_refused_with_a_cure(read, text):
    read(text)
    rng, refusals = random.Random(0), 0
    for _ in range(500):
        try:
            netlist = read(damaged(text, rng))
        except InputError as error:
            refusals += 1
            assert all(problem.path and problem.cure for problem in error.problems)
        else:
            assert netlist.simulate(dict.fromkeys(netlist.inputs, 1)).keys() == set(netlist.nets)
    assert 250 < refusals < 500


def top(body):
    return f"module top(input a, b, output y); {body} endmodule\n"


def tower(levels, body, leaf="buf (y, a);"):
    modules = [
        f"module m{n}(input a, output y); {body.replace('@', f'm{n + 1}')} endmodule\n"
        for n in range(levels)
    ]
    return "".join(modules) + f"module m{levels}(input a, output y); {leaf} endmodule"


BOMBS = {
    "recursion": top("top u(a, b, y);"),
    "mutual recursion": tower(2, "@ u(a, y);", "m0 u(a, y);"),
    "deep hierarchy": tower(2000, "@ u(a, y);"),
    "exponential hierarchy": tower(50, "@ u(a, n), v(n, y);"),
    "exponential empty hierarchy": tower(50, "@ u(a, n), v(n, y);", ""),
    "exponential parameters": tower(
        30, "parameter P = 0; @ #(2 * P) u(a, y); @ #(2 * P + 1) v(a, y);", "parameter P = 0;"
    ),
    "giant bus": top("wire [999999999:0] w;"),
    "giant number": top("assign y = 999999999'b1;"),
    "long number": top(f"assign y = {'9' * 10_000};"),
    "giant replication": top("assign y = {60000{{60000{a}}}};"),
    "many wide operands": top(f"assign y = {' ^ '.join(['{60000{a}}'] * 1000)};"),
    "giant array": top("buf u[999999:0] (y, a);"),
    "brackets": top(f"assign y = {'(' * 5000}a{')' * 5000};"),
    "braces": top(f"assign y = {'{' * 5000}a{'}' * 5000};"),
    "replications": top(f"assign y = {'{1' * 5000}{{a}}{'}' * 5000};"),
    "indices": top(f"assign y = {'a[' * 5000}0{']' * 5000};"),
    "inversions": top(f"assign y = {'~' * 5000}a;"),
    "choices": top(f"assign y = {'a ? b : ' * 5000}a;"),
    "comparisons": top(f"assign y = a{' == b' * 5000};"),
    "mixed chain": top(f"assign y = a{' ^ b ~^ a' * 5000};"),
    "shared conditions": top(f"assign y = {'(' * 40}a{' ? a : b)' * 40};"),
    "recursive macro": "`define A `A\n" + top("assign y = `A;"),
    "exponential macro": "".join(f"`define A{n} `A{n + 1} `A{n + 1}\n" for n in range(40))
    + "`define A40\n"
    + top("`A0"),
    "long name": top(f"wire [60000:0] {'w' * 100_000};"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_verilog_over_a_limit_is_refused(name):
    assert re.search("limit|recursive", refused(read_verilog, BOMBS[name]))


@pytest.mark.parametrize("levels", [50, 2000])
def test_a_blif_hierarchy_over_a_limit_is_refused(levels):
    model = ".model m{0};.inputs a;.outputs y;.subckt m{1} a=a y=n;.subckt m{1} a=n y=y;"
    text = "".join(model.format(n, n + 1) for n in range(levels))
    leaf = f".model m{levels};.inputs a;.outputs y;.names a y;0 1"
    assert "limit" in refused(read_blif, text + leaf)


@pytest.mark.parametrize(
    "expression",
    ["a" + " == b" * 49, "a ? b : " * 49 + "a", "~" * 127 + "a", "(" * 120 + "a" + ")" * 120],
    ids=["comparisons", "choices", "inversions", "brackets"],
)
def test_the_deepest_expression_in_the_deepest_module_still_works(expression):
    netlist = read_verilog(tower(63, "@ u(a, y);", f"wire b = ~a; assign y = {expression};"))
    assert pickle.loads(pickle.dumps(netlist)).fingerprint == netlist.fingerprint
    assert "x" not in table(netlist, "y")


def test_a_long_flat_expression_is_not_deep():
    assert table(read_verilog(top(f"assign y = a & b{' | a & b' * 5000};")), "y") == "0001"
