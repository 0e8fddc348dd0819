"""The simulators of trial faults, against a full simulation of each trial."""

import pytest

from diagnosis.simulation.columns import ColumnSimulator, as_word, transposed
from diagnosis.simulation.flips import simulate_flips
from tests.support import RandomCircuit


def outputs(circuit, given, ones, forced, cell=None, flip=0):
    """What each cell outputs, before any forcing, when one is inverted in the lanes `flip`."""
    words, found = list(given), {}
    for net in circuit.cell_nets:
        found[net] = circuit.evaluators[net](words, ones) ^ (flip if net == cell else 0)
        lanes, level = forced.get(net, (0, 0))
        words.append(found[net] & ~lanes | level & lanes)
    return found


def forced_board(seed, vectors):
    made = RandomCircuit(seed, gates=25)
    circuit, rng, ones = made.netlist.circuit, made.rng, (1 << vectors) - 1
    given = [rng.getrandbits(vectors) for _ in range(circuit.first_cell)]
    forced = {
        net: (rng.choice([ones, rng.randint(1, ones)]), rng.getrandbits(vectors))
        for net in rng.sample(circuit.cell_nets, 6)
    }
    return circuit, rng, ones, given, forced


@pytest.mark.parametrize("sample", [None, [129, 0, 64, 63, 7]])
@pytest.mark.parametrize("seed", range(10))
def test_each_column_shows_what_its_trial_changes(seed, sample):
    circuit, rng, ones, given, forced = forced_board(seed, 130)
    levels = circuit.simulate(given, ones, forced)
    simulator = ColumnSimulator(circuit, levels, ones, forced=forced, sample=sample)
    cells = rng.choices(circuit.cell_nets, k=12)
    flips = [rng.getrandbits(130) for _ in cells]
    changes = dict(simulator.changes(cells, circuit.cell_nets, simulator.block(flips)))
    before = outputs(circuit, given, ones, forced)
    for trial, (cell, flip) in enumerate(zip(cells, flips, strict=True)):
        for net, word in outputs(circuit, given, ones, forced, cell, flip).items():
            change = word ^ before[net]
            if sample:
                change = sum((change >> vector & 1) << at for at, vector in enumerate(sample))
            assert change == (as_word(changes[net][:, trial]) if net in changes else 0)


@pytest.mark.parametrize("seed", range(10))
def test_each_lane_shows_the_board_with_its_cell_flipped(seed):
    circuit, _, _, given, forced = forced_board(seed, 1)
    levels, cells = circuit.simulate(given, 1, forced), circuit.cell_nets
    flips = {cell: 1 << lane for lane, cell in enumerate(cells)}
    board = simulate_flips(circuit, levels, forced, flips, (1 << len(cells)) - 1)
    for lane, cell in enumerate(cells):
        for net, level in outputs(circuit, given, 1, forced, cell, 1).items():
            assert (board.words[net] ^ board.mismatches.get(net, 0)) >> lane & 1 == level


def test_transposing_swaps_words_and_lanes():
    assert transposed([0b011, 0b110], 3) == [0b01, 0b11, 0b10]
    assert transposed([], 2) == [0, 0]
