import random
from dataclasses import replace
from itertools import pairwise, product

from diagnosis.model.elements import Hazard
from diagnosis.model.function import gate
from drivers import Instrument, Point, Reading, Settings, Wiring
from drivers.bench import Bench
from drivers.levels import FAMILIES
from drivers.transitions import Transitions
from tests.drivers.benches import ZEROS, adder_fixture, served
from tests.support import netlist_of


def bus(drivers):
    """Any two enables at once are a hazard."""
    enables = [f"e{n}" for n in range(drivers)]
    netlist = netlist_of(
        "".join(f"INPUT({net});" for net in [*enables, "d"]) + "OUTPUT(y);y=NOT(d)"
    )
    pairs = [(a, b) for a in enables for b in enables if a < b]
    return replace(netlist, hazards=tuple(Hazard("a fight", gate("and", 2), p) for p in pairs))


def test_no_mixture_on_the_way_has_two_drivers_enabled():
    rng, netlist = random.Random(0), bus(4)
    vectors = [
        dict.fromkeys(netlist.inputs, 0) | {rng.choice(netlist.inputs): 1} for _ in range(60)
    ]
    for start, goal in pairwise(vectors):
        way = [start, *Transitions(netlist).waypoints(start, goal), goal]
        assert len(way) == 2 + (start != goal and not start["d"] and not goal["d"])
        for one, other in pairwise(way):
            enables = ({one[net], other[net]} for net in netlist.inputs[:-1])
            assert max(map(sum, product(*enables))) <= 1


def test_with_no_safe_order_the_inputs_change_together():
    netlist = replace(bus(2), hazards=(Hazard("alike", gate("xnor", 2), ("e0", "e1")),))
    start, goal = {"e0": 0, "e1": 1, "d": 0}, {"e0": 1, "e1": 0, "d": 0}
    assert list(Transitions(netlist).waypoints(start, goal)) == []


def test_inputs_on_two_ports_break_before_they_make(tmp_path):
    keys = adder_fixture() | {"unsafe": [{"a0": 1, "cin": 1}]}
    with served(tmp_path, keys) as bench, bench.opened() as driver:
        seen = []

        def watch(command, exchange):
            reply = exchange(command)
            seen.append((bench.board.driven.get("a0"), bench.board.driven.get("cin")))
            return reply

        bench.meddle("daq", "SOUR:DIG:DATA:BYTE ", watch, times=100)
        for net in ("a0", "cin", "a0"):
            driver.apply(ZEROS | {net: 1})
    assert (1, 1) not in seen and seen[-1] == (1, 0)


def test_an_instrument_with_its_own_capture_is_given_the_waypoints_too():
    class Player(Instrument):
        played = ()
        apply = measure = make_safe = lambda *_: None

        def capture(self, steps, points):
            self.played = steps
            return [[Reading(step["e0"]) for step in steps] for _ in points]

    netlist = bus(2)
    wiring = Wiring("player", FAMILIES["ttl"], dict.fromkeys(netlist.inputs, "x"), {"y": "y"})
    bench = Bench([player := Player(Settings(), wiring, None)], netlist=netlist)
    bench.open()
    steps = [{"e0": 1, "e1": 0, "d": 0}, {"e0": 0, "e1": 1, "d": 0}] * 2
    assert bench.capture(steps, [Point("y")]) == [[Reading(1), Reading(0)] * 2]
    assert [(s["e0"], s["e1"]) for s in player.played[:4]] == [(1, 0), (0, 0), (0, 1), (0, 0)]
