"""Each kind of repair, and a verdict with none, in every report and in the history."""

import json
import re

import pytest

from drivers import Access, SimulatedDriver
from station.cli import main
from station.present.reports.ticket import Settings
from station.records.history import learned_priors, read_history
from station.records.record import read_record
from station.run.control import Skip, Supervisor
from station.setup.board import load_board
from station.setup.job import Job, Request
from tests.station.present.reports.test_reports import HOSTILE, Page, renamed, rows_of, suite_of
from tests.station.records.recording import record_of, run_request
from tests.support import FIXTURES

DEMO = FIXTURES / "demo.kicad_pcb"
FAULTS = {"replace": "SUM1=0", "dead": "U3=dead", "open": "U4.10=open", "short": "BX2=short:BX1"}


class WithoutMeter(Supervisor):
    def approve_check(self, check):
        raise Skip(check.first)

    def approve_lift(self, lift):
        raise Skip(lift.point)


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    made = {n: record_of(folder, DEMO, inject=(fault,), serial=n) for n, fault in FAULTS.items()}
    unsure = Request(Job(str(DEMO), inject=("OR0=0",), serial="unsure"), folder)
    return made | {"unsure": run_request(unsure, supervisor=WithoutMeter())[1]}


def of_kind(record, kind, *keys):
    return [tuple(row[key] for key in keys) for row in rows_of(record) if row["kind"] == kind]


@pytest.mark.parametrize(
    ("name", "order", "pins", "legs"),
    [
        ("replace", "replace U2", ["U2 pin 1"], 16),
        ("dead", "replace U3", [f"U3 pin {number}" for number in range(1, 15)], 14),
        ("open", "reconnect BX2 between U1 pin 8 and U4 pin 10", ["U1 pin 8", "U4 pin 10"], 0),
        ("short", "separate BX1 from BX2", ["U1 pin 6", "U1 pin 8"], 0),
    ],
)
def test_every_report_gives_the_repair_and_its_grounds(records, name, order, pins, legs):
    record, page = read_record(records[name]), Page(records[name])
    (repair,) = record.result.repairs
    assert page.ringed("fault") == set(pins)
    assert f"Repair: {order}" in page.text and repair.why in page.text
    assert sum(keys.get("class", "").startswith("leg") for _, keys in page.elements) == legs
    assert ("replace" in page.text) == bool(legs)
    styles = [keys.get("class") for _, keys in page.elements]
    assert ("part fault blamed" in styles) == bool(legs)
    assert of_kind(records[name], "repair", "detail") == [(f"{order}. {repair.why}",)]
    suite = suite_of(records[name])
    assert suite.find("properties/property[@name='repair 1']").get("value") == order
    assert suite.find("testcase/failure").get("message") == order


def test_the_ticket_shows_every_pad_at_which_a_bridge_could_be(records):
    parts = read_record(records["short"]).started.parts
    pads = {str(pin) for part in parts for pin in part.pins if pin.net in ("BX1", "BX2")}
    page = Page(records["short"])
    assert page.ringed("same-net") | page.ringed("fault") == pads
    assert "no tracks for BX1, BX2, so only the pads are drawn" in page.text


def test_the_ticket_gives_a_vector_as_buses(records):
    record = read_record(records["replace"])
    levels = dict(zip(record.started.inputs, record.result.faults[0].vector, strict=True))
    text = Page(records["replace"]).text
    for bus, width in (("A", 4), ("B", 4), ("OP", 2)):
        number = sum(int(levels[f"{bus}{bit}"]) << bit for bit in range(width))
        assert f"{bus}[{width - 1}:0]={number:0{width}b} ({number})" in text
    assert f"SUB={levels['SUB']} " in text


def test_only_nets_that_count_without_a_gap_make_a_bus():
    nets = [
        "d_9",
        "d_10",
        "d",
        "E0",
        "E2",
        "F1",
        "F01",
        "G7",
        "w[0]",
        "w[1]",
        *(f"x{n}" for n in range(20)),
    ]
    assert dict(Settings(nets).of("10" + "1" * 6 + "z1" + "1" + "0" * 19)) == {
        "d[10:9]": "01 (1)",
        **dict.fromkeys(nets[2:8], "1"),
        "w[1:0]": "1z",
        "x[19:0]": "0x00001",
    }


