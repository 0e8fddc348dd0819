"""`station init --probe-board`, and `station wires` on a harness that was wired from its table."""

import random
import re
from itertools import combinations
from types import SimpleNamespace

import pytest
import yaml

from drivers import Point
from station.cli import main
from station.setup import wire_check
from station.setup.fixture.load import load_fixture
from tests.drivers.probeboard.harness import CLIP, DEMO, TIMER, Harness
from tests.drivers.probeboard.hosted import HostedArduino, Usb
from tests.support import FIXTURES, thorough

NETS = list(dict.fromkeys((*TIMER.inputs, *TIMER.outputs)))
PAIRS = list(combinations(NETS, 2))
random.Random(0).shuffle(PAIRS)


@pytest.fixture
def init(tmp_path, capsys):
    def write(design, *words):
        code = main(["init", str(design), "--probe-board", *words])
        said = capsys.readouterr()
        (path := tmp_path / "bench.yaml").write_text(said.out + "logic: ttl\n")
        return SimpleNamespace(code=code, path=path, text=said.out, screen=said.err)

    return write


def table_rows(text):
    rows = [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows[2:]]


@pytest.mark.parametrize("words", ["mega", "mega --clip 20", "uno", "Nano --port COM7"])
def test_the_fixture_loads_and_agrees_with_the_table(init, words):
    made = init(TIMER.path, *words.split())
    plan, rows = load_fixture(made.path).plan, table_rows(made.screen)
    assert all(f"# {line}" in made.text for line in made.screen.splitlines())
    assert rows[0][:4] == ["J1 pin 2", "GND", "0", "GND"]
    assert len({row[3] for row in rows}) == len(rows) == 16 + 20 * ("clip" in words)
    pads = {str(pad): pad.net for pad in TIMER.assembly.copper}
    for place, net, ohms, pin, _ in rows[1:15]:
        assert pads[place] == net and place[0] == "J"
        assert (plan.drive.get(net) == ("arduino", pin)) == (net in TIMER.inputs) == (ohms == "220")
        assert (plan.sense[net] == ("arduino", pin)) == (net in TIMER.outputs)


def test_outputs_that_get_no_pin_are_left_to_the_probe(init):
    made = init(DEMO.path, "uno")
    assert "No pin is left for OVERFLOW, ZERO" in made.screen
    assert load_fixture(made.path).plan.sense["ZERO"] == ("arduino", "hand")


def test_what_cannot_be_wired_is_refused_or_warned_of(init, tmp_path):
    wide = tmp_path / "wide.bench"
    wide.write_text("".join(f"INPUT(i{n})\n" for n in range(17)) + "OUTPUT(y)\ny = AND(i0, i1)\n")
    assert "17 inputs, and this Uno has 16 pins" in init(wide, "uno").screen
    assert init(wide, "mega").code == 0
    assert "too few pins for a clip" in init(TIMER.path, "nano", "--clip", "14").screen
    assert "is not a serial port" in init(TIMER.path, "uno", "--port", "spy://x").screen
    low = tmp_path / "low.kicad_pcb"
    low.write_text(TIMER.path.read_text().replace('"VCC")', '"+3V3")').replace("ABOVE", "A: #b"))
    made = init(low, "mega")
    assert "DANGER: these chips seem to run on 3.3 V" in made.screen
    assert "A: #b" in load_fixture(made.path).wired_nets


@pytest.fixture
def check(init, capsys, monkeypatch):
    monkeypatch.setattr(wire_check, "_MOST_STEPS", 300)

    def run(spoil=lambda harness: None, faults=(), netlist=TIMER, words=("mega",), typed=""):
        """The exit code, and the lines that are not good."""
        made = init(netlist.path, *words)
        harness = Harness(netlist, yaml.safe_load(made.text), faults)
        harness.pins = {net: pin for pin, net in harness.wires.items()}
        harness.contacts = dict(enumerate(CLIP, 1))
        spoil(harness)
        Usb(HostedArduino(words[0], harness), monkeypatch.setattr)
        printed = []

        def readline():
            said = capsys.readouterr()
            printed.append(said.out)
            question, harness.probed = said.err.splitlines()[-1], None
            if found := re.search(r"on (J\d) pin (\d+) \(net (\w+)\)", question):
                harness.probed = Point(found[3], found[1], found[2])
            elif found := re.search(r"clip contact (\d+)", question):
                harness.probed = harness.contacts[int(found[1])]
            return f"{typed}\n"

        monkeypatch.setattr("sys.stdin", SimpleNamespace(readline=readline, isatty=bool))
        code = main(["wires", str(made.path)])
        assert not harness.outputs
        lines = "".join([*printed, capsys.readouterr().out]).splitlines()
        run.harness, run.lines = harness, lines
        return code, [" ".join(x.split()) for x in lines if x.startswith(("BAD", "UNSURE"))]

    return run


