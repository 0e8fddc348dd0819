"""`diagnosis`, used as docs/api.md describes it."""

from itertools import product

import pytest

from diagnosis import (
    InputError,
    Netlist,
    Options,
    Proof,
    Proposal,
    Session,
    Suspect,
    Verdict,
    diagnose,
    load_netlist,
)
from drivers import SimulatedDriver, parse_fault
from tests.released.samples import BOARDS

TOGGLE = load_netlist(BOARDS / "toggle.bench")
FAILING = {"a": 1, "b": 1, "en": 1, "q": 0}
OBSERVED = FAILING | {"y": 0, "idle": 0, "d": 0}


def every_vector(netlist):
    rows = product((0, 1), repeat=len(netlist.inputs))
    return [dict(zip(netlist.inputs, row, strict=True)) for row in rows]


def broken(fault="both=0"):
    board = SimulatedDriver(TOGGLE, [parse_fault(fault, TOGGLE)])
    board.apply(FAILING)
    return board


def test_a_netlist_names_its_nets_and_cuts_a_flip_flop():
    netlist = load_netlist(str(BOARDS / "toggle.bench"))
    assert isinstance(netlist, Netlist)
    assert (netlist.inputs, netlist.outputs) == (("a", "b", "en", "q"), ("y", "idle", "d"))
    assert netlist.sensed == ()
    assert sorted(netlist.nets) == ["a", "b", "both", "d", "en", "idle", "q", "step", "y"]
    assert netlist.notes and all(len(str(note).splitlines()) == 1 for note in netlist.notes)
    assert netlist.simulate(FAILING) == FAILING | {"both": 1, "step": 1, "d": 1, "y": 1, "idle": 0}


def test_what_hangs_on_a_sensed_net_has_no_level_until_that_is_given():
    netlist = load_netlist(BOARDS / "latch.net")
    assert (netlist.inputs, netlist.outputs) == (("A", "B", "CLK", "SEL"), ("BUS", "Y", "Z"))
    assert netlist.sensed == ("Q",)
    vector = {"A": 1, "B": 1, "CLK": 0, "SEL": 1}
    levels = netlist.simulate(vector)
    assert [levels[net] for net in ("BUS", "Y", "Q", "Z")] == [1, 0, None, None]
    assert [netlist.simulate(vector | {"Q": level})["Z"] for level in (0, 1)] == [1, 0]


def test_a_three_state_net_follows_its_enabled_driver_or_floats(tmp_path):
    netlist = load_netlist(BOARDS / "share.v")
    for v in every_vector(netlist):
        assert netlist.simulate(v)["line"] == (v["a"] & v["b"] if v["sel"] else v["b"] | v["c"])
    (tmp_path / "one.v").write_text("module one(input a, e, output y); bufif1 (y, a, e); endmodule")
    assert load_netlist(tmp_path / "one.v").simulate({"a": 1, "e": 0})["y"] is None


@pytest.mark.parametrize(
    "strategy",
    ["focus", "walk", "flat", "entropy", "random", "gde", "hierarchical", "cloned", "sda"],
)
def test_one_call_proves_the_cell_and_asks_for_no_net_twice(strategy):
    board, asked = broken(), []

    def probe(net):
        asked.append(net)
        return board.read(net)

    verdict = diagnose(TOGGLE, OBSERVED, probe, strategy, Options(seed=1))
    assert isinstance(verdict, Verdict)
    assert (verdict.faults, verdict.complete, verdict.suspects) == (["both"], True, ())
    [proof] = verdict.proofs
    assert isinstance(proof, Proof)
    assert (proof.cell, proof.vector, proof.level) == ("both", 0, 0)
    assert (proof.inputs, proof.readings) == ({"a": 1, "b": 1}, {"a": 1, "b": 1, "both": 0})
    assert len(asked) == len(set(asked))


def test_a_healthy_board_is_never_probed():
    verdict = diagnose(TOGGLE, FAILING | {"y": 1, "idle": 0, "d": 1}, pytest.fail)
    assert (verdict.faults, verdict.complete) == ([], True)


