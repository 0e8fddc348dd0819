from itertools import product

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.generate import adder, alu, multiplier
from tests.support import FIXTURES, station


def operands(width):
    """Every pair of numbers, with its input levels."""
    for a, b in product(range(1 << width), repeat=2):
        pairs = ("a", a), ("b", b)
        yield a, b, {f"{name}{bit}": n >> bit & 1 for name, n in pairs for bit in range(width)}


def number(levels, nets):
    return sum(levels[net] << bit for bit, net in enumerate(nets))


def circuit(make, width):
    return load_netlist(FIXTURES / f"{make.__name__}.bench") if width == 4 else make(width)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_the_adder_adds(width):
    netlist = circuit(adder, width)
    for (a, b, vector), carry in product(operands(width), (0, 1)):
        assert number(netlist.simulate(vector | {"cin": carry}), netlist.outputs) == a + b + carry


@pytest.mark.parametrize("width", [1, 2, 3, 4, 5])
def test_the_multiplier_multiplies(width):
    netlist = circuit(multiplier, width)
    assert netlist.outputs == tuple(f"p{bit}" for bit in range(len(netlist.outputs)))
    for a, b, vector in operands(width):
        assert number(netlist.simulate(vector), netlist.outputs) == a * b


@pytest.mark.parametrize("width", [1, 4])
def test_the_alu_follows_its_table(width):
    netlist, mask = circuit(alu, width), (1 << width) - 1
    for (a, b, vector), op, invert, carry in product(operands(width), range(4), (0, 1), (0, 1)):
        controls = {"op0": op & 1, "op1": op >> 1, "invb": invert, "cin": carry}
        levels = netlist.simulate(vector | controls)
        b ^= mask * invert
        result = [a & b, a | b, a ^ b, a + b + carry][op] & mask
        assert number(levels, netlist.outputs[:width]) == result
        assert (levels["cout"], levels["zero"]) == ((a + b + carry) >> width, result == 0)


@pytest.mark.parametrize("kind", ["adder", "alu", "multiplier"])
def test_the_example_boards_are_what_their_headers_say(kind):
    assert station("generate", kind, 4).stdout == (FIXTURES / f"{kind}.bench").read_text()


@pytest.mark.parametrize("width", [0, -3, 10**12])
def test_impossible_widths_are_refused(width):
    with pytest.raises(InputError):
        adder(width)
