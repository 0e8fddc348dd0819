"""A slice of `python -m benchmarks.sweep`, and checks on its bench against the data sheets."""

from collections import Counter

import pytest

from benchmarks.sweep import RUNS_A_BOARD, bench_for, run_case
from drivers import Point
from tests.support import thorough
from tests.volt_boards import BENCHES, KINDS, Broken, Design, Source, VoltBench, design_for

# A board of gates, and a clocked one.
FIRST_SEEDS = 3 * RUNS_A_BOARD, 4 * RUNS_A_BOARD


def test_no_repair_is_wrong():
    cases = [run_case(FIRST_SEEDS[0] + n, [kind]) for n, kind in enumerate(KINDS)]
    cases += map(run_case, thorough(range(FIRST_SEEDS[1] - 6, FIRST_SEEDS[1] + 200), 16))
    assert [case.account for case in cases if case.verdict in ("wrong", "error")] == []
    ends = Counter(case.verdict for case in cases)
    assert ends["right"] >= 2 * ends["unsure"]


@pytest.mark.parametrize("seed", [271, 319, 335], ids=["with a meter", "without", "two faults"])
def test_a_probe_that_misses_one_pin_again_and_again_leads_to_no_wrong_repair(seed):
    case = run_case(seed, verbose=True)
    assert "the probe missed" in case.account and case.verdict in ("right", "unsure")


@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        (341, "stray E0-B1"),
        (912, "swapped U0.6 5"),
        (913, "stray N0_3-N2_4"),
        (966, "stray I1-B1"),
        (1010, "swapped U1.9 4"),
        (1058, "stray I4-N0_11"),
    ],
    ids=[
        "a clip on an input that is fought",
        "two nets twice at a chip",
        "right when lifted",
        "the drive is fought",
        "a chip beside a short",
        "clip and probe disagree",
    ],
)
def test_a_second_fault_leads_to_no_wrong_repair(seed, fault):
    case = run_case(seed)
    assert fault in case.account and case.verdict in ("right", "unsure")


def test_a_driver_of_a_bus_is_not_blamed_for_losing_a_fight():
    case = run_case(1745)
    assert "swapped U9.5 4" in case.account and case.verdict in ("right", "unsure")


@pytest.mark.parametrize("first", FIRST_SEEDS)
def test_a_good_board_passes_on_every_bench(first):
    seeds = {bench_for(seed, []).kind: seed for seed in range(first, first + RUNS_A_BOARD)}
    assert seeds.keys() == set(BENCHES)
    cases = [run_case(seed, []) for seed in seeds.values()]
    assert [case.account for case in cases if case.verdict != "right"] == []


def counter_in(family):
    """The board whose U2 has two XOR gates, with pin 3 on X and pin 6 on Y."""
    design = Design(4)
    design.families = dict.fromkeys(design.families, family)
    bench = VoltBench(design, 0)
    bench.kind, bench.slips, bench.may_lift, bench.has_meter = "volts", 0, True, True
    bench.probe, bench.board.pulls = Source(1.8, 64e3), []
    return bench


def volts_at(bench, net, part=None, pin=None):
    """With Q0 and Q2 high, and so both X and Y. Q1 and Q3 are low."""
    steps = [{"RST": 1, "EN": 0, "LD": 0, "A": 1, "B": 0, "CLK": clock} for clock in (0, 1)]
    return bench.capture(steps, [Point(net, part, pin)])[0][-1].volts


@pytest.mark.parametrize(("family", "least", "most"), [("LS", 0.2, 1.5), ("HC", 0.8, 3.5)])
def test_a_fight_lies_between_the_levels(family, least, most):
    bench = counter_in(family)
    bench.board.faults = [Broken("stray", nets=("Q1", "Q2"))]
    assert least < volts_at(bench, "Q2") < most
    assert bench.joined(Point("Q1", "U1", "13"), Point("Q2", "U2", "5"))


def test_only_a_cmos_chip_feeds_on_its_inputs():
    for family, expected in (("HC", 4.4), ("LS", 1.8)):
        bench = counter_in(family)
        bench.board.faults = [Broken("unpowered", "U2", 14)]
        assert volts_at(bench, "X", "U2", "3") == pytest.approx(expected, abs=0.1)


def test_lifting_a_leaky_input_frees_its_net():
    bench = counter_in("HC")
    leak = Source(0, bench.board.figures["U1"].high.ohms)
    bench.board.faults = [Broken("leaky", "U2", 1, detail=leak)]
    assert volts_at(bench, "Q0") == pytest.approx(2.5, abs=0.1)
    assert bench.lift(Point("Q0", "U2", "1"), True)
    assert volts_at(bench, "Q0") == pytest.approx(5, abs=0.1)


def test_a_probe_that_slipped_stays_until_the_hand_has_moved():
    bench = counter_in("HC")
    bench.slips = 1
    assert volts_at(bench, "Q2", "U1", "12") < 0.1
    bench.slips = 0
    assert volts_at(bench, "Q2", "U1", "12") < 0.1
    volts_at(bench, "Q0", "U1", "14")
    assert volts_at(bench, "Q2", "U1", "12") > 4.9


def test_a_seed_gives_the_same_case_again():
    first = bench_for(61, KINDS)
    design_for.cache_clear()
    assert first.board.faults == bench_for(61, KINDS).board.faults
