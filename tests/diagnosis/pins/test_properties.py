"""No repair is ever wrong, judged by a bench that shares no code with the product."""

from collections import Counter

import pytest

from station.run.runner import Run
from station.setup.board import Board
from station.setup.job import Job
from tests.pin_boards import KINDS, PinBench
from tests.support import thorough


class Agreeable:
    def confirm(self, question):
        return True


def one_fault(bench, seed):
    bench.faults = [bench.draw(KINDS[seed % len(KINDS)])]


def two_faults(bench, seed):
    bench.faults = [bench.draw(kind) for kind in bench.rng.choices(KINDS, k=2)]


def out_of_reach(bench, seed):
    (one_fault, two_faults)[seed % 3 == 0](bench, seed)
    pads = [(part, pin) for part, (_, pins) in sorted(bench.parts.items()) for pin in pins]
    bench.hidden = {pad for pad in pads if bench.rng.random() < 0.2}
    bench.has_meter = bench.rng.random() < 0.7


def flickering(bench, seed):
    bench.faults = [bench.draw(bench.rng.choice(["open", "unpowered", "bridge", "short"]))]
    bench.faults[0].chance = bench.rng.choice([0.1, 0.5, 0.9])
    bench.faults += [bench.draw(kind) for kind in bench.rng.choices(KINDS, k=seed % 3 == 0)]


def judged(break_it, seed):
    bench = PinBench(seed, clip=seed % 5 == 0)
    break_it(bench, seed)
    result = Run(Board(Job("board"), bench.netlist), Agreeable(), driver=bench).execute()
    assert result.error is None
    if not all(map(bench.is_right, result.repairs)):
        return "wrong", bench, result
    return (
        "right" if result.repairs else "unsure" if result.outcome == "fail" else "pass",
        bench,
        result,
    )


def sound_end(break_it, seed):
    end, bench, result = judged(break_it, seed)
    assert end != "wrong", (seed, bench.faults, result.repairs)
    assert end != "unsure" or result.candidates or result.suspects or result.findings
    return end


def test_no_repair_is_wrong_for_one_fault_of_each_kind():
    ends = Counter(sound_end(one_fault, seed) for seed in range(len(KINDS)))
    assert ends["right"] > ends.total() / 2


@pytest.mark.parametrize("break_it", [two_faults, out_of_reach, flickering])
def test_no_repair_is_wrong_on_a_harder_bench(break_it):
    assert sound_end(break_it, 1) != "pass"


@pytest.mark.long
@pytest.mark.parametrize(
    ("break_it", "least_right"),
    [(one_fault, 0.8), (two_faults, 0.75), (out_of_reach, 0.3), (flickering, 0.3)],
)
def test_no_repair_is_wrong(break_it, least_right):
    ends = Counter(sound_end(break_it, seed) for seed in range(2 * len(KINDS)))
    assert ends["right"] >= least_right * (ends["right"] + ends["unsure"]) > 3


def test_a_good_board_passes_however_its_floating_nets_read():
    for seed in thorough(range(4), 2):
        assert judged(lambda *_: None, seed)[0] == "pass"