def about(lines, net):
    return next(line for line in lines if f"(net {net})" in line)


@pytest.mark.parametrize(
    ("netlist", "words", "good"), [(TIMER, ("mega", "--clip", "20"), 37), (DEMO, ("uno",), 19)]
)
def test_good_wires_are_good(check, netlist, words, good):
    assert check(netlist=netlist, words=words) == (0, [])
    assert check.lines[-1].startswith(f"{good} good, 0 bad, 0 unsure. Next: station run")


@pytest.mark.parametrize("fault", thorough(["U2=dead", "U3=dead", "U4.5=1", "U2.2=open"], 1))
def test_a_fault_of_the_board_is_not_blamed_on_the_wires(check, fault):
    code, lines = check(faults=[fault])
    assert code == 0 and not any(line.startswith("BAD") for line in lines)


@pytest.mark.parametrize(
    "pair", thorough([("RUN", "LOAD"), ("ABOVE", "BELOW"), *PAIRS], 3), ids=str
)
def test_swapped_wires_are_found(check, pair):
    def swap(harness):
        harness.wires |= dict(zip(map(harness.pins.get, pair), pair[::-1], strict=True))

    code, lines = check(swap)
    assert code == 1 and any(about(lines, net).startswith("BAD") for net in pair)
    if pair in (("RUN", "LOAD"), ("ABOVE", "BELOW")):
        assert len(lines) == 2 and about(lines, pair[0]).endswith(f"swapped with {pair[1]}.")


@pytest.mark.parametrize("net", thorough(dict.fromkeys(["WRITE", "BELOW", *NETS]), 2))
def test_an_open_wire_is_found(check, net):
    code, lines = check(lambda harness: harness.wires.pop(harness.pins[net]))
    assert code == 1 and "the wire is open" in about(lines, net)


@pytest.mark.parametrize(
    ("net", "other", "said"),
    thorough(
        [
            ("RUN", "LOAD", "shorted to LOAD"),
            ("ABOVE", "nIRQ", "shorted to nIRQ"),
            ("WRITE", "GND", "shorted to ground"),
            ("READ", "VCC", "shorted to the supply"),
        ],
        2,
    ),
)
def test_shorted_wires_are_found(check, net, other, said):
    code, lines = check(faults=[f"{net}=short:{other}"])
    assert code == 1 and said in about(lines, net)


def test_a_board_with_no_power_is_never_driven(check):
    def switch_off(harness):
        at = harness._at
        harness._at = lambda point: 0.0 if point else at(point)

    assert check(switch_off) == (
        1,
        ["BAD J1 pin 1 (net VCC): it is at 0.01 V. Switch the board on."],
    )
    assert not check.harness.history


@pytest.mark.parametrize(
    ("lacking", "said"), [("has_bias", "Check the 100k"), ("has_pull_downs", "Check its 1M")]
)
def test_missing_resistors_are_found(check, lacking, said):
    code, lines = check(lambda h: setattr(h, lacking, False), words=("mega", "--clip", "20"))
    assert code == 1 and said in lines[0]


def test_the_clips_wires_are_checked(check):
    def spoil(harness):
        harness.contacts |= {3: CLIP[3], 4: CLIP[2], 20: None}

    assert check(spoil, words=("mega", "--clip", "20"))[1] == [
        "BAD clip contact 3 to D24: it goes to D25 instead.",
        "BAD clip contact 4 to D25: it goes to D24 instead.",
        "BAD clip contact 20 to D37: the wire is open, or shorted to ground.",
    ]


def test_what_is_skipped_is_never_called_good(check):
    check(typed="skip")
    assert check.lines[-1].startswith("0 good, 0 bad, 17 unsure.")


def test_it_needs_a_probe_board(capsys):
    assert main(["wires", str(FIXTURES / "timer-34970a.yaml")]) == 2
    assert main(["wires", str(FIXTURES / "adder.bench")]) == 2
    assert capsys.readouterr().err.count("--probe-board mega") == 2
