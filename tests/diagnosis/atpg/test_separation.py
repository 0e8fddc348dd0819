import random

import pytest

from diagnosis import InputError
from diagnosis.atpg import separation
from diagnosis.atpg.separation import separating_vector
from diagnosis.faults.kinds import StuckNet
from tests.diagnosis.atpg.boards import boards
from tests.support import netlist_of


def test_answers_agree_with_brute_force(monkeypatch):
    monkeypatch.setattr(separation, "_NEAR_REACHES", (1, 2, 4))
    rng, kinds = random.Random(0), set()
    for board in boards():
        for _ in range(12):
            pair = rng.choices(board.faults, k=2)
            found = separating_vector(board.netlist, *pair, board.observed)
            telling = [vector for vector in board.safe if board.differing(vector, *pair)]
            assert found.vector in (telling or [None])
            assert found.proven_alike != any(board.differing(v, *pair) for v in board.lucky)
            kinds.add((found.vector is None, found.proven_alike))
    assert kinds == {(False, False), (True, True), (True, False)}


def test_a_search_that_gives_up_proves_nothing(monkeypatch):
    gates = ["x1 = XOR(i0, i1)", "y1 = XOR(i11, i10)"]
    for n in range(2, 12):
        pins = f"(y{n - 1}, i{11 - n})"
        gates += [f"x{n} = XOR(x{n - 1}, i{n})", f"y{n} = AND(any{n}, one{n})"]
        gates += [f"any{n} = OR{pins}", f"one{n} = NAND{pins}"]
    gates += ["never = XOR(x11, y11)", "c = BUF(i0)", "out = AND(never, c)", "OUTPUT(out)"]
    netlist = netlist_of(";".join([f"INPUT(i{n})" for n in range(12)] + gates))
    question = netlist, StuckNet("c", 0), StuckNet("c", 1), ["out"]
    assert separating_vector(*question).proven_alike
    monkeypatch.setattr(separation, "_QUICK_CONFLICTS", 1)
    assert separating_vector(*question) == separation.Separation(None, False)


def test_a_fault_must_be_on_a_cell():
    netlist = netlist_of("INPUT(a); OUTPUT(y); y = NOT(a)")
    with pytest.raises(InputError, match="no cell drives 'a'"):
        separating_vector(netlist, StuckNet("a", 0), StuckNet("y", 0), ["y"])
