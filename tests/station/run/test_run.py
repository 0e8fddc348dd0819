"""Whole runs in one process, on simulated boards and on drivers that misbehave."""

import random
from dataclasses import replace

import pytest

from diagnosis import Netlist
from diagnosis.faults.drawing import random_faults
from diagnosis.faults.text import parse_fault
from diagnosis.model.elements import Cell, Part, Pin, Source
from diagnosis.model.function import Function, Op, gate
from diagnosis.model.reading import SKIPPED, Reading
from drivers.base import Access, Driver, DriverError
from drivers.simulated import SimulatedDriver
from station.present.wording import verdict_lines
from station.run import events
from station.run.control import ProbeInstead, Supervisor, Undo
from station.run.runner import Run
from station.setup.board import Board, load_board
from station.setup.job import Job
from tests.support import FIXTURES, RandomCircuit, netlist_of, thorough

ADDER = str(FIXTURES / "adder.bench")
CHAIN = netlist_of("INPUT(a); OUTPUT(d); b = NOT(a); c = NOT(b); d = NOT(c)")


class Agreeable:
    def confirm(self, question):
        return True


class Wired(Driver):
    """A simulated board behind the plain driver interface. `twist` may change any reading."""

    def __init__(self, netlist, faults=(), twist=lambda net, reading: reading, access=None):
        self.board = SimulatedDriver(netlist, [parse_fault(text, netlist) for text in faults])
        self.twist, self.reach, self.calls = twist, access or Access(), []

    def apply(self, vector):
        self.board.apply(vector)

    def measure(self, net):
        self.calls.append(net)
        return self.twist(net, self.board.measure(net))

    def access(self, net):
        return self.reach

    def make_safe(self):
        self.calls.append("safe")


def run(netlist, *faults, log=None, job=None, **options):
    parsed = tuple(parse_fault(str(fault), netlist) for fault in faults)
    board = Board(job or Job("board"), netlist, faults=parsed)
    return Run(board, Agreeable(), [] if log is None else [log.append], **options).execute()


def accused(result):
    return [fault.net for fault in result.faults]


def test_a_healthy_board_passes_and_states_its_coverage():
    result = Run(load_board(Job(ADDER)), None).execute()
    assert (result.outcome, result.probes, result.coverage.share) == ("pass", 0, 1)


@pytest.mark.parametrize("kind", ["stuck", "flip", "short", "open", "gate"])
def test_no_accusation_falls_on_a_net_that_the_fault_does_not_touch(kind):
    proven = 0
    for seed in range(25):
        circuit = RandomCircuit(seed)
        faults = random_faults(circuit.netlist, 1 + seed % 3, kind, circuit.rng)
        hidden = [net for net in circuit.gates if seed % 2 and circuit.rng.random() < 0.2]
        result = run(
            circuit.netlist.adjusted(unreachable=set(hidden) - set(circuit.outputs)), *faults
        )
        assert set(accused(result)) <= {net for fault in faults for net in fault.nets}
        assert result.outcome == ("fail" if result.faults or result.suspects else "pass")
        proven += len(result.faults)
    assert proven > 15


@pytest.mark.parametrize("strategy", ["focus", "walk"])
def test_a_hidden_fault_is_not_chased_under_every_vector(strategy):
    netlist = load_board(Job(ADDER)).netlist.adjusted(unreachable=["c2"])
    driver = Wired(netlist, ["c2=flip"], access=Access(True, 0.01, 0.01))
    driver.apply_seconds = 2.0 * (strategy == "focus")
    result = run(netlist, driver=driver, job=Job("board", strategy=strategy))
    assert (result.faults, result.suspects[0].net) == ((), "c2")
    assert result.probes <= 15


def test_a_pass_is_never_given_to_a_detectable_stuck_at_fault():
    for seed in thorough(range(15), 5):
        circuit = RandomCircuit(seed, inputs=4, gates=12)
        vectors = [{f"i{at}": row >> at & 1 for at in range(4)} for row in range(16)]
        for net, level in [(net, circuit.rng.getrandbits(1)) for net in circuit.gates]:
            shows = any(
                circuit.observe(circuit.levels(v))
                != circuit.observe(circuit.levels(v, stuck={net: level}))
                for v in vectors
            )
            assert accused(run(circuit.netlist, f"{net}={level}")) == [net] * shows


