"""A pin is lifted, read and put back, whatever the search at pins makes of it."""

import pytest

from diagnosis.checks import Continuity, MoreTest
from drivers import Instrument, Point, Reading, Settings, Wiring
from drivers.bench import Bench
from drivers.levels import FAMILIES
from drivers.manual import hand_bench
from station.run import events
from station.run.control import Aborted, ProbeInstead, Skip, Supervisor, Undo
from station.run.ledger import Ledger
from station.run.runner import Run
from station.run.unattended import Nobody
from station.setup.board import load_board
from station.setup.job import Job
from station.setup.pace import BenchReach
from tests.station.run.lifting import DEMO, PIN, TIMER, Liftable, search_by_lifting
from tests.station.run.person import Person

OTHER = Point("BX2", "U4", "10")


@pytest.fixture(scope="module")
def board():
    return load_board(Job(str(DEMO), inject=("BX2=0",)))


class Steering(Supervisor):
    """Raises what is planned for a stop, by its number: probe, lift, probe, put back, ..."""

    def __init__(self, planned):
        self.planned, self.stops = planned, []

    def approve(self, proposal):
        self._stop("probe")

    def approve_lift(self, lift):
        self._stop("lift" if lift.lifted else "back")

    def _stop(self, name):
        self.stops.append(name)
        assert len(self.stops) < 30
        if raised := self.planned.get(len(self.stops)):
            raise raised


def run_of(board, planned=None, history=()):
    told, steering = list(history), Steering(planned or {})
    driver = Liftable(board.netlist, board.faults)
    run = Run(board, Nobody(), [told.append], supervisor=steering, history=history, driver=driver)
    run.result, run.told, run.stops = run.execute(), told, " ".join(steering.stops)
    return run


def test_a_lifted_pin_is_read_apart_and_put_back(board, monkeypatch):
    search_by_lifting(monkeypatch)
    run = run_of(board)
    log, result = run.ledger.log, run.result
    assert run.driver.lifts == [True, False]
    assert log.while_lifted[PIN].volts == {0: 4.75, 1: 4.75}
    assert [reading.level for reading in log.readings[PIN].values()] == [0, 0]
    assert (result.lifts, result.still_lifted, result.confirmations) == (1, None, 0)
    assert result.effort.touches == 4


def test_a_clocked_board_starts_its_sequence_again_after_a_lift(monkeypatch):
    timer = load_board(Job(str(TIMER), simulate=True))
    socket = next(iter(timer.netlist.assembly.sockets.values()))
    number = next(each.pin for each in socket.chip.outputs if each.pin in socket.nets)
    pin = Point(socket.nets[number], socket.reference, number)
    search_by_lifting(monkeypatch, pin)
    run = run_of(timer)
    after = run.told[run.told.index(events.Lifted(pin, True, True)) :]
    applied = next(event for event in after if isinstance(event, events.Applied))
    assert list(applied.vectors) == list(run.ledger.log.sequences[0])
    assert run.ledger.log.while_lifted[pin].volts.keys() == set(applied.vectors)


@pytest.mark.parametrize("ending", [MoreTest(False), Continuity(PIN, OTHER)])
def test_the_pin_goes_back_before_any_other_check(board, monkeypatch, ending):
    search_by_lifting(monkeypatch, ending=ending)
    assert run_of(board).driver.lifts == [True, False]


@pytest.mark.parametrize(
    ("planned", "stops", "lifts", "is_read"),
    [
        ({2: Skip(PIN)}, "probe lift", [], False),
        ({3: Skip(PIN)}, "probe lift probe back", [True, False], False),
        ({3: ProbeInstead(OTHER)}, "probe lift probe probe back", [True, False], True),
        ({4: Undo()}, "probe lift probe back probe back", [True, False], True),
        ({3: Undo(), 5: Skip(PIN)}, "probe lift probe back lift", [True, False], False),
        ({3: Undo(), 4: Undo(), 6: Skip(PIN)}, "probe lift probe back back lift", [1, 0], False),
        ({4: Undo(), 5: Undo(), 7: Skip(PIN)}, "probe lift probe back probe back lift", [1, 0], 0),
        ({3: Skip(PIN), 4: Undo()}, "probe lift probe back probe back", [True, False], True),
    ],
)
def test_skip_and_undo_leave_the_pin_and_the_logbook_in_step(
    board, monkeypatch, planned, stops, lifts, is_read
):
    search_by_lifting(monkeypatch)
    run = run_of(board, planned)
    log = run.ledger.log
    assert (run.stops, run.driver.lifts, PIN in log.while_lifted) == (stops, lifts, is_read)
    assert log.lifted is None and len(log.readings[PIN]) == 2


