"""Which benches get the steps for open supply pins, and how those are kept."""

import csv
import json
from itertools import pairwise

import pytest

import diagnosis.atpg.starving
from diagnosis.simulation.replay import step_codes
from station.folders import cache_folder
from station.setup.vectors.cache import starving_for
from tests.boards import as_net, board
from tests.support import station

INPUTS = [f"I{number}" for number in range(16)]
# Random vectors seldom take the last of eight inputs high.
DESIGN = f"""
    U1 74HC86 1=I0 2=I1 3=A 4=I2 5=I3 6=B 9=I4 10=I5 8=C 12=I6 13=I7 11=D
    U2 74HC86 1=I8 2=I9 3=E 4=I10 5=I11 6=F 9=I12 10=I13 8=G 12=I14 13=I15 11=H
    J1 Conn VCC GND {" ".join(INPUTS)} A B C D E F G H"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path / "home"))


def planned(tmp_path, design):
    (tmp_path / "board.net").write_text(as_net(design))
    path = tmp_path / "vectors.csv"
    station("check", tmp_path / "board.net", "--write-vectors", path)
    with path.open(newline="") as file:
        return ["".join(row[net] for net in INPUTS) for row in csv.DictReader(file)]


def versions():
    return sorted(json.loads(path.read_bytes())["version"] for path in cache_folder().iterdir())


def test_a_quick_bench_gets_them_in_place_of_random_vectors(tmp_path):
    vectors = planned(tmp_path, DESIGN)
    assert len(vectors) == 512 and versions() == [2, 5]
    for chip in slice(8), slice(8, 16):
        pairs = pairwise(vectors)
        assert any(a[chip].count("0") == 1 and b[chip] == "1" * 8 for a, b in pairs)


def test_a_person_gets_none(tmp_path):
    (tmp_path / "board.net").write_text(as_net(DESIGN))
    (tmp_path / "hand.yaml").write_text("version: 1\nnetlist: board.net\nunwired: manual\n")
    station("check", tmp_path / "hand.yaml")
    assert versions() == [2]


def test_they_are_sought_once_for_each_test_and_family(monkeypatch):
    def steps(design, level):
        netlist = board(design)
        test = [step_codes(netlist, [dict.fromkeys(netlist.inputs, level)])]
        return [table.tolist() for table in starving_for(netlist, netlist.outputs, test).sequences]

    first = steps(DESIGN, 0)
    assert first and not steps(DESIGN.replace("HC", "LS"), 0)
    monkeypatch.setattr(diagnosis.atpg.starving, "starving_test", None)
    assert steps(DESIGN, 0) == first
    for other in (DESIGN, 1), (DESIGN.replace("HC", "LS", 1), 0):
        with pytest.raises(TypeError, match="not callable"):
            steps(*other)
