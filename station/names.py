"""How shares, notes and checklists are written, in every message of the station."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from diagnosis import Netlist
from diagnosis.atpg.chips import opaque_parts
from station.folding import folded_notes


def percent(share: float) -> str:
    """Rounding down keeps a near miss from reading as 100 %."""
    return f"{int(round(1000 * share, 9)) / 10:g} %"


def notes(netlist: Netlist, folded: bool = False) -> list[str]:
    """The reader's notes, with each file's name in place of its whole path."""
    shown = folded_notes(netlist.notes) if folded else netlist.notes
    return [str(replace(note, path=note.path and Path(note.path.name))) for note in shown]


def checklist_lines(checklist: Sequence[str], simulated: bool) -> list[str]:
    """The heading, and the numbered steps."""
    heading = (
        "The board is simulated as if it had been prepared like this:"
        if simulated
        else "Prepare the board, with its power off:"
    )
    steps = [f"  {number}. {step}" for number, step in enumerate(checklist, 1)]
    return [heading, *steps] if steps else []


def uncovered(netlist: Netlist) -> tuple[str, ...]:
    return tuple(
        f"{part.reference}{f' ({part.value})' if part.value else ''}: {part.opaque}"
        for part in opaque_parts(netlist)
    )