def test_an_undo_after_the_pin_is_back_takes_back_the_whole_lift(board, monkeypatch):
    search_by_lifting(monkeypatch)
    ledger = Ledger([*run_of(board).told, events.LiftUndone(PIN)])
    assert not (ledger.lifts or ledger.log.while_lifted) and len(ledger.log.readings[PIN]) == 2


@pytest.mark.parametrize(
    ("planned", "ending", "outcome"),
    [({}, None, "fail"), ({4: Skip(PIN)}, "put back", "fail"), ({3: Aborted()}, None, "aborted")],
)
def test_a_run_that_ends_with_a_pin_lifted_says_so(board, monkeypatch, planned, ending, outcome):
    search_by_lifting(monkeypatch, ending=ending)
    result = run_of(board, planned).result
    assert result.outcome == outcome
    assert result.as_json()["still_lifted"] == {"part": "U1", "pin": "8"}


@pytest.mark.parametrize(
    ("stopped_at", "planned", "stops"),
    [(3, {}, "lift probe back"), (3, {1: Skip(PIN)}, "lift back"), (4, {}, "back")],
)
def test_a_resumed_run_does_not_trust_the_pin_to_be_lifted_still(
    board, monkeypatch, stopped_at, planned, stops
):
    search_by_lifting(monkeypatch)
    run = run_of(board, planned, history=run_of(board, {stopped_at: Aborted()}).told)
    assert (run.stops, run.result.lifts, run.result.still_lifted) == (stops, 1, None)


def test_undo_takes_back_only_the_last_check_of_a_pair():
    checks = [events.Checked(PIN, OTHER, True), events.Checked(PIN, OTHER, False)]
    ledger, pair = Ledger([*checks, events.CheckUndone(PIN, OTHER)]), frozenset((PIN, OTHER))
    assert ledger.checks == checks[:1]
    assert (ledger.log.continuity[pair], ledger.log.continuity_tries[pair]) == (True, 1)


class Lifter(Person):
    """Gives these answers in turn when asked to lift the pin or to put it back."""

    def __init__(self, *answers, **options):
        super().__init__(DEMO, ["BX2=0"], **options)
        self.answers = list(answers)

    def readline(self):
        if self.getvalue().rstrip().endswith(("[lifted, skip, undo]:", "[back, skip, undo]:")):
            self._seen = len(self.getvalue())
            return f"{self.answers.pop(0)}\n"
        return super().readline()


def test_a_person_must_say_that_the_pin_is_lifted(tmp_path, monkeypatch):
    search_by_lifting(monkeypatch)
    person = Lifter("", "y", "lifted", "y", "back")
    person.run(tmp_path, monkeypatch)
    said = person.getvalue()
    assert not person.answers and "U1 pin 8 is put back" in said
    asked = said[said.index("Switch the board off, and lift U1 pin 8") :]
    assert asked.index("Switch the board on again") < asked.index("Probe the lifted U1 pin 8")


@pytest.mark.parametrize("answers", [["n"], ["skip"], []])
def test_a_person_may_decline_and_a_script_is_not_asked(tmp_path, monkeypatch, answers):
    search_by_lifting(monkeypatch)
    person = Lifter(*answers, is_terminal=bool(answers))
    person.run(tmp_path, monkeypatch)
    assert not person.answers and "U1 pin 8 is not lifted" in person.getvalue()


def test_an_operator_who_agrees_to_everything_lifts_nothing(board):
    bench = hand_bench(board.netlist, Nobody())
    assert not BenchReach(bench, board).can_lift and not bench.lift(PIN, True)


class Rig(Instrument):
    def __init__(self):
        super().__init__(Settings(), Wiring("rig", FAMILIES["ttl"], {"a": "1"}), Nobody())
        self.calls = []

    def apply(self, vector):
        self.calls.append("apply")

    def measure(self, net):
        return Reading(0)

    def make_safe(self):
        self.calls.append("safe")


def test_an_instrument_lifts_by_itself_once_the_bench_is_safe(board):
    class Robot(Rig):
        def lift(self, point, lifted):
            self.calls.append((point, lifted))
            return True

    bench = Bench([robot := Robot()])
    bench.open()
    bench.apply({"a": 1})
    assert BenchReach(bench, board).can_lift and bench.lift(PIN, True)
    bench.apply({"a": 1})
    assert robot.calls == ["apply", "safe", (PIN, True), "apply"]


@pytest.mark.parametrize("own", [2.5, lambda self: True, lambda self, mm=1, wait=True: True])
def test_an_older_driver_keeps_its_own_use_of_the_name(own):
    bench = Bench([type("FlyingProbe", (Rig,), {"lift": own})()])
    assert not bench.can_lift_pins() and not bench.lift(PIN, True)
