"""The fixture snippets in the manual, run through the command."""

import re

from tests.boards import as_pcb
from tests.support import ROOT, station_json


def snippet(page, key):
    """The first one that has this key."""
    found = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    return next(text for text in found if f"{key}:" in text)


def accused(folder, fixture, design, fault):
    (folder / "alu.kicad_pcb").write_text(as_pcb(design))
    (folder / "bench.yaml").write_text(f"{fixture}unwired: manual\n")
    words = "--simulate", "--inject", fault, "--records", folder
    _, result = station_json("run", folder / "bench.yaml", *words)
    return [(fault["part"], fault["pin"]) for fault in result["faults"]]


def test_the_overrides(tmp_path):
    design = (
        "U1 XOR /D0 /D1 half half mode /carry GND - - - - - - VCC; U7 74HC04 /carry /D0;"
        "JP1 x /MODE mode GND; J1 x /carry"
    )
    assert accused(tmp_path, snippet("kicad.md", "parts"), design, "half=0") == [("U1", "3")]


def test_the_added_parts(tmp_path):
    design = "U4 x a b c GND y - GND VCC; U5 K555LA3 y a z - - - GND - - - - - - VCC; J1 x a b c z"
    fixture = f"version: 1\nnetlist: alu.kicad_pcb\n{snippet('parts.md', 'VOTE3')}"
    assert accused(tmp_path, fixture, design, "y=1") == [("U4", "5")]
