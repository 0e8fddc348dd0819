"""The promises of the probe loop, judged by an independent simulator."""

import subprocess
import sys

import pytest

from diagnosis import InputError, Options, Session, diagnose
from diagnosis.nets.evidence import Evidence
from tests.support import RandomCircuit, netlist_of, shared, thorough

CHAIN = "INPUT(a); OUTPUT(d); b = NOT(a); c = NOT(b); d = NOT(c)"


@pytest.mark.parametrize("strategy", thorough(["focus", "walk"], 1))
@pytest.mark.parametrize("hidden_share", [0, 0.3, 1])
def test_no_healthy_cell_is_accused_and_every_run_ends(strategy, hidden_share):
    incomplete = 0
    for seed in range(150):
        circuit = RandomCircuit(seed, gates=25)
        rng = circuit.rng
        broken = set(rng.sample(sorted(circuit.gates), rng.randint(0, 4)))
        levels = circuit.levels(circuit.vector(), broken)
        hidden = [net for net in circuit.gates if rng.random() < hidden_share]
        declared, silent = hidden[::2], hidden[1::2]
        asked = []

        def probe(net, asked=asked, levels=levels, silent=silent):
            asked.append(net)
            return None if net in silent else levels[net]

        netlist = circuit.netlist.adjusted(unreachable=declared)
        verdict = diagnose(netlist, circuit.observe(levels), probe, strategy)

        assert set(verdict.faults) <= broken
        assert len(asked) == len(set(asked)) and not set(asked) & set(declared)
        read = {*circuit.observe(levels), *asked} - (set(silent) - set(circuit.outputs))
        for proof in verdict.proofs:
            assert proof.readings.items() <= {net: levels[net] for net in read}.items()
        explained = circuit.levels({net: levels[net] for net in circuit.inputs}, verdict.faults)
        assert verdict.complete == all(explained[net] == levels[net] for net in read)
        assert verdict.complete or (hidden and verdict.suspects)
        incomplete += not verdict.complete
    assert bool(incomplete) == bool(hidden_share)


@pytest.mark.parametrize("sweep_size", [None, 1, 3])
@pytest.mark.parametrize("strategy", ["focus", "walk"])
def test_many_vectors_are_all_explained(strategy, sweep_size):
    for seed in range(40):
        circuit = RandomCircuit(seed, gates=25)
        rng = circuit.rng
        stuck = {net: rng.getrandbits(1) for net in rng.sample(sorted(circuit.gates), 3)}
        boards = [circuit.levels(circuit.vector(), stuck=stuck) for _ in range(12)]
        vectors = [{net: board[net] for net in circuit.inputs} for board in boards]
        options = Options(sweep_size=sweep_size and (lambda net: sweep_size))
        with Session(circuit.netlist, vectors, strategy, options) as session:
            for net in circuit.outputs:
                session.record_sweep(net, range(12), [board[net] for board in boards])
            while proposal := session.propose():
                assert len(proposal.vectors) <= (sweep_size or 12)
                for vector in proposal.vectors:
                    session.record(proposal.net, boards[vector][proposal.net], vector)
            verdict = session.verdict()
        assert verdict.complete and set(verdict.faults) <= set(stuck)
        # Whatever the proven cells really output must account for every output.
        for vector, board in zip(vectors, boards, strict=True):
            assert any(
                circuit.observe(circuit.levels(vector, stuck=guess)) == circuit.observe(board)
                for guess in _assignments(verdict.faults)
            )


def _assignments(nets):
    return ({net: row >> at & 1 for at, net in enumerate(nets)} for row in range(1 << len(nets)))


def test_suspects_are_ranked_by_their_priors_when_nothing_can_be_read():
    netlist = netlist_of(CHAIN).adjusted(priors={"c": 0.3, "b": 0.01})
    verdict = diagnose(netlist, {"a": 0, "d": 0}, lambda net: None)
    assert (verdict.faults, verdict.complete) == ([], False)
    assert [suspect.cell for suspect in verdict.suspects] == ["c", "d", "b"]
    assert sum(suspect.probability for suspect in verdict.suspects) == pytest.approx(1)


def test_a_side_branch_tells_hidden_suspects_apart():
    netlist = netlist_of(f"{CHAIN}; side = BUF(b)").adjusted(unreachable=["b", "c"])
    verdict = diagnose(netlist, {"a": 0, "d": 0}, {"side": 0}.__getitem__)
    assert verdict.suspects[0].cell == "b" and verdict.suspects[0].probability > 0.9


def test_a_retracted_reading_leaves_no_trace():
    with Session(netlist_of(CHAIN), [{"a": 0}]) as session:
        session.record("d", 0)
        before = session.propose()
        assert before.reason and before.suspects and before.expected[0] in (0, 1)
        session.record("c", 0)
        assert session.verdict().faults == ["d"]
        session.retract("c")
        assert (session.verdict().faults, session.propose()) == ([], before)


def test_a_proof_holds_only_the_readings_that_it_needs():
    netlist = netlist_of("INPUT(a); INPUT(b); OUTPUT(y); y = AND(a, b)")
    (proof,) = diagnose(netlist, {"a": 1, "b": 0, "y": 1}, None).proofs
    assert proof.readings == {"b": 0, "y": 1}


@pytest.mark.parametrize(
    ("observation", "reading", "strategy", "words"),
    [
        ({"d": 0}, 0, "focus", "these inputs have no level: a"),
        ({"a": 2, "d": 0}, 0, "focus", "level 2"),
        ({"a": 0, "dd": 0}, 0, "focus", "Did you mean 'd'"),
        ({"a": 0, "d": 0}, 3.3, "focus", "A reading is 0, 1 or None"),
        ({"a": 0, "d": 0}, 0, "fokus", "Did you mean 'focus'"),
    ],
)
def test_bad_arguments(observation, reading, strategy, words):
    with pytest.raises(InputError, match=words):
        diagnose(netlist_of(CHAIN), observation, lambda net: reading, strategy)


@pytest.mark.long
def test_the_outside_referee_finds_no_wrong_verdict():
    words = ["c432", "c880", "c1908", "--cases", "8", "--slack", "1.5"]
    done = subprocess.run([sys.executable, shared("referee.py"), *words], capture_output=True)
    assert done.returncode == 0 and b"0 cases failed" in done.stdout


def test_readings_recorded_one_at_a_time_rebuild_their_word_once(monkeypatch):
    netlist, rebuilt, record = netlist_of("INPUT(a); OUTPUT(y); y = NOT(a)"), [], Evidence.record
    monkeypatch.setattr(Evidence, "record", lambda *call: rebuilt.append(record(*call)))
    session = Session(netlist, [{"a": number % 2} for number in range(1000)])
    for number in range(1000):
        session.record("y", 1, number)
    assert session.verdict().faults == ["y"] and len(rebuilt) == 1