def test_a_probe_with_no_level_leaves_suspects():
    verdict = diagnose(TOGGLE, OBSERVED, lambda net: None)
    assert (verdict.faults, verdict.complete) == ([], False)
    assert all(isinstance(suspect, Suspect) for suspect in verdict.suspects)
    assert {suspect.cell for suspect in verdict.suspects[:2]} == {"both", "step"}
    chances = [suspect.probability for suspect in verdict.suspects]
    assert chances == sorted(chances, reverse=True) and 0 < chances[0] <= 1


@pytest.mark.parametrize("likely", ["both", "step"])
def test_adjusted_gives_a_copy_with_other_priors_and_reach(likely):
    sealed = TOGGLE.adjusted(unreachable=["both"], priors={likely: 0.4}, costs={"step": 5})
    verdict = diagnose(sealed, OBSERVED, broken().read)
    assert verdict.faults == [] and verdict.suspects[0].cell == likely
    assert diagnose(TOGGLE.adjusted(), OBSERVED, broken().read).faults == ["both"]


@pytest.mark.parametrize(
    ("name", "fault"),
    [("toggle.bench", "both=0"), ("share.v", "either=0"), ("latch.net", "NAB=0")],
)
def test_a_session_over_many_vectors(name, fault):
    netlist = load_netlist(BOARDS / name)
    vectors, board = every_vector(netlist), SimulatedDriver(netlist, [parse_fault(fault, netlist)])

    def read(net, number):
        board.apply(vectors[number])
        return board.read(net)

    with Session(netlist, vectors) as session:
        for number, net in product(range(len(vectors)), netlist.outputs):
            session.record(net, read(net, number), number)
        while proposal := session.propose():
            assert isinstance(proposal, Proposal) and proposal.net in netlist.nets
            assert len(proposal.expected) == len(proposal.vectors) > 0
            assert isinstance(proposal.reason, str) and proposal.reason
            assert isinstance(proposal.suspects, tuple) and isinstance(proposal.cones, tuple)
            for number in proposal.vectors:
                session.record(proposal.net, read(proposal.net, number), number)
        verdict = session.verdict()
    assert verdict.faults == [fault.partition("=")[0]] and verdict.complete


def test_a_session_replaces_retracts_and_goes_on():
    with Session(TOGGLE, [dict.fromkeys(FAILING, 0)]) as session:
        session.add_vectors([FAILING])
        session.record("y", 0, vector=1)
        session.record("both", 0, vector=1)
        assert [(p.cell, p.vector) for p in session.verdict().proofs] == [("both", 1)]
        session.retract("both", vector=1)
        assert (session.verdict().faults, session.verdict().complete) == ([], False)
        session.use("walk")
        proposal = session.propose()
        assert (proposal.net, proposal.vectors, proposal.expected) == ("step", (1,), (1,))
        session.record("y", 1, 1)
        assert session.propose() is None and session.verdict().complete


def test_sweep_size_limits_the_vectors_of_a_proposal():
    vectors = every_vector(TOGGLE)
    with Session(TOGGLE, vectors, options=Options(sweep_size=lambda net: 2)) as session:
        session.record("y", 0, vectors.index(FAILING))
        assert 1 <= len(session.propose().vectors) <= 2


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: load_netlist(BOARDS / "absent.bench"),
        lambda: diagnose(TOGGLE, {"a": 1}, pytest.fail),
        lambda: diagnose(TOGGLE, OBSERVED, pytest.fail, strategy="no such strategy"),
        lambda: TOGGLE.simulate(FAILING | {"a": 2}),
        lambda: TOGGLE.adjusted(unreachable=["absent"]),
        lambda: Session(TOGGLE, [FAILING]).record("absent", 0),
        lambda: Session(TOGGLE, [FAILING]).record("y", 0, 1),
    ],
)
def test_a_bad_argument_is_an_input_error(misuse):
    with pytest.raises(InputError):
        misuse()


def test_a_bad_file_has_a_line_for_each_problem(tmp_path):
    path = tmp_path / "bad.bench"
    path.write_text("INPUT(a)\nOUTPUT(y)\nx = FROB(a)\ny = FRIB(x)\n")
    with pytest.raises(InputError) as caught:
        load_netlist(path)
    first, second = str(caught.value).splitlines()
    assert first.startswith(f"{path}:3: ") and second.startswith(f"{path}:4: ")
