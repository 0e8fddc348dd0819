"""The steps of `focus`, each against brute force."""

from collections import Counter
from itertools import combinations
from math import prod
from random import Random

import pytest

from diagnosis import Session
from diagnosis.nets.strategies.focus.causes import Causes
from diagnosis.nets.strategies.focus.covers import deal, draw_covers
from tests.support import RandomCircuit


def test_the_suspects_are_exactly_the_cells_that_explain_a_discrepancy():
    compared = 0
    for seed in range(100):
        circuit = RandomCircuit(seed, gates=30)
        rng, vector = circuit.rng, circuit.vector()
        levels = circuit.levels(vector, rng.sample(sorted(circuit.gates), 3))
        read = {net: levels[net] for net in circuit.outputs + rng.sample(sorted(circuit.gates), 3)}
        with Session(circuit.netlist, [vector]) as session:
            for net, level in read.items():
                session.record(net, level)
            situation = session.situation
        if not situation.discrepancies:
            continue
        causes, nets = Causes(situation, min(situation.discrepancies)), circuit.netlist.nets
        expected = {}
        for cell in circuit.gates:
            for bit, wrong in enumerate(nets[net] for net in causes.wrong):
                others = {net: level for net, level in read.items() if net != wrong}
                if circuit.levels(vector, {cell}, others)[wrong] == read[wrong]:
                    expected[cell] = expected.get(cell, 0) | 1 << bit
        found = {nets[net]: effect for effect, group in causes.groups.items() for net in group}
        assert found == expected
        compared += 1
    assert compared > 50


@pytest.mark.parametrize("seed", range(10))
def test_covers_are_drawn_in_proportion_to_their_weight(monkeypatch, seed):
    monkeypatch.setattr("diagnosis.nets.strategies.focus.covers._OVERLAP", 0.0)
    rng, goal, count = Random(seed), 0b11111, 1000
    effects = {1, 2, 4, 8, 16, *rng.sample(range(1, goal), 6)}
    weights = {effect: rng.uniform(0.05, 0.5) for effect in effects}
    covers = {
        cover: prod(weights[effect] for effect in cover)
        for size in range(1, 6)
        for cover in combinations(effects, size)
        if sum(cover) == goal and sum(map(int.bit_count, cover)) == 5
    }
    drawn = draw_covers(weights, goal, count, rng)
    for effect in effects:
        share = sum(w for cover, w in covers.items() if effect in cover) / sum(covers.values())
        assert len(drawn.get(effect, ())) / count == pytest.approx(share, abs=0.01)
    for lane in range(count):
        assert sum(effect for effect, bits in drawn.items() if 1 << lane in bits) == goal


def test_a_cover_too_long_for_a_float_is_drawn_as_far_as_it_goes():
    weights = {1 << bit: 1e-6 for bit in range(200)}
    assert len(draw_covers(weights, (1 << 200) - 1, 8, Random(0))[1]) == 8


def test_independent_deals_do_not_line_up():
    rng, pairs = Random(0), Counter()
    drawn = draw_covers({1: 1.0, 2: 1.0}, 3, 256, rng)
    first, second = (dict(deal(drawn[effect], {0: 1.0, 1: 1.0}, rng)) for effect in (1, 2))
    for lane in drawn[1]:
        pairs[lane in first[0], lane in second[0]] += 1
    assert list(pairs.values()) == pytest.approx([64] * 4, abs=16)
