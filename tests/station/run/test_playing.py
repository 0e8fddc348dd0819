"""A clocked board by hand: what is asked, and what happens when a sequence is broken off."""

import random
import re
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise

import pytest

from drivers import Point
from station.outcome import Outcome
from station.records.record import read_record
from station.run import events
from station.run.control import Aborted, ProbeInstead, Skip, Undo
from station.run.runner import Run
from station.setup.board import load_board
from station.setup.job import Job, Request
from tests.clocked_board import BUS, SURELY_SHOWN, Hands, Register, design_in
from tests.station.records.recording import copy_of, lines_of, run_request
from tests.support import thorough

FAULTS = [({"F": 1}, "U2"), ({"NF": 1}, "U2"), ({"D0": 1}, "U1"), ({"D1": 0}, "U1")]


@pytest.fixture
def job(tmp_path):
    return Job(str(design_in(tmp_path)), manual=True)


def replaced(result):
    return [(repair.action, repair.part) for repair in result.repairs]


def applied(event):
    return event.vectors if isinstance(event, events.Applied) else ()


def test_a_good_board_passes_with_few_questions(job):
    hands = Hands(board := Register())
    played = []
    run = Run(load_board(job), hands, [lambda event: played.extend(applied(event))])
    result = run.execute()
    assert (result.outcome, board.fights) == (Outcome.PASS, 0)
    clock = [run.engine.steps[step]["CLK"] for step in played]
    # The last edge comes when the clock is let go of.
    assert board.edges == sum(after > now for now, after in pairwise([*clock, 1]))
    kinds = [kind for kind, _ in hands.asked]
    assert "pulse" in kinds and kinds.count("read") < len(played)
    assert not run.ledger.log.invalid
    assert result.coverage.detected == SURELY_SHOWN


@pytest.mark.parametrize(("stuck", "part"), FAULTS)
def test_a_stuck_output_gets_its_repair(job, stuck, part):
    result = Run(load_board(job), Hands(board := Register(stuck))).execute()
    assert (replaced(result), board.fights) == ([("replace", part)], 0)


class Playings:
    """Numbers each playing of a sequence, and fails if one starts in the middle."""

    def __init__(self, run):
        self.run, self.at, self.count, self.of = run, None, 0, {}

    def __call__(self, event):
        starts = {sequence.start for sequence in self.run.engine.log.sequences}
        for step in applied(event):
            assert step in starts or step - self.at in (0, 1)
            self.count += step in starts and step != self.at
            self.at = step
        if isinstance(event, events.Measured) and event.purpose == "test":
            self.of |= {(event.net, step): self.count for step in event.vectors}

    def assert_unbroken(self):
        for sequence in self.run.engine.log.sequences:
            for net in self.run.engine.netlist.outputs:
                read = self.run.ledger.log.on_net(net).keys() & set(sequence)
                assert len({self.of.get((net, step)) for step in read} - {None}) <= 1


@pytest.mark.parametrize("seed", thorough(range(5), 2))
def test_no_interruption_causes_a_fight_or_a_wrong_verdict(job, seed):
    rng, (stuck, part) = random.Random(seed), [({}, None), *FAULTS][seed % 5]
    redirects = [Undo(), Undo(), Undo(), Undo(), ProbeInstead(Point("OE", "U1", "1"))]
    redirects += [Skip(Point("CLK", "U2", "3"))]
    rng.shuffle(redirects)

    def interrupt(kind):
        if redirects and rng.random() < 0.08:
            raise redirects.pop()

    subscribers, board = [], Register(stuck, seed)
    run = Run(load_board(job), Hands(board, interrupt), subscribers)
    subscribers.append(playings := Playings(run))
    result = run.execute()
    assert len(redirects) < 6 and board.fights == 0
    assert result.outcome is (Outcome.FAIL if stuck else Outcome.PASS), result.error
    assert replaced(result) in ([], [("replace", part)])
    playings.assert_unbroken()


@pytest.mark.parametrize("after", range(1, 7))
def test_a_replay_that_is_broken_off_at_its_first_reading_keeps_no_old_ones(job, after):
    def interrupt(kind):
        reads = sum(kind == "read" for kind, _ in hands.asked)
        if redirects and reads > after and kind == "read":
            raise redirects.pop()

    redirects, subscribers = [Skip(Point("CLK", "U2", "3")), Undo()], []
    run = Run(load_board(job), hands := Hands(Register(), interrupt), subscribers)
    subscribers.append(playings := Playings(run))
    assert (run.execute().outcome, redirects) == (Outcome.PASS, [])
    playings.assert_unbroken()


@pytest.mark.parametrize("questions", [9, 130])
def test_a_run_that_was_quit_is_resumed_from_the_start_of_a_sequence(job, tmp_path, questions):
    def quit_in_time(kind):
        if len(hands.asked) >= questions:
            raise Aborted

    hands = Hands(board := Register({"D0": 1}), quit_in_time)
    first, record = run_request(Request(job, tmp_path / "records"), hands)
    assert first.outcome is Outcome.ABORTED and read_record(record).started.job.clocked is True
    result, _ = run_request(Request(job, tmp_path / "records", record), Hands(board))
    assert (replaced(result), board.fights) == ([("replace", "U1")], 0)


def test_a_killed_simulation_is_resumed_from_any_line(tmp_path):
    job = Job(str(design_in(tmp_path)), inject=("F=1",))
    whole, record = run_request(Request(job, tmp_path / "records"))
    count = len(lines_of(record))
    assert replaced(whole) == [("replace", "U2")]
    for lines in range(3, count, count // 3):
        cut = copy_of(record, tmp_path / f"cut{lines}.jsonl", lines)
        assert replaced(run_request(Request(job, tmp_path, cut))[0]) == replaced(whole)


def answer(board, prompt):
    """What a person at the board types. None if the line asks nothing."""
    if pulse := re.match(r"Pulse (\w+) once, to (\d) and back to (\d)", prompt):
        board.drive({pulse[1]: int(pulse[2])})
        board.drive({pulse[1]: int(pulse[3])})
    elif prompt.startswith(("Set ", "Let go of", "Switch the board off")):
        board.drive({net: None for net in BUS if re.search(f"{net}[ ,.]", prompt)})
        for net, level in re.findall(r"(\w+)=([01])", prompt):
            board.drive({net: int(level)})
    elif probe := re.match(r"Probe .*net (\w+)\)? \[", prompt):
        return {0: "0.1", 1: "4.9", None: "z"}[board.level(probe[1])]
    elif "continuity from" in prompt and "[y" in prompt:
        return "skip"
    return "y" if "[y/N]" in prompt else "" if "press Enter" in prompt else None


def test_the_plain_terminal_says_only_what_changes(job):
    command = [sys.executable, "-m", "station", "run", job.board, "--manual", "--plain"]
    board, prompts, pipe = Register(), [], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        for prompt in process.stderr:
            prompts.append(prompt.removesuffix(", then press Enter:\n"))
            if (typed := answer(board, prompt)) is not None:
                with suppress(OSError):
                    print(typed, file=process.stdin, flush=True)
    assert (process.returncode, board.fights) == (0, 0)
    assert {"Let go of D0, D1", "Set OE=0", "Pulse CLK once, to 1 and back to 0"} <= set(prompts)
