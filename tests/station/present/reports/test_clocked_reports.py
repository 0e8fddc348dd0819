"""A run of the timer, in the plain output and in every report."""

import csv
import io
import json
import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from diagnosis import load_netlist
from diagnosis.faults.text import parse_fault
from station.cli import main
from station.present.reports.account import Account
from station.present.reports.export import FORMATS
from station.records.record import read_record
from station.run import events
from tests.station.records.recording import BY_HAND
from tests.support import FIXTURES, station


@pytest.fixture(scope="module")
def timer(tmp_path_factory):
    """What it printed, and its record. U2 pin 13, the count's bit Q1, is stuck at 0."""
    folder = tmp_path_factory.mktemp("timer")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GATESLEUTH_HOME", str(folder))
        done = station("run", FIXTURES / "timer.kicad_pcb", "--inject", "U2.13=0", "--plain")
    assert done.returncode == 1, done.stderr
    return done.stdout, read_record(next(folder.glob("runs/*.jsonl")))


def report(record, form):
    return "".join(FORMATS[form](Account(record)))


def count_bit(record):
    """Q1 at each step, from the inputs alone. None until the first reset of a sequence."""
    lengths = next(e.lengths for e in record.events if isinstance(e, events.VectorsAdded))
    rows = (dict(zip(record.started.inputs, bits, strict=True)) for bits in record.vectors)
    for length in lengths:
        count = limit = before = None
        for now in (next(rows) for _ in range(length)):
            if now["nRESET"] == "0":
                count = limit = 0
            elif count is not None and (before["CLK"], now["CLK"]) == ("0", "1"):
                bus = "".join(before[f"D{n}"] for n in (3, 2, 1, 0))
                data = count if "z" in bus else int(bus, 2)
                counted = (count + (before["RUN"] == "1" and count != limit)) % 16
                count = data if before["LOAD"] == "1" else counted
                limit = data if before["WRITE"] == "1" else limit
            yield None if count is None else count >> 1 & 1
            before = now


def first_difference(record):
    read = [e for e in record.events if isinstance(e, events.Measured) and e.pin == "13"]
    bits = list(count_bit(record))
    return 1 + min(step for event in read for step in event.vectors if bits[step] == 1)


def test_the_clocked_demo_finds_its_hidden_fault(capsys):
    assert main(["demo", "--clocked", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    record = read_record(Path(result["record"]))
    netlist = load_netlist(FIXTURES / "timer.kicad_pcb", clocked=True)
    (fault,), (repair,) = record.header.injected, record.result.repairs
    assert repair.cures(parse_fault(fault, netlist), netlist)


def test_everything_speaks_of_steps_and_sequences(timer):
    printed, record = timer
    assert "FAIL: replace U2" in printed
    assert f"first at step {first_difference(record):,}\n" in printed
    for text in (printed, report(record, "html"), report(record, "junit")):
        assert re.search(rf"{len(record.vectors):,} steps in \d+ sequences", text)
        assert "vector" not in text.replace("vector-effect", "").lower()


def test_the_ticket_draws_the_first_difference_and_stays_short(timer):
    ticket = report(timer[1], "html")
    assert f"At the probe: first difference, step {first_difference(timer[1]):,}<" in ticket
    assert ticket.count('<svg class="waves"') == 2 and ticket.count("<tr") < 50
    assert 'class="floating"' in ticket and 'class="unknown"' in ticket


def test_the_sheet_holds_every_step_and_reading_in_few_rows(timer):
    record = timer[1]
    rows = list(csv.DictReader(io.StringIO(report(record, "csv"))))
    levels = [(row["kind"], row["net"], row["level"].lstrip("'")) for row in rows]
    for column, net in enumerate(record.started.inputs):
        driven = "".join(text for *key, text in levels if key == ["input", net])
        assert driven == "".join(bits[column] for bits in record.vectors)
    readings = sum(len(e.readings) for e in record.events if isinstance(e, events.Measured))
    assert sum(len(t) for kind, _, t in levels if kind in ("test", "probe", "witness")) == readings
    assert len(rows) < readings / 10 and "vector" not in rows[0]
    wrong = next(r for r in rows if (r["kind"], r["pin"]) == ("probe", "13") and r["detail"])
    assert wrong["detail"] == f"first wrong at step {first_difference(record)}"


def read_vcd(text):
    """By scope and name, the value at each time from 1 on: a letter, or a number's character."""
    assert text.isascii()
    head, body = text.split("$enddefinitions $end")
    names, now, levels, time = {}, {}, {}, 0
    for keyword, *words in filter(None, map(str.split, head.split("$end"))):
        if keyword == "$scope":
            _, scope = words
        elif keyword == "$var":
            _, _, code, name = words
            assert code not in names and re.fullmatch(r"[A-Za-z_]\w*|\\[^][.]+", name)
            names[code] = scope, name.removeprefix("\\")
    words = iter(body.split())
    for word in words:
        if word.startswith("#"):
            elapsed, time = int(word[1:]) - time, int(word[1:])
            assert elapsed >= 0
            levels = {key: levels.get(key, "") + value * elapsed for key, value in now.items()}
        elif word.startswith("b"):
            now[names[next(words)]] = chr(int(word[1:], 2))
        elif word not in ("$dumpvars", "$end"):
            now[names[word[1:]]] = word[0]
    return {key: letters[1:] for key, letters in levels.items()}


def test_the_dump_holds_the_inputs_and_both_traces(timer):
    record = timer[1]
    wires = read_vcd(report(record, "vcd"))
    for column, net in enumerate(record.started.inputs):
        assert wires["inputs", net] == "".join(bits[column] for bits in record.vectors)
    assert "z" in wires["inputs", "D0"] and "z" in wires["measured", "D0"]
    assert set(wires["measured", "Q1@U2@13"]) == {"0", "x"}
    pairs = zip(wires["expected", "Q1@U2@13"], count_bit(record), strict=True)
    known = [(letter, str(bit)) for letter, bit in pairs if letter != "x"]
    assert set(known) == {("0", "0"), ("1", "1")}
    assert wires["run", "differs"][first_difference(record) - 1] == "1"
    lengths = Account(record).timeline.lengths
    assert wires["run", "sequence"] == "".join(chr(n) * each for n, each in enumerate(lengths, 1))


@pytest.mark.parametrize("name", ["a b", "$end", "/D[3]", "1.5%20", "né\\\\", "x\\n#1", "a@U1@2"])
def test_any_net_name_stays_one_name_in_the_dump(tmp_path, name):
    record, dump = tmp_path / "r.jsonl", tmp_path / "r.vcd"
    record.write_text(BY_HAND.read_text("utf-8").replace('"lamp"', f'"{name}"'), "utf-8")
    assert main(["report", str(record), "-o", str(dump)]) == 0
    found = [unquote(net) for scope, net in read_vcd(dump.read_text()) if scope == "measured"]
    assert read_record(record).started.design in found