KINDS = netlist_of(
    "INPUT(a); INPUT(b); INPUT(c); INPUT(d); OUTPUT(y); OUTPUT(z);"
    "p = NAND(a, b); q = OR(c, d); y = XOR(p, c); z = XOR(q, a)"
)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("p=0", [("stuck-at-0", None)]),
        ("q=1", [("stuck-at-1", None)]),
        ("p=open:b", [("open", "b")]),
        ("p=gate:xor", [("wrong-gate", "xor")]),
        ("p=short:q", [("short", "q"), ("short", "p")]),
    ],
)
def test_the_kind_of_fault_is_named(fault, named):
    assert [(found.kind, found.other) for found in run(KINDS, fault).faults] == named


def test_with_outputs_alone_the_group_is_what_no_vector_can_separate():
    for seed in thorough(range(12), 4):
        circuit = RandomCircuit(seed, inputs=4, gates=12)
        vectors = [{f"i{at}": row >> at & 1 for at in range(4)} for row in range(16)]

        def symptoms(stuck, circuit=circuit, vectors=vectors):
            return [circuit.observe(circuit.levels(vector, stuck=stuck)) for vector in vectors]

        netlist = circuit.netlist.adjusted(unreachable=set(circuit.gates) - set(circuit.outputs))
        for net in circuit.gates:
            # A slow bench starts with the compact test, and must find the rest by itself.
            driver = Wired(netlist, [f"{net}=0"], access=Access(read_seconds=0.5))
            result = run(netlist, driver=driver)
            if result.suspects:
                truth = symptoms({net: 0})
                alike = {n for n in circuit.gates if truth in (symptoms({n: 0}), symptoms({n: 1}))}
                assert result.inseparable and {found.net for found in result.suspects} == alike


@pytest.mark.parametrize("noise", [0.002, 0.05, 0.3])
def test_noise_accuses_nobody(noise):
    netlist = load_board(Job(ADDER)).netlist
    for seed in range(3):
        result = run(netlist, job=Job("board", seed=seed, noise=noise))
        assert (result.outcome, result.faults) == ("fail", ())
        assert {finding.kind for finding in result.findings} <= {"unstable", "input"}


def test_a_real_fault_is_proven_through_light_noise():
    netlist = load_board(Job(ADDER)).netlist
    for seed in range(4):
        assert accused(run(netlist, "c2=0", job=Job("board", seed=seed, noise=0.002))) == ["c2"]


def test_an_intermittent_fault_is_reported_as_unstable_and_proves_nothing():
    netlist = load_board(Job(ADDER)).netlist
    for seed in range(4):
        result = run(netlist, "c2=flip@0.4", job=Job("board", seed=seed))
        assert (result.outcome, result.faults) == ("fail", ())
        assert result.suspects and "unstable" in {finding.kind for finding in result.findings}


def test_a_dead_input_wire_does_not_get_a_gate_accused():
    result = run(load_board(Job(ADDER)).netlist, "a1=0")
    assert (result.outcome, result.faults, result.suspects) == ("fail", (), ())
    assert [(finding.kind, finding.net) for finding in result.findings] == [("input", "a1")]


def test_an_undefined_output_fails_the_board_and_is_never_rounded():
    result = run(CHAIN, driver=Wired(CHAIN, twist=lambda *_: Reading(None, 1.4, "undefined")))
    assert (result.outcome, result.faults) == ("fail", ())
    assert [(f.kind, f.net, f.volts) for f in result.findings] == [("undefined", "d", 1.4)]


def test_a_board_that_was_not_read_does_not_pass():
    assert run(CHAIN, driver=Wired(CHAIN, twist=lambda *_: SKIPPED)).outcome == "error"


