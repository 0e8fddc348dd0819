"""Random expressions against Icarus: precedence, widths and signs."""

import random

import pytest

from tests.diagnosis.readers.hdl.oracles import assert_agrees_with_icarus, read_verilog

PORTS = "input [4:0] a, input [0:2] b, input c, input signed [3:0] s, input signed [5:4] t"
LEAVES = ["a", "b", "c", "s", "t", "a[3:1]", "a[4]", "b[1:2]", "b[0 +: 2]", "a[3 -: 3]", "s[3]"]
NUMBERS = ["3'b101", "4'sd9", "6'o52", "8 'h a_5", "2'd7", "P", "P[2:1]", "(P + 3'd6)", "(-4'sd3)"]
BINARY = ["&", "|", "^", "~^", "^~", "&&", "||", "==", "!="]
UNARY = ["~", "!", "&", "|", "^", "~&", "~|", "~^", "$signed", "$unsigned"]


def expression(rng, depth):
    if depth == 0:
        return rng.choice(LEAVES if rng.random() < 0.8 else NUMBERS)
    x, y, z = (expression(rng, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [
            f"{x} {rng.choice(BINARY)} {y}",
            f"{x} {rng.choice(BINARY)} {y} {rng.choice(BINARY)} {z}",
            f"({x} {rng.choice(BINARY[:5])} {y})",
            f"{rng.choice(UNARY)}({x})",
            f"({x} ? {y} : {z})",
            f"({x} ? {y} : c ? {z} : s)",
            f"{{{x}, {y}}}",
            f"{{2{{{x}, {y}}}}}",
            f"(({x}) {rng.choice(['<<', '>>', '>>>', '<<<'])} {rng.choice(['1', 'b', 't', '9'])})",
        ]
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_expressions(seed, tmp_path):
    rng = random.Random(seed)
    outputs = "".join(f", output [{rng.randrange(9)}:0] y{n}" for n in range(60))
    body = "".join(f"assign y{n} = {expression(rng, 3)};\n" for n in range(60))
    source = f"module m({PORTS}{outputs});\nparameter [3:0] P = 27;\n{body}endmodule"
    assert_agrees_with_icarus(read_verilog(source), source, "m", tmp_path, count=24)
