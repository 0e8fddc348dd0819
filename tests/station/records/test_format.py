"""The stored format. The samples in version1/ are never to be written again."""

import json
import random
from dataclasses import fields

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.engine.verdict import Candidate
from diagnosis.model.reading import SKIPPED, Reading
from diagnosis.model.vectors import from_bits
from station.outcome import Outcome
from station.present.reports.export import FORMATS, write_report
from station.records import codec, schema
from station.records.record import read_record
from station.run import events
from station.run.result import CoverageCounts, Result
from tests.station.records.recording import BY_HAND, SIMULATED, copy_of, record_of
from tests.support import FIXTURES

FLOATING = Reading(None, problem="undefined")


def test_a_version_1_record_of_a_run_by_hand_opens():
    record = read_record(BY_HAND)
    assert (record.header.serial, record.header.simulated) == ("A-17", False)
    assert record.vectors == ["110"]
    measured = [e for e in record.entries if isinstance(e.event, events.Measured)]
    assert [(e.event.net, *e.event.readings, *e.healthy) for e in measured] == [
        ("lamp", Reading(1, 3.4), 1),
        ("lamp", Reading(0, 0.12), 1),
        ("idle", SKIPPED, 0),
        ("both", Reading(1, 3.5), 1),
    ]
    assert record.result.outcome is Outcome.FAIL
    assert [fault.net for fault in record.result.faults] == ["lamp"]
    assert record.seconds == pytest.approx(0.083 + 0.04)


def test_a_version_1_record_with_sweeps_and_parts_opens():
    record = read_record(SIMULATED)
    assert record.header.injected == ("BX0=0",)
    (fault,) = record.result.faults
    assert (fault.part, fault.pin, fault.value) == ("U1", "3", "74HC86")
    part = next(part for part in record.started.parts if part.reference == "U1")
    assert len({pin.position for pin in part.pins}) == 14
    sweep = next(e for e in record.entries if getattr(e.event, "purpose", "") == "probe")
    vectors = [dict(zip(record.started.inputs, bits, strict=True)) for bits in record.vectors]
    assert sweep.event.readings == (Reading(0),) * 70
    assert sweep.healthy == tuple(int(vector["B0"] != vector["SUB"]) for vector in vectors)


@pytest.mark.parametrize(
    ("event", "name", "keys"),
    [
        (events.Unstable("n", 3), "unstable", {"net": "n", "vector": 3}),
        (
            events.HandedOver("focus", "too wide", True),
            "handed-over",
            {"strategy": "focus", "why": "too wide", "lasting": True},
        ),
        (events.Applied((3, 4)), "applied", {"vectors": "3-4"}),
        (events.Outdated(("q",), 3), "outdated", {"nets": ["q"], "vector": 3}),
        (events.Noted("mind"), "noted", {"text": "mind"}),
        (events.Undone("n", ()), "undone", {"net": "n", "vectors": ""}),
        (events.Touched("n", (7, 0, 1, 2, 9)), "touched", {"net": "n", "vectors": "7,0-2,9"}),
        (events.VectorsAdded(("0" * 64 + "1",)), "vectors", {"bits": ["65'h1"]}),
        (
            events.Measured("test", "n", (4, 5, 6), (Reading(1), FLOATING, FLOATING)),
            "sweep",
            {"purpose": "test", "net": "n", "vectors": "4-6", "levels": "1xx"}
            | {"details": [{"vectors": "5-6", "problem": "undefined"}]},
        ),
        (
            events.Finished(
                Result(
                    Outcome.ERROR,
                    suspects=(Candidate("n", "U1", "2", 0.5),),
                    coverage=CoverageCounts(4, 2, 2, 1.0),
                    error="no reply",
                    safe=False,
                )
            ),
            "finished",
            {
                "result": {"outcome": "error", "faults": [], "inseparable": False, "findings": []}
                | {"suspects": [{"net": "n", "part": "U1", "pin": "2", "probability": 0.5}]}
                | {"probes": 0, "vectors": 0, "confirmations": 0, "uncovered": []}
                | {"coverage": {"total": 4, "detected": 2, "undetectable": 2, "share": 1.0}}
                | {"error": "no reply", "safe": False, "repairs": []}
            },
        ),
    ],
)
def test_what_the_samples_lack_is_spelt_as_in_version_1(event, name, keys):
    assert schema.write_event(event) == (name, keys)
    assert schema.read_event({"event": name, **keys}) == event


