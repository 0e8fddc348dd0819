import pickle
import random
from itertools import product

import pytest

import diagnosis
from diagnosis import InputError, load_netlist
from diagnosis.readers import bench
from diagnosis.readers import text as text_module
from tests.support import RandomCircuit, netlist_of, shared

HALF_ADDER = (
    "# für Tests\nINPUT(a)\nINPUT(bé)\nOUTPUT(s)\nOUTPUT(c)\ns = XOR(a, bé)\nc = AND(a, bé)\n"
)


@pytest.mark.parametrize("seed", range(20))
def test_simulation_agrees_with_an_independent_simulator(seed):
    circuit = RandomCircuit(seed)
    lines = circuit.text.splitlines()
    circuit.rng.shuffle(lines)
    netlist = netlist_of("\n".join(lines))
    for _ in range(10):
        vector = circuit.vector()
        assert netlist.simulate(vector) == circuit.levels(vector)


@pytest.mark.parametrize(
    ("gate", "rule"),
    [
        ("nAnD(a,b)", lambda a, b: not (a and b)),
        ("BUFF(a)", lambda a, b: a),
        ("buf( b )", lambda a, b: b),
        ("vdd", lambda a, b: 1),
        ("GND", lambda a, b: 0),
        ("ALWAYS_TRUE()", lambda a, b: 1),
        ("LUT 0x2 ( a, b )", lambda a, b: a and not b),
        ("NXOR(a, b)", lambda a, b: a == b),
        ("GT(a, b)", lambda a, b: a > b),
        ("LT(a, b)", lambda a, b: a < b),
        ("GEQ(a, b)", lambda a, b: a >= b),
        ("LEQ(a, b)", lambda a, b: a <= b),
        ("LNOT(a, b)", lambda a, b: not a),
        ("RNOT(a, b)", lambda a, b: not b),
        ("LIFF(a, b)", lambda a, b: a),
        ("RIFF(a, b)", lambda a, b: b),
    ],
)
def test_dialects(gate, rule):
    netlist = netlist_of(f"input(a); Input (b); output(y); OUTPUT(a); y = {gate}")
    assert netlist.outputs == ("y", "a")
    for a, b in product((0, 1), repeat=2):
        assert netlist.simulate({"a": a, "b": b})["y"] == rule(a, b)


def test_a_flip_flop_is_cut_and_the_user_is_told():
    netlist = netlist_of("INPUT(a); OUTPUT(y); q = DFF(d); d = XOR(a, q); y = NOT(q)")
    assert (netlist.inputs, netlist.outputs) == (("a", "q"), ("y", "d"))
    assert "1 flip-flops or latches were cut" in str(netlist.notes[0])


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("y = AND(a, p); p = NOT(q); q = NOT(y)", 3, "loop: y -> q -> p -> y"),
        ("y = AND(a, y)", 3, "loop: y -> y"),
        ("y = AND(a, aa)", 3, "'aa' is undriven, but 'y' reads it. Did you mean 'a'?"),
        ("y = NOT(a); y = BUF(a)", 4, "driven twice (first on line 3)"),
        ("y = NOT(a); a = vdd", 4, "'a' is driven twice"),
        ("y = NOT(a); y = DFF(a)", 3, "'y' is driven twice"),
        ("y = NANT(a, a)", 3, "unknown gate 'NANT'. Did you mean 'NAND'?"),
        ("y = NOT(a, a)", 3, "NOT takes 1 input, not 2"),
        ("y = AND()", 3, "AND takes at least 1 input, not 0"),
        ("y = GT(a)", 3, "GT takes 2 inputs, not 1"),
        ("y = AND(a a)", 3, "malformed"),
        ("y = LUT 0x1ff (a)", 3, "too long"),
        ("z = NOT(a)", 2, "output 'y' is undriven"),
        ("y = NOT(a); hello", 4, "cannot understand 'hello'"),
    ],
)
def test_a_bad_netlist_names_line_and_cure(body, line, words):
    with pytest.raises(InputError) as caught:
        netlist_of(f"INPUT(a); OUTPUT(y); {body}")
    (problem,) = caught.value.problems
    assert str(problem).startswith(f"test.bench:{line}: ")
    assert words in str(problem) and problem.cure


def test_all_problems_come_at_once():
    with pytest.raises(InputError) as caught:
        netlist_of("INPUT(a); OUTPUT(y); y = FOO(a); z = NOT(b); w = NOT(w)")
    assert [problem.line for problem in caught.value.problems] == [3, 4, 5]


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "empty"), (b" \n\n", "empty"), (b"\x7fELF\x02\x01\x00\x00\x9c" * 9, "binary")],
)
def test_a_file_that_is_no_text(tmp_path, data, words):
    (tmp_path / "x.bench").write_bytes(data)
    with pytest.raises(InputError, match=rf"x\.bench:1: .*{words}"):
        load_netlist(tmp_path / "x.bench")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_as_people_save_them(tmp_path, encoding, ending):
    (tmp_path / "X.BENCH").write_bytes(HALF_ADDER.replace("\n", ending).encode(encoding))
    netlist = load_netlist(tmp_path / "X.BENCH")
    assert netlist.fingerprint == netlist_of(HALF_ADDER).fingerprint
    assert bool(netlist.notes) == (encoding == "cp1252")


def test_the_limits_of_size(tmp_path, monkeypatch):
    (tmp_path / "x.bench").write_text(HALF_ADDER, encoding="utf-8")
    with pytest.raises(InputError, match="over the limit"):
        text_module.read_text(tmp_path / "x.bench", max_bytes=10)
    monkeypatch.setattr(bench, "MAX_CELLS", 1)
    with pytest.raises(InputError, match=r"x\.bench:7: the netlist is over the limit of 1 cells"):
        load_netlist(tmp_path / "x.bench")


def test_mutated_files_load_or_are_refused():
    rng, refused = random.Random(0), 0
    for seed in range(300):
        text = list(RandomCircuit(seed % 5, gates=6).text)
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", "(", ")", ",", "=", "\n", "#", "g1"])
        try:
            netlist_of("".join(text))
        except InputError as error:
            refused += 1
            assert all(problem.line for problem in error.problems)
    assert refused > 200


def test_a_chain_50_000_gates_deep():
    gates = "".join(f"n{n} = NOT(n{n - 1})\n" for n in range(50_000, 0, -1))
    netlist = netlist_of(f"INPUT(n0)\nOUTPUT(n50000)\n{gates}")
    assert netlist.simulate({"n0": 1})["n50000"] == 1

    def probe(net):
        return (1 + int(net[1:]) + (int(net[1:]) >= 31_337)) % 2

    assert diagnosis.diagnose(netlist, {"n0": 1, "n50000": 0}, probe).faults == ["n31337"]


def test_a_netlist_goes_to_another_process():
    netlist = netlist_of(HALF_ADDER)
    levels = netlist.simulate({"a": 1, "bé": 1})
    assert pickle.loads(pickle.dumps(netlist)).simulate({"a": 1, "bé": 1}) == levels


def test_every_outside_dialect_loads():
    netlists = {path.stem: load_netlist(path) for path in shared("data/bench").glob("*.bench")}
    assert len(netlists["lowercase_c880"].cells) == 383
    assert (len(netlists["s27"].inputs), len(netlists["s27"].outputs)) == (7, 4)
