import cmath
import random
from itertools import pairwise
from math import dist

import pytest

from diagnosis import load_netlist
from diagnosis.readers.kicad.curves import arc_through, simplified
from diagnosis.readers.load import read_design
from tests.routed_board import NETS, routed_board
from tests.support import shared, thorough


def distance(point, line):
    """By sampling, which shares nothing with the product's geometry."""
    spans = list(pairwise(complex(*each) for each in line))
    samples = (a + (b - a) * n / 200 for a, b in spans for n in range(201))
    return min(abs(complex(*point) - sample) for sample in samples)


@pytest.mark.parametrize("version", [5, 6, 8, 9, 10])
def test_every_version_gives_the_same_copper(tmp_path, version):
    (path := tmp_path / "b.kicad_pcb").write_text(routed_board(version))
    artwork = read_design(path).artwork({net: net for net in NETS[1:]})
    found = {(each.net, each.kind, *each.layers): each for each in artwork.copper}

    def points(*key):
        return {point for line in found[key].lines for point in line}

    assert points("MID", "track", "front") == {(20, 13), (10, 13)}
    assert points("MID", "track", "In1.Cu") == points("MID", "via", "front", "back")
    assert points("MID", "via", "front", "back") == {(10, 13), (10, 16)}
    bow = points("MID", "track", "back")
    assert all(dist(point, (15, 16)) == pytest.approx(5, abs=0.01) for point in bow)
    assert max(y for _, y in bow) == (16 if version == 5 else 21)
    assert points("GND", "zone", "back") == points("VCC", "zone-border", "front") - {(40, 5)}
    assert found["GND", "zone", "back"].width == (0.2 if version == 5 else 0)
    # An oval pad is a line. J1 is turned, and its pads with it.
    assert points("OUT", "pad", "front", "back") == {(19.6, 19), (20.4, 19), (13, 34.6), (13, 35.4)}
    assert points("GND", "pad", "back") == {(x, y) for x in (43.8, 46.2) for y in (34.2, 35.8)}
    assert artwork.through_hole == ("U1", "J1")
    (outline,) = artwork.outline
    assert outline[0] == outline[-1] and distance((58, 1), outline) < 0.05
    assert distance((60, 0), outline) > 2


def test_an_arc_goes_through_its_three_points():
    rng = random.Random(1)
    for _ in range(30):
        angles = sorted(rng.uniform(0, 6.2) for _ in range(3))[:: rng.choice((1, -1))]
        three = [(3 + z.real, 4 + z.imag) for z in (cmath.rect(2, angle) for angle in angles)]
        line = arc_through(*three)
        assert all(dist(point, (3, 4)) == pytest.approx(2) for point in line)
        length = sum(dist(*pair) for pair in pairwise(line))
        assert length == pytest.approx(2 * abs(angles[2] - angles[0]), rel=0.01)
        assert distance(three[1], line) < 0.01


def test_a_simplified_line_stays_within_its_tolerance():
    rng = random.Random(2)
    line = tuple((n / 10, (n // 20) % 2 + rng.uniform(0, 0.08)) for n in range(80))
    fewer = simplified(line, 0.1)
    assert len(fewer) < 12 and max(distance(point, fewer) for point in line) < 0.105


REAL = ["boards/umbriona_register", "boards/dutch_pc", "kicad/spork8_alu", "kicad/riordan_alu"]


@pytest.mark.parametrize("name", thorough(REAL, 2))
def test_on_real_boards_a_track_reaches_each_pad_of_a_signal(name):
    path = shared(f"data/{name}.kicad_pcb")
    netlist = load_netlist(path, clocked=True)
    pins = [pin for part in netlist.parts.values() for pin in part.pins]
    signals = {pin.net for pin in pins if sum(other.net == pin.net for other in pins) in (2, 3)}
    artwork = netlist.design.artwork({net: net for net in signals if net} | dict(netlist.aliases))
    assert len(signals) > 10 and all(line[0] == line[-1] for line in artwork.outline)
    for pin in [pin for pin in pins if pin.net in signals and pin.part.startswith("U")][::4]:
        tracks = (c for c in artwork.copper if (c.net, c.kind) == (pin.net, "track"))
        assert min(distance(pin.position, line) for c in tracks for line in c.lines) < 0.8, pin
