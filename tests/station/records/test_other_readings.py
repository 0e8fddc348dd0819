"""A run that one reading of its design began, and that another resumes."""

import json
from contextlib import contextmanager

import pytest

from diagnosis import InputError, load_netlist
from diagnosis.readers.board import connections, preparation
from diagnosis.readers.library.catalogue import Catalogue
from drivers import SimulatedDriver
from station.outcome import Outcome
from station.records.history import read_history
from station.records.preparing import prepare
from station.records.record import read_record
from station.run import events
from station.run.control import Aborted
from station.setup.job import Job, Request
from tests.boards import as_net
from tests.station.present.reports.test_reports import Page
from tests.station.records.recording import Technician, lines_of, run_request

DESIGN = "U1 74HC00 A B N; R1 100 N M; U2 74HC08 M C Y; J1 x A B C Y"


def levels(vector):
    """Of that design. An input that nobody sets is high."""
    a, b, c = (vector.get(net, 1) for net in "ABC")
    nand = 1 - (a & b)
    return {"A": a, "B": b, "C": c, "N": nand, "M": nand, "Y": nand & c}


class Person(Technician):
    def __init__(self, levels, patience=1000):
        super().__init__(levels)
        self.patience = patience

    def read_net(self, net, thresholds):
        if len(self.asked) == self.patience:
            raise Aborted
        return super().read_net(net, thresholds)

    def _volts(self, net):
        return {"3.4": "4.9"}.get(volts := super()._volts(net), volts)

    def confirm(self, question):
        return "Prepare the board" in question


@contextmanager
def reading(*, lacks=None, joins=True, sets_jumpers=True):
    """As a release would read it that knows less."""
    with pytest.MonkeyPatch.context() as patch:
        find = Catalogue.find
        patch.setattr(Catalogue, "find", lambda s, text: None if text == lacks else find(s, text))
        if not joins:
            patch.setattr(connections, "_series", lambda *_: ())
        if not sets_jumpers:
            patch.setattr(preparation, "_best_position", lambda *_, **__: "")
        yield


@pytest.fixture
def board(tmp_path):
    (path := tmp_path / "b.net").write_text(as_net(DESIGN))
    return path


def begun(board, levels=levels, patience=2, older=False, **job):
    job = Job(str(board), manual=True, **{"clocked": False} | job)
    result, path = run_request(Request(job, board.parent / "runs"), Person(levels, patience))
    assert result.outcome is Outcome.ABORTED
    if older:
        lines = lines_of(path)
        del lines[1]["digest"], lines[1]["preparation"]
        path.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    return Request(Job(str(board)), path.parent, path)


def readings(told):
    return [event for event in told if isinstance(event, events.Measured)]


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize("then", [{"lacks": "74HC08"}, {"joins": False}])
def test_a_good_board_passes_after_two_resumes_and_keeps_its_readings(board, then, older):
    with reading(**then):
        request = begun(board, older=older)
    first = read_record(request.resume)
    ready = prepare(request)
    assert ready.board.netlist.fingerprint != first.header.fingerprint
    assert ready.board.netlist.inputs == first.started.inputs
    kept = [each for each in readings(first.events) if each.net in ready.board.netlist.nets]
    assert readings(ready.history) == kept != []

    assert run_request(request, Person(levels, 1))[0].outcome is Outcome.ABORTED
    result, path = run_request(request, Person(levels))
    assert (result.outcome, path) == (Outcome.PASS, request.resume)
    assert "PASS" in Page(path).text.upper()


def test_a_bad_chip_is_found_from_readings_of_both_attempts(board):
    def faulty(vector):
        return levels(vector) | {"Y": 0}

    with reading(joins=False):
        request = begun(board, faulty, patience=1)
    result, _ = run_request(request, Person(faulty))
    assert [fault.part for fault in result.faults] == ["U2"]


def test_the_readings_of_a_net_that_has_come_apart_are_not_used(board):
    board.write_text(as_net(f"{DESIGN} M"))
    request = begun(board)
    assert "M" in {each.net for each in readings(read_record(request.resume).events)}
    with reading(joins=False):
        assert {each.net for each in readings(prepare(request).history)} == {"Y"}


