"""Fingerprints, which tie records and cached tests to a design; fixture files; the cache."""

import csv
import shutil

import pytest

from diagnosis import load_netlist
from tests.released.samples import BOARDS, CACHE
from tests.support import FIXTURES, station, station_json

FINGERPRINTS = {
    "custom.net": "2870fa7c27b7a8ab788226a34e283a0acf927d97cfdf4c13238951115272e26a",
    "gates.bench": "0be4071feb72ec4244176b4afdebca6f0603efaf6052f779c51368a0237ec03e",
    "latch.kicad_pcb": "19293bbb0666769be6064f1c5e49856f3cf73b26af5a30d51be1fea3d0ec5a5c",
    "latch.net": "19293bbb0666769be6064f1c5e49856f3cf73b26af5a30d51be1fea3d0ec5a5c",
    "latch.xml": "19293bbb0666769be6064f1c5e49856f3cf73b26af5a30d51be1fea3d0ec5a5c",
    "nested.v": "af73a2e29a3663873ff13b641531a41b315de5552ef22c8968db84d5e51f6c65",
    "share.v": "ac2d6f56194437b7957ba300daf9d10158d2d305b96cc7eabc78e78b44f2b2e0",
    "toggle.bench": "349b1effa9eefe68307a72467ee0194553a74e5ffdd5cc4d80e4c0de683626ae",
    "vote.blif": "10c0f9de3858b10cdb602ec18c6e5ef26e76db9e3c9134a9efa0c45b4c56d3b5",
}
SHIPPED = {
    "adder.bench": "04687cebdc1952de584a8b36b610ea3e71e82018bf2b4455d9eb3f83e822cecc",
    "alu.bench": "dab9b245287fc2164f8664a38e0c724bce2ab433c56271d8ca6b40b63e980930",
    "demo.kicad_pcb": "1e696b1c5a176a91b383cebb1fbb5621099fd7beb09ba374d9f09a41627a982e",
    "multiplier.bench": "7b18cd7522d2c6ad487a2a34285e97c0e210e3d084fa50397ffa2a6bdd31e6c8",
}
FIXTURE_FACTS = {
    "every-key.yaml": {
        "design": "custom",
        "gates": 3,
        "inputs": ["A", "B", "C", "EXTRA"],
        "outputs": ["OUT", "V"],
        "sensed": ["LOOSE"],
        "rails": {"GND": 0, "MODE": 0, "VCC": 1},
        "held": {"EXTRA": 1},
        "wired": ["OUT"],
    },
    "top.yaml": {
        "inputs": ["x[1]", "x[0]", "en", "clk", "q"],
        "outputs": ["y[1]", "y[0]", "flag", "late", "odd", "c", "s"],
        "sensed": ["m"],
        "wired": [],
    },
    "firmata.yaml": {"wired": ["y", "idle", "d"]},
    "models.yaml": {"wired": ["y", "idle", "d", "both"]},
    "visa.yaml": {"wired": ["y", "idle", "d"]},
}


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_a_design_keeps_its_fingerprint(name):
    assert load_netlist(BOARDS / name).fingerprint == FINGERPRINTS[name]


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_board_keeps_its_fingerprint(name):
    assert load_netlist(FIXTURES / name).fingerprint == SHIPPED[name]


def test_priors_costs_and_reach_are_no_part_of_a_fingerprint():
    netlist = load_netlist(BOARDS / "toggle.bench")
    adjusted = netlist.adjusted(priors={"y": 0.4}, costs={"d": 3}, unreachable=["both"])
    assert adjusted.fingerprint == FINGERPRINTS["toggle.bench"]


@pytest.mark.parametrize("name", FIXTURE_FACTS)
def test_a_version_1_fixture_means_what_it_meant(name):
    code, facts = station_json("check", BOARDS / name, "--quick")
    assert code == 0, facts
    assert {key: facts[key] for key in FIXTURE_FACTS[name]} == FIXTURE_FACTS[name]


@pytest.mark.parametrize(
    ("name", "fingerprint"),
    [
        ("every-key.yaml", "22409eb1149a98d9fbe3480f01a6159411c27fb6dc28f50a37406c34379f4b25"),
        ("top.yaml", "5d23feecafdd1517d3f2a91104d59e8d96eba78f34a8a07c44fb8d015beace0f"),
    ],
)
def test_a_fixtures_overrides_give_the_same_fingerprint(name, fingerprint):
    code, result = station_json("run", BOARDS / name, "--simulate")
    assert (code, result["outcome"]) == (0, "pass")
    assert [run["fingerprint"] for run in station_json("runs")[1]["runs"]] == [fingerprint]


def test_a_version_1_cache_entry_is_found_and_used(tmp_path, monkeypatch):
    """The release stored this test with its vectors in the reverse of the order it generates."""
    monkeypatch.setenv("GATESLEUTH_HOME", str(tmp_path))
    folder = shutil.copytree(CACHE, tmp_path / "vectors")
    done = station("check", BOARDS / "gates.bench", "--write-vectors", tmp_path / "test.csv")
    assert done.returncode == 0
    rows = list(csv.DictReader((tmp_path / "test.csv").read_text("utf-8-sig").splitlines()))
    assert [row["a"] + row["b"] + row["c"] for row in rows[:2]] == ["110", "011"]
    kept, released = ({p.name: p.read_bytes() for p in at.iterdir()} for at in (folder, CACHE))
    assert kept == released
