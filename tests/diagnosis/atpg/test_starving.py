"""The steps for open supply pins, against boards that share no code with the product."""

import random
from itertools import pairwise, product

import pytest

from diagnosis.atpg.generation import generate_tests
from diagnosis.atpg.starved import open_supplies
from diagnosis.atpg.starving import starving_test
from diagnosis.limits import Deadline
from diagnosis.simulation.replay import step_codes, steps_of
from tests.boards import board, parts_of
from tests.pin_boards import CHIPS, RAILS, random_design
from tests.support import thorough
from tests.timed_boards import TimedBoard, generated, netlist_for


class PlainBoard:
    """Its chips come in signal order. `lost` is a part, and the level of its open supply."""

    def __init__(self, design):
        self.parts = {
            part: (value, {pin: net for pin, (net, _, _) in pins.items() if net})
            for part, value, _, pins in parts_of(design)
        }
        self.wired = set(self.parts["J1"][1].values()) - RAILS.keys()
        self.chips = {part: each for part, each in self.parts.items() if each[0] in CHIPS}

    def levels(self, vector, lost=None, floating=None):
        """None if two outputs fight. A starved output has its level in `floating`."""
        levels = RAILS | vector
        for part, (value, pins) in self.chips.items():
            gates, function = CHIPS[value]
            own = {pins.get(output) for output, _ in gates}
            inputs = {pins[pin] for _, feeding in gates for pin in feeding.split()} - own
            is_starved = lost and lost[0] == part and all(levels[n] != lost[1] for n in inputs)
            for output, feeding in gates:
                level = function(*(levels[pins[pin]] for pin in feeding.split()))
                net = pins.get(output)
                if level is None or not net or (is_starved and net == "W"):
                    continue
                if net in levels and net != "W":
                    return None
                levels[net] = floating.get(net) if is_starved else level
                if levels[net] is None:
                    return {}
        return {"W": 1} | levels

    def shows(self, lost, has_pull_ups, before, after):
        earlier, good = self.levels(before, lost, {}), self.levels(after)
        pulled = dict.fromkeys(self.wired, 1) if has_pull_ups else {}
        bad = self.levels(after, lost, earlier | pulled)
        return any(bad[net] != good[net] for net in self.wired & bad.keys())


def added_pairs(netlist):
    vectors = generate_tests(netlist, netlist.outputs).vectors
    added = starving_test(
        netlist, netlist.outputs, [step_codes(netlist, vectors)], True, Deadline()
    )
    return list(pairwise(vectors)), [steps_of(netlist, table) for table in added.sequences]


@pytest.mark.parametrize("seed", thorough(range(40), 4))
def test_safe_pairs_show_each_open_supply_that_any_pair_shows(seed):
    design = random_design(random.Random(seed), inputs=4, chips=3)
    netlist, real = board(design), PlainBoard(design)
    present, added = added_pairs(netlist)
    assert all(real.levels(vector) for pair in added for vector in pair)
    rows = product((0, 1), repeat=len(netlist.inputs))
    safe = list(filter(real.levels, (dict(zip(netlist.inputs, r, strict=True)) for r in rows)))
    showable = 0
    for lost, has_pull_ups in product(product(real.chips, (0, 1)), (True, False)):
        starving = [
            vector for vector in safe if real.levels(vector, lost, {}) != real.levels(vector)
        ]
        if any(real.shows(lost, has_pull_ups, *pair) for pair in product(safe, starving)):
            showable += 1
            assert any(real.shows(lost, has_pull_ups, *pair) for pair in present + added), lost
    assert len(added) <= showable


WIDE_AND = """
    U1 74HC08 1=A 2=B 3=P 4=C 5=D 6=Q 9=E 10=F 8=R 12=G 13=H 11=S
    U2 {} 1=P 2=Q 3=X 4=R 5=S 6=Y 9=GND 10=VCC 12=GND 13=VCC
    J1 Conn VCC GND A B C D E F G H X Y"""


def starved_by(pairs, level):
    return [pair for pair in pairs if set(pair[1].values()) == {level}]


def test_a_single_input_moves_where_that_can_switch_an_output():
    present, added = added_pairs(board(WIDE_AND.format("74HC86")))
    assert any(sum(before.values()) == 7 for before, _ in starved_by(present + added, 1))


def test_a_ttl_input_hides_an_output_that_should_be_high():
    _, added = added_pairs(board(WIDE_AND.format("74LS32")))
    assert starved_by(added, 0) and not starved_by(added, 1)


@pytest.mark.parametrize(
    ("chip", "levels"),
    [
        ("74HC00 1=A 2=B 3=Y", {0, 1}),
        ("74LS00 1=A 2=B 3=Y", set()),
        ("74HC00 1=A 2=B 3=Y 4=GND 5=GND", {1}),
        ("74HC00 1=A 2=B 3=Y 4=GND 5=VCC", set()),
        # With all inputs high, its output is off anyway.
        ("74HC125 1=A 2=B 3=Y", {1}),
    ],
)
def test_no_search_is_made_for_what_cannot_show(chip, levels):
    netlist = board(f"U1 {chip}\nJ1 Conn VCC GND A B Y")
    assert {supply.level for supply in open_supplies(netlist, ["Y"])} == levels


def test_out_of_time_it_says_so():
    netlist = board(WIDE_AND.format("74HC86"))
    test = [step_codes(netlist, [dict.fromkeys(netlist.inputs, 0)])]
    added = starving_test(netlist, netlist.outputs, test, True, Deadline(seconds=0))
    assert added.timed_out and not added.sequences


class UngroundedBoard(TimedBoard):
    """While these pins of U1 are all high, it loses its state, and its outputs keep their level."""

    def __init__(self, name, seed, inputs, lost_as):
        self._inputs, self._lost_as = inputs, lost_as
        super().__init__(name, seed)

    def _broken(self, part, outputs):
        if part != "U1" or not all(self.seen[part][pin] for pin in self._inputs):
            return outputs
        self.state[part] = self._lost_as
        return {pin: self.outputs[part, pin] for pin in outputs}


def added_sequences(name):
    netlist = netlist_for(name)
    test, present = generated(name, slow=True)
    added = starving_test(netlist, netlist.outputs, test.sequences, True, Deadline())
    return present, [steps_of(netlist, table) for table in added.sequences]


def test_sequences_starve_a_counter_whatever_becomes_of_its_state():
    present, added = added_sequences("counter")

    def shows(sequences, seed, lost_as):
        good = TimedBoard("counter", seed)
        bad = UngroundedBoard("counter", seed, (1, 2, 3, 4, 5, 6, 7, 9, 10), lost_as)
        is_reset = False
        for step in (step for sequence in sequences for step in sequence):
            good.play(step)
            bad.play(step)
            is_reset = is_reset or not step["RST"]
            if is_reset and any(good.level(net) != bad.level(net) for net in "XY"):
                return True
        return False

    assert all(shows(present + added, seed, lost) for seed in range(3) for lost in (0, 15))
    assert 0 < sum(map(len, added)) < 100


@pytest.mark.parametrize("name", ["counter", "bus", "rivals", "ripple", "no reset"])
def test_added_sequences_start_no_fight_and_join_the_test_at_its_idle_step(name):
    present, added = added_sequences(name)
    for seed in range(3):
        real = TimedBoard(name, seed)
        for step in present[0]:
            real.play(step)
        for sequence in added:
            assert sequence[0] == sequence[-1] == present[0][0]
            assert not any(map(real.play, sequence))
