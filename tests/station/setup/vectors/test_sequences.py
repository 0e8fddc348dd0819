"""A user's own sequences, from the CSV file to a run."""

import json
import random
import re
from itertools import accumulate, pairwise, product

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.atpg import written
from station.cli import main
from station.setup.board import read_board
from station.setup.job import Job
from station.setup.vectors.sequences import read_sequences
from tests.boards import as_net, board
from tests.support import FIXTURES, ROOT

# A register that takes D as CLK rises, and drives D while nOE is low.
REGISTER = "U1 74HC574 1=nOE 2=D 19=D 11=CLK; J1 Conn nOE D CLK"
# Two buffers on one net, each with an enable of its own.
BUFFERS = "U1 74HC125 nA Q Y nB X Y; U2 74HC74 nCLR X CLK VCC Q; J1 Conn nA nB X CLK nCLR Y"
# The same, but a register with no clear enables them.
STORED = (
    "U1 74HC125 QA X Y QB X Y; U2 74HC574 1=GND 2=A 3=B 19=QA 18=QB 11=CLK; J1 Conn A B X CLK Y"
)
TOGGLE = "INPUT(t)\nOUTPUT(q)\nq = DFF(d)\nd = XOR(q, t)\n"
TOGGLING = "t,$clock,$reset,q\n0,0,1,0\n0,0,0,0\n1,C,0,1\n0,C,0,1\n1,C,0,0\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def read(write):
    def read(text, design=REGISTER):
        is_bench = design.startswith("INPUT")
        path = write("b.bench", design) if is_bench else write("b.net", as_net(design))
        return read_sequences(write("s.csv", text), load_netlist(path, clocked=True))

    return read


def spelt(read, nets="nOE D CLK"):
    rows = ["".join(str(step[n])[0] for n in nets.split()) for step in read.test.steps]
    cuts = pairwise(accumulate(read.test.lengths, initial=0))
    return " | ".join(" ".join(rows[a:b]) for a, b in cuts).replace("N", "Z")


@pytest.mark.parametrize(
    ("rows", "steps"),
    [
        ("1,0,0\n1,1,C\n1,1,c", "100 110 111 110 111 110"),
        ("1,1,K\n1,0,K", "111 110 111 101 100 101"),
        ("1,0,0\n1,1,1\n1,0,0\n1,0,0", "100 110 111 100 100"),
        ("1,Z,0\n1,1,C\n0,Z1,0\n1,0,0", "1Z0 110 111 110 1Z0 0Z0 1Z0 100"),
        ("1,1,C\n0,z,0", "1Z0 110 111 110 1Z0 0Z0"),
    ],
)
def test_rows_become_steps(read, rows, steps):
    assert spelt(read(f"nOE,D,CLK\n{rows}")) == steps


@pytest.mark.parametrize(
    "text",
    [
        "sequence,nOE,D,CLK\na,1,0,0\na,1,1,0\nb,1,1,1\n",
        "nOE;D;CLK;Seq\n1;0;0\n1;1;0;\n\n1;1;1;two\n",
        "Sequence,nOE,D,CLK\nfirst,,,\n,1,0,0\n,1,1,0\nsecond\n,1,1,1\n",
    ],
)
def test_a_new_name_starts_a_sequence(read, text):
    assert spelt(read(text)) == "100 110 | 111"


def test_a_split_row_is_noted(read):
    assert not read("nOE,D,CLK\n1,0,0\n1,1,C\n1,1,1\n1,0,0").notes
    (note,) = read("nOE,D,CLK\n1,0,0\n1,1,1").notes
    assert "data go first" in note.message and "line 3" in note.message


def test_expected_levels_that_cannot_be_checked_are_noted(read):
    assert not read(TOGGLING, TOGGLE).notes
    (note,) = read("t,$clock,$reset,q\n1,C,0,1\n", TOGGLE).notes
    assert note.line == 2 and "not checked" in note.message


