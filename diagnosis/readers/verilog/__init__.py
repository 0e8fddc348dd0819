"""Structural Verilog: gates, `assign`, buses, hierarchy and library cells."""

from collections.abc import Mapping
from pathlib import Path

from diagnosis.errors import suggest
from diagnosis.model.netlist import Netlist
from diagnosis.readers.overrides import Overrides
from diagnosis.readers.structural.assemble import assemble
from diagnosis.readers.structural.job import ReadJob, listing
from diagnosis.readers.verilog.elaborate import Design
from diagnosis.readers.verilog.parser import parse_modules
from diagnosis.readers.verilog.syntax import ModuleDefinition


def parse(text: str, path: Path, overrides: Overrides) -> Netlist:
    job = ReadJob(text, path, overrides)
    definitions = parse_modules(text, job)
    top = _top(definitions, job)
    design = Design(job, definitions)
    module = design.module(top, {}, top.line)
    if unused := [name for name in definitions if name not in design.used]:
        job.note(f"'{top.name}' is the top module, which does not use {listing(unused)}")
    return assemble(module)


def _top(definitions: Mapping[str, ModuleDefinition], job: ReadJob) -> ModuleDefinition:
    if not definitions:
        raise job.refusal("the file has no module", "Export the netlist again.", 1)
    if name := job.overrides.top:
        if name not in definitions:
            cure = f"{suggest(name, definitions)}Set 'top' to one of {listing(definitions)}."
            raise job.refusal(f"there is no module '{name}'", cure, None)
        return definitions[name]
    # A test bench has no ports, and what it instantiates is the design.
    designs = [d for d in definitions.values() if d.has_ports] or list(definitions.values())
    inner = {name for design in designs for name in design.mentions if name != design.name}
    roots = [design for design in designs if design.name not in inner] or designs[:1]
    for candidates in (
        [design for design in designs if design.marked_top],
        roots,
        [root for root in roots if root.name == job.path.stem],
        [root for root in roots if any(name in definitions for name in root.mentions)],
    ):
        if len(candidates) == 1:
            return candidates[0]
    message = f"any of these may be the top module: {listing(root.name for root in roots)}"
    cure = "Set 'top' in a fixture file, mark it with (* top *), or name the file after it."
    raise job.refusal(message, cure, roots[0].line)