def test_reports_say_where_each_reading_and_check_was_made(records):
    record = records["open"]
    assert ("BX2", "U4", "10") in of_kind(record, "probe", "net", "part", "pin")
    assert set(of_kind(record, "test", "part", "pin")) == {("", "")}
    last = of_kind(record, "continuity", "part", "pin", "detail")[-1]
    assert last == ("U4", "10", "to U1 pin 8: no continuity")
    text = " ".join(Page(record).text.split())
    assert "U4 pin 10 (BX2) U1 pin 8 (BX2) no continuity" in text
    assert "BX2 U4 pin 10 no valid level" in text
    properties = [each.get("value") for each in suite_of(record).iter("property")]
    assert "U4 pin 10 to U1 pin 8: no continuity" in properties


def test_an_unsure_verdict_names_candidates_and_orders_nothing(records):
    record = records["unsure"]
    result, page = read_record(record).result, Page(record)
    assert result.faults and not result.repairs and result.deciding_check in page.text
    assert page.ringed("suspect") and not page.ringed("fault")
    candidates = [detail for (detail,) in of_kind(record, "candidate", "detail")]
    assert {"U4 itself", "short OR0 to GND"} <= set(candidates)
    assert all(candidate in page.text for candidate in candidates)
    assert of_kind(record, "deciding-check", "detail") == [(result.deciding_check,)]
    said = page.text, suite_of(record).find("testcase/failure").text, str(rows_of(record)[:40])
    assert not re.search("replace|faulty", " ".join(said), re.IGNORECASE)


@pytest.mark.parametrize("name", HOSTILE[1:5])
def test_hostile_names_stay_text_in_repairs_and_checks(records, tmp_path, name):
    record = renamed(records["open"], tmp_path / "r", ["BX2", "U4"], name)
    page = Page(record)
    assert f"reconnect {name} between" in page.text and f"{name} pin 10 ({name})" in page.text
    assert {tag for tag, _ in page.elements} == {tag for tag, _ in Page(records["open"]).elements}
    assert not any(cell.startswith("=") for row in rows_of(record) for cell in row.values())


def test_only_a_replaced_part_has_failed(records, capsys):
    def runs(*words):
        assert main(["runs", "--records", str(records["open"].parent), *words]) == 0
        return capsys.readouterr().out

    found = json.loads(runs("--json"))
    assert {(p["part"], p["value"]) for p in found["parts"]} == {
        ("U2", "74HC283"),
        ("U3", "74HC08"),
    }
    actions = {run["serial"]: [r["action"] for r in run["repairs"]] for run in found["runs"]}
    assert [actions[name] for name in ("open", "short", "unsure")] == [
        ["reconnect"],
        ["separate"],
        [],
    ]
    for part, serials in (("U3", ["dead"]), ("U4", []), ("U1", [])):
        assert [r["serial"] for r in json.loads(runs("--json", "--part", part))["runs"]] == serials
    assert "separate BX1 from BX2" in runs()


def test_priors_learn_from_replaced_parts_alone(records):
    netlist = load_board(Job(str(DEMO))).netlist
    priors = learned_priors(netlist, True, read_history(records["open"].parent).runs)
    raised = {net for net, prior in priors.items() if prior > min(priors.values())}
    assert raised == {"SUM1", "AND0", "AND1", "AND2", "AND3"}


def test_a_clip_says_what_it_found(monkeypatch, capsys):
    monkeypatch.setattr(SimulatedDriver, "access_at", lambda *_: Access(whole_part=True))
    assert main(["run", str(DEMO), "--plain", "--inject", "U1=fitted:74HC00"]) == 1
    found = r"Clip U1.*\n.*\n  wrong at pins 3, 6, 8, 11; \d+ pins as expected\n"
    assert re.search(found, capsys.readouterr().out)