@pytest.mark.parametrize(
    ("design", "text", "line", "words"),
    [
        (REGISTER, "nOE,D,CLK\n0,1,0", 2, "U1 would fight the station on D"),
        (REGISTER, "nOE,D,CLK\n1,1,0\n1,1,C\n0,1,0\n0,1,C", 4, "U1 would fight the station"),
        (REGISTER, "nOE,D,CLK\n1,1,C\n0,Z0,0", 3, "D is expected to be 0"),
        (REGISTER, "nOE,D,CLK\n1,1,Z", 2, "CLK is not two-way"),
        (REGISTER, "nOE,D,CLK\n1,1,P", 2, "Write 0, 1, Z, C or K"),
        (REGISTER, "nOE,D,CLK\n1,,0", 2, "D has no level"),
        (REGISTER, "1,Z,C\nnOE,D,CLK\n1,1,0", 1, "above the header"),
        (REGISTER, "seq,nOE,D,CLK\nonly a name", 2, "no row has any level"),
        (TOGGLE, TOGGLING + "1,C,0,0\n", 7, "q is expected to be 0"),
        (BUFFERS, "nA,nB,X,CLK,nCLR\n1,1,0,0,0\n0,1,0,0,0\n1,0,0,0,0", 4, "would fight"),
        (BUFFERS, "seq,nA,nB,X,CLK,nCLR\n1,0,1,0,0,0\n2,1,0,0,0,0", None, "start of sequence"),
        (BUFFERS, "nA,nB,X,CLK,nCLR\n0,1,0,0,0\n1,1,0,0,0\n1,0,0,0,0", 4, "start of sequence 1"),
        (STORED, "A,B,X,CLK\n0,0,0,0\n0,0,0,C", 3, "would fight"),
        (STORED, "A,B,X,CLK\n1,1,0,C\n0,1,0,C\n0,0,0,C", 4, "would fight"),
    ],
)
def test_refusals(read, design, text, line, words):
    with pytest.raises(InputError, match=words) as raised:
        read(text, design)
    (problem,) = raised.value.problems
    assert problem.path.name == "s.csv" and problem.cure and problem.line == (line or problem.line)


def test_a_fight_at_power_up_that_no_step_prevents_is_not_the_files_fault(read):
    assert read("A,B,X,CLK\n1,1,0,C\n0,1,0,C\n1,1,1,C", STORED).test.lengths == (9,)


def test_a_rom_is_never_written(write):
    design = "U1 28C64 20=GND 22=nOE 27=nWE 11=D 10=A; U2 74HC74 VCC X CLK VCC A"
    netlist = board(f"{design}; J1 Conn nOE nWE D X CLK", clocked=True)
    with pytest.raises(InputError, match=r"s.csv:3: .*U1 would be overwritten"):
        read_sequences(write("s.csv", "nOE,nWE,X,CLK\n1,1,0,0\n1,K,0,0"), netlist)


def test_no_accepted_file_lets_the_station_fight_the_register(read):
    """The oracle knows only that D must be released whenever nOE may be low."""
    rng, accepted = random.Random(0), 0
    for _ in range(60):
        rows = [
            [rng.choice(choices) for choices in ("112", "011", "01ZZZ", "01CK")] for _ in range(4)
        ]
        try:
            test = read("\n".join(map(",".join, [["seq", "nOE", "D", "CLK"], *rows]))).test
        except InputError:
            assert any(enable == "0" and data != "Z" for _, enable, data, _ in rows)
            continue
        accepted += 1
        cuts = pairwise(accumulate(test.lengths, initial=0))
        sequences = [test.steps[a:b] for a, b in cuts]
        for one, other in product(sequences, repeat=2):
            for pair in pairwise(one + other):
                assert all(s["nOE"] for s in pair) or all(s["D"] is None for s in pair)
    assert accepted > 20


def test_the_manuals_example(write):
    text = re.search(r"```csv\n(.*?)```", (ROOT / "docs/sequences.md").read_text(), re.S)[1]
    timer = load_netlist(FIXTURES / "timer.kicad_pcb", clocked=True)
    read = read_sequences(write("s.csv", text), timer)
    assert len(read.test.lengths) == 2 and not read.notes


def test_limits(read, monkeypatch):
    monkeypatch.setattr(written, "LONGEST_SEQUENCE", 4)
    monkeypatch.setattr(written, "MOST_SEQUENCES", 2)
    with pytest.raises(InputError, match=r":3: this sequence has more than 4 steps"):
        read("nOE,D,CLK\n1,0,C\n1,0,C")
    with pytest.raises(InputError, match=r":4: there are more than 2 sequences"):
        read("seq,nOE,D,CLK\n1,1,0,0\n2,1,0,0\n3,1,0,0")


@pytest.fixture
def call(capsys):
    def call(*words):
        code = main(list(map(str, words)))
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in words and code < 2 else out + err

    return call


def test_a_run_uses_the_sequences(call, write):
    words = "run", write("t.bench", TOGGLE), "--clocked", "--vectors", write("s.csv", TOGGLING)
    code, result = call(*words, "--json")
    assert (code, result["vectors"], result["coverage"]["share"]) == (0, 11, 1)
    code, result = call(*words, "--inject", "d=0", "--json")
    assert (code, result["repairs"][0]["part"]) == (1, "d")


