import json
from dataclasses import replace

import pytest

import diagnosis.atpg.generation
from diagnosis.model.elements import Hazard
from diagnosis.model.function import gate
from station.folders import cache_folder
from station.setup.vectors import cache
from station.setup.vectors.cache import tests_for as cached_tests
from tests.boards import board
from tests.support import netlist_of

TEXT = "INPUT(a); INPUT(b); OUTPUT(y); n = NOT(a); t = OR(a, n); y = AND(t, a, b)"
NETLIST = netlist_of(TEXT)


@pytest.fixture
def generated(monkeypatch):
    """Every set that was really generated."""
    made, generate = [], diagnosis.atpg.generation.generate_tests

    def recording(*args, **options):
        made.append(generate(*args, **options))
        return made[-1]

    monkeypatch.setattr(diagnosis.atpg.generation, "generate_tests", recording)
    return made


def test_the_same_design_and_fixture_are_generated_once(generated):
    first = cached_tests(NETLIST, ["y", "b"])
    assert first.undetectable
    assert cached_tests(netlist_of("# again\n" + TEXT), ["b", "y"], time_limit=99) == first
    assert len(generated) == len(list(cache_folder().iterdir())) == 1


def test_whatever_changes_the_answer_changes_the_entry(generated):
    cached_tests(NETLIST, ["y"])
    cached_tests(NETLIST, ["y", "n"])
    cached_tests(netlist_of(TEXT.replace("AND", "NAND")), ["y"])
    cached_tests(replace(NETLIST, held={"b": 1}), ["y"])
    cached_tests(replace(NETLIST, hazards=(Hazard("x", gate("nor", 2), ("a", "b")),)), ["y"])
    assert len(generated) == len(list(cache_folder().iterdir())) == 5


def test_a_set_that_ran_out_of_time_serves_until_there_is_more(generated):
    hurried = cached_tests(NETLIST, ["y"], time_limit=0)
    assert hurried.timed_out and hurried.undecided
    assert cached_tests(NETLIST, ["y"], time_limit=0) == hurried and len(generated) == 1
    assert not cached_tests(NETLIST, ["y"], time_limit=100).timed_out
    assert not cached_tests(NETLIST, ["y"], time_limit=0).timed_out


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-9],
        lambda data: b"\xff\x00" * 9,
        lambda data: b"[]",
        lambda data: b"[" * 100_000,
        lambda data: data.replace(b'"version": 1', b'"version": 2'),
        lambda data: data.replace(b'["t", 1]', b'["y", 1]'),
    ],
)
def test_a_damaged_entry_is_replaced(damage, generated):
    first = cached_tests(NETLIST, ["y"])
    (entry,) = cache_folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cached_tests(NETLIST, ["y"]) == cached_tests(NETLIST, ["y"]) == first
    assert len(generated) == 2


def test_an_unsafe_vector_is_never_taken_from_the_cache():
    netlist = replace(NETLIST, held={"b": 1})
    first = cached_tests(netlist, ["y"])
    (entry,) = cache_folder().iterdir()
    stored = json.loads(entry.read_text())
    stored["tests"]["vectors"] = ["00"]
    stored["checksum"] = cache._checksum(entry.stem, stored["tests"])
    entry.write_text(json.dumps(stored))
    assert cached_tests(netlist, ["y"]) == first


def test_a_cache_that_cannot_be_written_is_done_without(generated):
    cache_folder().parent.mkdir(parents=True)
    cache_folder().write_text("a file in the folder's place")
    assert cached_tests(NETLIST, ["y"]) == generated[0]


CHIPS = "U1 74HC00 A B N N VCC Y; J1 Conn A B Y"


def test_a_test_for_opens_and_bridges_is_kept_whole(generated):
    first = cached_tests(board(CHIPS), ["Y"])
    assert {fault.kind for fault in first.undetectable} >= {"open", "short"}
    assert cached_tests(board(CHIPS), ["Y"]) == first and len(generated) == 1
    (entry,) = cache_folder().iterdir()
    assert json.loads(entry.read_text())["version"] == 2


def test_the_same_logic_with_other_neighbours_has_its_own_entry(generated):
    one, other = board(CHIPS), board(CHIPS + "; J2 Conn A VCC")
    assert one.fingerprint == other.fingerprint
    cached_tests(one, ["Y"])
    cached_tests(other, ["Y"])
    assert len(generated) == 2


def test_a_version_1_entry_starts_the_test_of_a_board_with_chips():
    netlist = board(CHIPS)
    start = ({"A": 0, "B": 0},)
    old = diagnosis.atpg.generation.TestSet(start, frozenset(), frozenset(), frozenset(), False)
    cache._store(1, cache._key(1, netlist, ["Y"]), netlist, old, 30)
    vectors = cached_tests(netlist, ["Y"]).vectors
    assert vectors[:1] == start and {"A": 1, "B": 1} in vectors
