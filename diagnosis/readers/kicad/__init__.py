"""KiCad boards (.kicad_pcb) and schematic netlists (.net, .xml)."""

from pathlib import Path

from diagnosis.errors import refusal
from diagnosis.model.design import Design
from diagnosis.readers.kicad import export, pcb
from diagnosis.readers.kicad.copper import read_copper
from diagnosis.readers.kicad.tree import EXPORT_AGAIN, read_tree


def read(text: str, path: Path) -> Design:
    root = read_tree(text, path, export.TAGS | pcb.TAGS)
    if root.tag == "kicad_pcb":
        design = Design(text, path, list(pcb.components(root, path)), read_copper)
    elif root.tag == "export":
        design = Design(text, path, list(export.components(root, path)))
    else:
        message = f"this is not a KiCad board or netlist: it starts with '{root.tag[:40]}'"
        raise refusal(message, EXPORT_AGAIN, path, root.line)
    if not design.nets:
        cure = "Use a design whose parts are wired. For a board, update it from its schematic."
        raise refusal("no part is connected to a net", cure, path, root.line)
    return design
