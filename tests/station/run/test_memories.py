"""Whole runs on boards with a RAM or a ROM."""

import json
import re
import sys
from contextlib import redirect_stderr

import pytest

from diagnosis.errors import InputError
from diagnosis.faults.text import parse_fault
from diagnosis.limits import silent
from station.cli import main
from station.setup.board import Board
from station.setup.job import Job
from station.setup.pace import Pace, plan_vectors
from tests.memory_boards import IMAGE, direct, latched, loaded, written_to
from tests.station.run.test_ordering import HandProbe, orders
from tests.station.run.test_run import run


class Watching(HandProbe):
    """Keeps every level that the write pin is given."""

    def __init__(self, *faults, **options):
        super().__init__(*faults, **options)
        self.write_pin = set()

    def apply(self, vector):
        self.write_pin.add(vector["WE"])
        super().apply(vector)

    def capture(self, steps, points):
        self.write_pin |= {step["WE"] for step in steps}
        return super().capture(steps, points)


def test_check_and_run_warn_that_a_ram_is_erased_before_the_test(tmp_path, capsys):
    path, _ = written_to(tmp_path, direct("6116", 3))
    for words, test in ((["check"], "\nThe test\n"), (["run", "--plain"], "Testing with")):
        with redirect_stderr(sys.stdout):
            assert main([*words, str(path)]) == 0
        said = capsys.readouterr().out
        assert said.index("erases the contents of this RAM: U1") < said.index(test)
        assert "every bit in 8 of the 8 words of U1" in said and "board's logic" not in said


def test_a_fixture_gives_the_cells_more_or_fewer_steps(tmp_path, capsys):
    written_to(tmp_path, direct("6116", 3))
    fixture, keys = tmp_path / "fixture.yaml", {"version": 1, "netlist": "board.net"}
    keys |= {"clocked": True, "unwired": "manual"}
    for steps, said in ((0, "in 0 of the 8 words"), (2000, "in 8 of the 8 words")):
        fixture.write_text(json.dumps(keys | {"memory_steps": steps}))
        assert main(["run", str(fixture), "--simulate", "--plain"]) == 0
        assert said in "".join(capsys.readouterr())
    fixture.write_text(json.dumps(keys | {"memory_steps": 10**9}))
    assert main(["check", str(fixture)]) == 2
    assert "memory_steps" in capsys.readouterr().err


def test_a_fixture_names_an_image_and_a_word_that_differs_is_found(tmp_path, capsys):
    written_to(tmp_path, direct("28C16", 5))
    fixture = tmp_path / "fixture.yaml"
    keys = {"netlist": "board.net", "clocked": True, "images": {"U1": "image.bin"}}
    fixture.write_text(json.dumps({"version": 1, "unwired": "manual", **keys}))
    assert main(["run", str(fixture), "--simulate", "--plain"]) == 0
    assert "erases" not in "".join(capsys.readouterr())
    fault = f"U1=word:0x13:{IMAGE[0x13] ^ 0x81}"
    assert main(["run", str(fixture), "--simulate", "--json", "--inject", fault]) == 1
    (repair,) = json.loads(capsys.readouterr().out)["repairs"]
    assert repair["part"] == "U1" and "differ from the image at 0x13." in repair["why"]


def test_an_eeprom_with_other_contents_is_named_and_never_written(tmp_path):
    netlist = loaded(tmp_path, latched("28C16"))
    fault = "U1=word:" + "+".join(f"{address}:{IMAGE[99 + address]}" for address in range(16))
    bench = Watching(fault, netlist=netlist, clip=True)
    result = run(netlist, driver=bench)
    assert orders(result) == ["replace U1"] and "differ from the image" in result.repairs[0].why
    assert bench.write_pin == {1}


def test_a_bad_cell_of_a_ram_is_named(tmp_path):
    netlist = loaded(tmp_path, direct("6116", 4))
    result = run(netlist, driver=HandProbe("U1=cell:9:3:1", netlist=netlist))
    assert orders(result) == ["replace U1"]
    assert "Bit 3 of the word at 0x9 is stuck at 1." in result.repairs[0].why


@pytest.mark.parametrize("fault", ["U1.6=open", "A0=short:A1", "A0=short:A3"])
def test_a_bad_address_line_is_not_taken_for_other_contents(tmp_path, fault):
    netlist = loaded(tmp_path, direct("28C16", 4))
    bench = HandProbe(fault, netlist=netlist, wired=set(netlist.outputs))
    result = run(netlist, driver=bench)
    assert result.outcome == "fail"
    assert all(repair.cures(parse_fault(fault, netlist), netlist) for repair in result.repairs)


def test_a_cell_that_is_not_there_is_refused(tmp_path):
    netlist = loaded(tmp_path, latched("6116"))
    assert str(parse_fault("U1=cell:31:7:0@0.5", netlist)) == "U1=cell:0x1F:7:0@0.5"
    for text in ("cell:2048:0:0", "cell:1:8:0", "cell:1:1", "cell", "word:1:256", "word:x:-1"):
        with pytest.raises(InputError, match="addresses 0 to 0x7FF, and 8 bits"):
            parse_fault(f"U1={text}", netlist)
    with pytest.raises(InputError, match="U2 is not a memory"):
        parse_fault("U2=cell:0:0:0", netlist)


def test_a_slow_bench_drops_the_cells_first_and_says_how_many_are_left(tmp_path):
    netlist, covered = loaded(tmp_path, direct("6116", 11)), []
    for seconds in (0.05, 0.1):
        bench = HandProbe(netlist=netlist)
        bench.apply_seconds = seconds
        plan = plan_vectors(Board(Job("board"), netlist), Pace(bench), silent)
        covered.append(int(re.search(r"every bit in (\d+) of the 2,048", plan.note)[1]))
        assert plan.missed == frozenset()
    assert covered[0] > covered[1] > 0