def test_one_vector_is_refused_and_a_pulse_points_to_the_flag(call, write):
    code, said = call("run", write("t.bench", TOGGLE), "--clocked", "--vector", "t=1")
    assert code == 2 and "--vectors" in said
    path = write("s.csv", "nOE,D,CLK\n1,1,C")
    code, said = call("run", write("b.net", as_net(REGISTER)), "--vectors", path)
    assert code == 2 and "--clocked" in said


def test_a_bench_that_cannot_release_refuses_z(write, monkeypatch):
    job = Job(
        str(write("b.net", as_net(REGISTER))),
        clocked=True,
        vectors_file=str(write("s.csv", "nOE,D,CLK\n1,1,0\n1,Z,0")),
    )
    assert read_board(job).driver(None)
    monkeypatch.setattr("drivers.SimulatedDriver.can_release", False)
    with pytest.raises(InputError, match=r"s.csv:3: D must be released"):
        read_board(job).driver(None)


def test_check_writes_sequences_that_read_back(call, write, tmp_path):
    design = write("b.net", as_net(REGISTER))
    code, facts = call("check", design, "--json", "--write-vectors", tmp_path / "s.csv")
    assert (code, facts["two_way"], facts["with_state"]) == (0, ["D"], ["U1"])
    assert facts["coverage"]["detected"] == facts["isolation"]["detected"] == 2
    again = "check", design, "--clocked", "--vectors", tmp_path / "s.csv"
    assert call(*again, "--json", "--write-vectors", tmp_path / "again.csv")[1] == facts
    assert (tmp_path / "again.csv").read_text() == (tmp_path / "s.csv").read_text()


def test_check_grades_and_groups_the_faults_of_a_file(call, write):
    design = write("t.bench", "INPUT(a)\nOUTPUT(y)\nb = NOT(a)\nq = DFF(b)\ny = NOT(q)\n")
    write("s.csv", "a,$clock,$reset\n0,0,1\n0,0,0\n0,C,0\n")
    fixture = write("f.yaml", call("init", design)[1] + "vectors: s.csv\n")
    facts = call("check", fixture, "--json")[1]
    # All but b=1 show. b=0, q=0 and y=1 look alike, and so do q=1 and y=0.
    assert (facts["vectors"], facts["sequences"], facts["coverage"]["detected"]) == (4, 1, 5)
    assert facts["isolation"]["mean_group"] == pytest.approx((3 * 3 + 2 * 2) / 5)
    assert "4 steps in 1 sequence detect 5 of 6" in call("check", fixture)[1]


@pytest.mark.parametrize(
    ("design", "flags", "clocked"),
    [
        ("t.bench", [], True),
        ("t.bench", ["--no-clocked"], False),
        ("adder.bench", [], False),
        ("demo.kicad_pcb", ["--clocked"], False),
        ("timer.kicad_pcb", [], True),
        ("timer.kicad_pcb", ["--no-clocked"], False),
    ],
)
def test_init_says_clocked_for_a_board_with_state(call, write, design, flags, clocked):
    path = write(design, TOGGLE) if design == "t.bench" else FIXTURES / design
    text = call("init", path, *flags)[1]
    assert ("\nclocked: true" in text) == clocked
    for wired in text, re.sub(r"(?m)^  # (?!uno|.*INSTRUMENT)", "  ", text):
        code, facts = call("check", write("f.yaml", wired), "--quick", "--json")
        assert (code, facts["clocked"]) == (0, clocked)
    if facts["two_way"]:
        fixture = read_board(Job(str(write("f.yaml", wired)))).fixture
        assert set(facts["two_way"]) <= fixture.plan.drive.keys() & set(fixture.wired_nets)


def test_a_bus_and_an_x_stand_for_the_cells_that_they_spare(tmp_path):
    netlist = load_netlist(FIXTURES / "timer.kicad_pcb", clocked=True)
    head = "CLK,nRESET,RUN,LOAD,WRITE,READ"
    short = f"{head},D\nx,0,0,0,0,0,Z\n0,1,1,0,0,0,Z\nC,1,X,1,0,0,0xE\n"
    full = f"{head},D3,D2,D1,D0\n0,0,0,0,0,0,Z,Z,Z,Z\n0,1,1,0,0,0,Z,Z,Z,Z\nC,1,1,1,0,0,1,1,1,0\n"
    steps = []
    for text in short, full:
        (tmp_path / "s.csv").write_text(text)
        steps.append(read_sequences(tmp_path / "s.csv", netlist).test.steps)
    assert steps[0] == steps[1]