def test_a_slow_bench_is_asked_for_little():
    netlist = load_board(Job(ADDER)).netlist
    driver = Wired(netlist, ["c2=0"], access=Access(True, 5.0, 2.0))
    driver.apply_seconds = 8.0
    result = run(netlist, driver=driver)
    assert accused(result) == ["c2"] and result.vectors <= 8
    assert len([net for net in driver.calls if net not in netlist.outputs]) <= 15


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (DriverError("gone"), "error"),
        (ZeroDivisionError(), "error"),
        (KeyboardInterrupt(), "aborted"),
    ],
)
def test_every_exit_makes_the_bench_safe(error, outcome, monkeypatch):
    monkeypatch.delenv("GATESLEUTH_TRACEBACK", raising=False)

    def fail(net, reading):
        raise error

    driver = Wired(CHAIN, twist=fail)
    assert run(CHAIN, driver=driver).outcome == outcome
    assert driver.calls[-1] == "safe"


def test_a_bench_that_stays_live_is_an_error_even_after_a_pass():
    class Stubborn(Wired):
        def make_safe(self):
            raise DriverError("the supply does not answer")

    result = run(CHAIN, driver=Stubborn(CHAIN))
    assert (result.outcome, result.safe, result.error) == (
        "error",
        False,
        "the supply does not answer",
    )


def test_a_mistaken_reading_can_be_undone_and_a_net_can_be_chosen():
    class Meddler(Supervisor):
        def __init__(self):
            self.moves = [ProbeInstead("b"), Undo()]

        def approve(self, proposal):
            if self.moves:
                raise self.moves.pop(0)

    lies = [Reading(None, 1.4, "undefined")] * 2
    driver = Wired(CHAIN, ["d=flip"], lambda net, read: lies.pop() if net == "b" and lies else read)
    log = []
    result = run(CHAIN, driver=driver, supervisor=Meddler(), log=log)
    assert [(e.net, len(e.vectors)) for e in log if isinstance(e, events.Undone)] == [("b", 2)]
    assert (accused(result), result.findings) == (["d"], ())


def test_a_run_fed_its_own_events_goes_on_to_the_same_result():
    netlist, log = load_board(Job(ADDER)).netlist, []
    slow = Access(read_seconds=0.2)
    whole = run(netlist, driver=Wired(netlist, ["c2=0", "s0=1"], access=slow), log=log)
    for cut in random.Random(0).sample(range(len(log) - 1), 25):
        driver = Wired(netlist, ["c2=0", "s0=1"], access=slow)
        resumed = run(netlist, driver=driver, history=log[:cut])
        assert replace(resumed, confirmations=0) == replace(whole, confirmations=0)


def test_a_changed_reading_stays_void_when_the_run_is_killed_right_after_it():
    log, slips = [], [False, False, True]

    def flicker(net, reading):
        return Reading(1 - reading.level) if net == "d" and slips and slips.pop(0) else reading

    run(CHAIN, driver=Wired(CHAIN, ["d=0"], flicker), log=log)
    cut = next(at for at, event in enumerate(log) if isinstance(event, events.Unstable))
    resumed = run(CHAIN, driver=Wired(CHAIN, ["d=0"]), history=log[:cut])
    assert (resumed.faults, [finding.kind for finding in resumed.findings]) == ((), ["unstable"])


def test_a_strategy_past_its_limit_hands_over_to_focus():
    netlist, log = load_board(Job(str(FIXTURES / "multiplier.bench"))).netlist, []
    fault = f"{netlist.cells[30].name}=flip"
    result = run(netlist, fault, job=Job("board", strategy="flat", time_limit=1e-6), log=log)
    assert accused(result) == [netlist.cells[30].name]
    assert any(isinstance(event, events.HandedOver) for event in log)


def test_a_hand_over_for_want_of_reach_is_an_event():
    netlist, log = load_board(Job(ADDER)).netlist.adjusted(unreachable=["c2"]), []
    run(netlist, "c2=flip", job=Job("board", strategy="walk"), log=log)
    handed = [event for event in log if isinstance(event, events.HandedOver)]
    assert [(event.strategy, event.lasting) for event in handed] == [("focus", False)]


def test_numbers_that_are_only_ranks_are_not_shown_as_probabilities():
    netlist, log = load_board(Job(ADDER)).netlist, []
    run(netlist, "c2=0", job=Job("board", strategy="walk"), log=log)
    proposals = [event.proposal for event in log if isinstance(event, events.Proposed)]
    assert proposals and all(proposal.about and not proposal.suspects for proposal in proposals)
    flickering = run(netlist, "c2=flip@0.4")
    assert flickering.suspects and "%" not in "".join(verdict_lines(flickering))
    hidden = run(netlist.adjusted(unreachable=["c2"]), "c2=0")
    assert "%" in "".join(verdict_lines(hidden))