def test_vectors_that_are_now_known_to_be_unsafe_are_never_applied_again(board):
    board.write_text(as_net("U1 74HC125 B A Y C D Y; J1 x A B C D Y"))
    (vectors := board.with_name("v.csv")).write_text("A,B,C,D\n0,0,0,0\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("diagnosis.readers.board.interpret.risks_of", lambda *_: [])
        patch.setattr("diagnosis.model.netlist.Netlist.fingerprint", "earlier")
        request = begun(board, patience=0, vectors_file=str(vectors))
    with pytest.raises(InputError, match="not safe to apply"):
        prepare(request)
    vectors.write_text("A,B,C,D\n0,1,0,0\n")
    assert prepare(request).history == []


@pytest.mark.parametrize(
    ("lacked", "is_real", "is_kept"),
    [("74HCT04", True, True), ("74HC74", True, False), ("74HCT04", False, False)],
)
def test_a_clocked_run_keeps_only_real_readings_of_sequences(board, lacked, is_real, is_kept):
    board.write_text(as_net("U1 74HC74 R D CK VCC Q; U2 74HCT04 Q Y; U3 74HC04 D E; J1 x R D CK E"))
    bench = {"driver": SimulatedDriver(load_netlist(board, clocked=True))} if is_real else {}
    job = Job(str(board), manual=is_real, clocked=True, prepared=False)
    with reading(lacks=lacked):
        _, path = run_request(Request(job, board.parent / "runs"), **bench)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-1]))
    request = Request(job, path.parent, path)
    assert bool(readings(prepare(request).history)) == is_kept
    result, _ = run_request(request, **bench)
    assert (result.outcome, result.chips.tested) == (Outcome.PASS, 3)


JUMPER = "U1 74HC00 A B Y; U2 74HC04 C nC; JP1 x C B nC @Jumper_3_Open; J1 x A C Y"


def jumpered(vector):
    """With the shunt on pins 2 and 3."""
    a, c = vector["A"], vector["C"]
    return {"A": a, "C": c, "nC": 1 - c, "B": 1 - c, "Y": 1 - (a & (1 - c))}


def test_a_board_stays_prepared_as_its_record_says(board):
    board.write_text(as_net(JUMPER))
    request = begun(board, jumpered, patience=1, clocked=True)
    with reading(sets_jumpers=False):
        ready = prepare(request)
    assert ready.board.netlist.preparation.parts == {"JP1": "wire 2-3"}
    assert len(readings(ready.history)) == 1


def test_a_run_begins_again_if_its_board_may_have_been_prepared_otherwise(board):
    def with_no_shunt(vector):
        return jumpered(vector) | {"B": 1, "Y": 1 - vector["A"]}

    board.write_text(as_net(JUMPER))
    with reading(sets_jumpers=False):
        request = begun(board, with_no_shunt, patience=5, older=True, clocked=True)
    before = request.resume.read_bytes()
    assert run_request(request, Person(jumpered, 1))[0].outcome is Outcome.ABORTED
    assert len(readings(prepare(request).history)) == 1
    result, path = run_request(request, Person(jumpered))
    assert result.outcome is Outcome.PASS and path.read_bytes().startswith(before)
    assert [line.get("event") for line in lines_of(path)].count("restarted") == 1
    notes = [each.text for each in read_record(path).events if isinstance(each, events.Noted)]
    assert "the test begins again" in notes[0] and "PASS" in Page(path).text.upper()
    assert [run.state for run in read_history(path.parent).runs] == ["pass"]


@pytest.mark.parametrize("older", [False, True])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("74HC00", "74HC32"),
        ("U1 74HC00 A B", "U1 74HC00 A C"),
        ("U1 74HC00 A B", "U1 74HC00 B A"),
        ("U1 74HC00 A B", "U1 74HC00 A -"),
        ("U1 74HC00 A B", "U1 74HC00 A NEW"),
        ("R1 100 N M", "R1 100 N -"),
        ("R1 100 N M; ", ""),
        ("Y", "OUT"),
    ],
)
def test_a_design_that_really_changed_is_refused(board, old, new, older):
    with reading(lacks="74HC08"):
        request = begun(board, older=older)
    board.write_text(as_net(DESIGN.replace(old, new)))
    with pytest.raises(InputError, match="the netlist has changed"):
        prepare(request)