def test_every_event_and_field_has_a_place_in_the_format():
    stored = {struct.cls for struct in schema.EVENTS.values()}
    assert set(events.Event.__subclasses__()) - stored == {events.Measured, events.Working}
    named = [value for value in vars(schema).values() if isinstance(value, codec.Struct)]
    for struct in (*named, *schema.EVENTS.values()):
        assert set(struct.keys) == {field.name for field in fields(struct.cls)}


def test_any_sweep_comes_back_as_it_was():
    rng = random.Random(0)
    kinds = [Reading(0), Reading(1), FLOATING, Reading(None), Reading(1, 3.3), Reading(0, -0.0)]
    for _ in range(300):
        vectors = rng.sample(range(200), rng.choice([1, 2, 64, 65, 200]))
        readings = rng.choices(kinds[: rng.randint(1, 6)], k=len(vectors))
        event = events.Measured("probe", "n", tuple(vectors), tuple(readings))
        name, keys = schema.write_event(event)
        assert schema.read_event(json.loads(json.dumps({"event": name, **keys}))) == event


def test_volts_that_json_cannot_hold_are_left_out():
    event = events.Measured("test", "n", (0,), (Reading(None, float("inf"), "overload"),))
    assert "volts" not in schema.write_event(event)[1]


def test_healthy_levels_are_those_of_the_simulator(tmp_path):
    board = FIXTURES / "demo.kicad_pcb"
    record, netlist = read_record(record_of(tmp_path, board, random_faults=2)), load_netlist(board)
    good = [netlist.simulate(from_bits(netlist, bits)) for bits in record.vectors]
    measured = [entry for entry in record.entries if entry.healthy]
    assert any(e.healthy != tuple(r.level for r in e.event.readings) for e in measured)
    for entry in measured:
        assert entry.healthy == tuple(good[v][entry.event.net] for v in entry.event.vectors)


def test_a_newer_version_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"version 99, .* Upgrade Gatesleuth"):
        read_record(copy_of(BY_HAND, tmp_path / "r.jsonl", version=99, at=None))


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: b"\n" + data.replace(b"\n", b"\n\n"),
        lambda data: data.rstrip(),
        lambda data: data + b"\0" * 4096,
        lambda data: data.replace(b'{"event"', b'{"added later":1,"event"'),
    ],
)
def test_harmless_changes_do_not_matter(tmp_path, resave):
    (tmp_path / "r").write_bytes(resave(BY_HAND.read_bytes()))
    assert read_record(tmp_path / "r").entries == read_record(BY_HAND).entries


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"undone"', b'"undone', r":6: .*not JSON"),
        (b'"undone"', b"[" * 100_000, r":6: .*not JSON"),
        (b'"vectors":"0"', b'"vectors":"0-9999999"', r":6: .*not a list"),
        (b'"vector":0', b'"vector":1', r":5: .*no such vector"),
        (b'"level":1', b'"level":2', r":5: .*'level'"),
        (b'["110"]', b'["11"]', r":3: .*does not match the inputs"),
        (b"gatesleuth-run", b"other", r":1: this is not the record of a run"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_damage_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "r").write_bytes(BY_HAND.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_record(tmp_path / "r")


def _slots(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _slots(value[key])


@pytest.mark.parametrize("sample", [BY_HAND, SIMULATED], ids=lambda path: path.stem)
@pytest.mark.long(usually=1)
def test_any_wrong_value_gives_a_refusal_or_a_report(tmp_path, sample):
    rng, refused = random.Random(0), 0
    for trial in range(240):
        lines = [json.loads(line) for line in sample.read_text().splitlines()]
        holder, key = rng.choice(list(_slots(rng.choice([rng.choice(lines), lines[-1]]))))
        holder[key] = rng.choice([None, "", "x\0\ud800", -1, 7, 10**400, 1e300, [], {}, True])
        (tmp_path / "r").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
        try:
            write_report(tmp_path / "r", tmp_path / "out", list(FORMATS)[trial % 3])
        except InputError:
            refused += 1
    assert 100 < refused < 240