@pytest.mark.parametrize("make", [SimulatedDriver, Wired])
def test_every_reading_follows_an_event_that_applied_its_vector(make):
    netlist, log, applied = load_board(Job(ADDER)).netlist, [], ()
    faults = [parse_fault("c2=0", netlist)] if make is SimulatedDriver else ["c2=0"]
    assert accused(run(netlist, driver=make(netlist, faults), log=log)) == ["c2"]
    for event in log:
        if isinstance(event, events.Applied):
            applied = event.vectors
        elif isinstance(event, events.Measured):
            assert event.vectors in (applied, applied[-1:])


STATEFUL = Netlist(
    ("a", "b"),
    ("y",),
    (
        Cell("m", gate("xor", 2), ("a", "q")),
        Cell("n", gate("nand", 2), ("m", "b")),
        Cell("y", gate("xor", 2), ("n", "q")),
    ),
    sensed=("q",),
    parts={"U9": Part("U9", "74HC74", opaque="it has state")},
)


class Toggling(Wired):
    """`q` takes a new level whenever the inputs move, so no two visits to a vector need agree."""

    def __init__(self, broken, seed):
        super().__init__(STATEFUL)
        self.broken, self.rng, self.vector = broken, random.Random(seed), None

    def apply(self, vector):
        if vector != self.vector:
            self.vector = vector
            levels = self.levels = {**vector, "q": self.rng.getrandbits(1)}
            levels["m"] = levels["a"] ^ levels["q"] ^ (self.broken == "m")
            levels["n"] = 1 ^ (levels["m"] & levels["b"]) ^ (self.broken == "n")
            levels["y"] = levels["n"] ^ levels["q"]

    def measure(self, net):
        return Reading(self.levels[net])


def test_a_part_with_state_misleads_nobody():
    for seed in range(10):
        for broken in "mn":
            result = run(STATEFUL, driver=Toggling(broken, seed))
            assert (accused(result), result.findings) == ([broken], ())
        healthy = run(STATEFUL, driver=Toggling(None, seed))
        assert (healthy.outcome, healthy.uncovered) == ("pass", ("U9 (74HC74): it has state",))


def test_a_good_board_with_state_passes_wherever_its_run_was_cut():
    log = []
    run(STATEFUL, driver=Toggling(None, 0), log=log)
    for cut in range(len(log) - 1):
        for seed in range(4):
            resumed = run(STATEFUL, driver=Toggling(None, seed), history=log[:cut])
            assert (resumed.outcome, resumed.findings) == ("pass", ())


def test_a_bus_is_blamed_on_its_enabled_driver_and_a_floating_one_on_its_enable():
    first, second = Function(Op.AND, (0,)), Function(Op.AND, (2,))
    level = Function(Op.OR, (Function(Op.AND, (0, 1)), Function(Op.AND, (2, 3))))
    sources = Source("U1", "3", first), Source("U2", "3", second)
    cells = (
        Cell("on1", gate("buf"), ("s",)),
        Cell("on2", gate("not"), ("s",)),
        Cell(
            "bus", level, ("on1", "a", "on2", "b"), sources=sources, driven=Function(Op.XOR, (0, 2))
        ),
    )
    parts = {name: Part(name, pins=(Pin(name, "3", "bus"),)) for name in ("U1", "U2")}
    netlist = Netlist(("s", "a", "b"), ("bus",), cells, parts=parts)
    (fault,) = run(netlist, "bus=open:b").faults
    assert (fault.part, fault.pin, fault.lookalikes) == ("U2", "3", ("U1 pin 3",))
    floating = run(netlist, "on1=0")
    assert (accused(floating), floating.findings) == (["on1"], ())


def test_a_retest_after_the_repair_passes():
    board = load_board(Job(ADDER, random_faults=1, seed=3))
    result = Run(board, None).execute()
    assert accused(result) == [board.faults[0].net]
    assert Run(load_board(board.after_repair(result.repairs)), None).execute().outcome == "pass"
