"""From a design's parts to a netlist."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from diagnosis.errors import InputError, Problem, refusal
from diagnosis.model.design import Design
from diagnosis.model.elements import Part, Pin, Preparation
from diagnosis.model.logic import TRUE
from diagnosis.model.netlist import Netlist
from diagnosis.model.spelling import Spellings
from diagnosis.readers.board import findings, flow
from diagnosis.readers.board.checklist import checklist
from diagnosis.readers.board.clocked import is_clocked, plan_clocked, write_hazards
from diagnosis.readers.board.connections import Connections, find_connections
from diagnosis.readers.board.devices import BoardDevice, identify
from diagnosis.readers.board.hazards import Guards, guard, risks_of
from diagnosis.readers.board.jumpers import with_jumper_headers
from diagnosis.readers.board.names import natural
from diagnosis.readers.board.pins import assemble_pins
from diagnosis.readers.board.plan import NetPlan, make_plan
from diagnosis.readers.board.preparation import prepared
from diagnosis.readers.board.remarks import Remarks, Topic, listing
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import Overrides

# Bounds the time to read a board.
MAX_PARTS = 10_000
# Drivers on one net. Each pair is a hazard, so this bounds those at 8,128.
MAX_DRIVERS = 128


def interpret_board(design: Design, overrides: Overrides) -> Netlist:
    components, path = design.parts, design.path
    if len(components) > MAX_PARTS:
        message = f"{len(components):,} parts are over the limit of {MAX_PARTS:,}"
        raise refusal(message, "Split the design.", path)
    remarks = Remarks(path)
    catalogue = Catalogue(overrides.library, overrides.clocked)
    given = overrides = respelt(overrides, design)
    if overrides.prepared:
        overrides = prepared(components, catalogue, overrides, path)
    devices = with_jumper_headers(identify(components, catalogue, overrides, remarks))
    connections = find_connections(devices, overrides, remarks)
    _check_drivers(connections, path)
    if overrides.clocked and is_clocked(devices, connections):
        plan, looped = plan_clocked(devices, connections), set[str]()
        netlist = replace(_netlist(plan, connections, path), clocked=True)
        hazards = list(write_hazards(devices, connections, plan))
    else:
        flow.orient_transceivers(connections)
        flow.open_bus_loops(connections)
        looped = _looped_nets(connections, remarks)
        plan, netlist, guards = _safe_plan(connections, looped, path)
        hazards = guards.hazards
        for risk in guards.unguarded:
            remarks.add(Topic.UNGUARDED, str(risk.event))
        for risk in guards.unavoidable:
            remarks.add(Topic.NO_SAFE_VECTOR, risk.description)

    if not (plan.cells or plan.stored or (netlist.clocked and plan.inputs & plan.outputs)):
        remarks.add(Topic.NO_LOGIC)
    findings.remark_on_nets(connections, plan, remarks)
    findings.remark_on_clocks(netlist, connections, remarks)
    opaque = findings.opaque_parts(devices, connections, plan, looped, remarks, netlist.clocked)
    chosen = {d.reference: overrides.parts.get(d.reference, "") for d in devices}
    chosen = {part: word for part, word in chosen.items() if word and part not in given.parts}
    guessed = {
        d.reference: chosen[d.reference] for d in devices if d.chip and d.reference in chosen
    }
    steps = checklist(devices, connections, plan, guessed)
    inputs = tuple(net for net in overrides.inputs if net not in given.inputs)
    outputs = overrides.outputs[len(given.outputs) :]
    preparation = Preparation(steps, chosen, inputs, outputs)
    findings.remark_on_preparation(preparation, remarks)
    kept = set(netlist.nets)
    names = {net: name for net, name in connections.names.items() if name in kept}
    return replace(
        netlist,
        hazards=tuple(hazards),
        parts={d.reference: _part(d, names, opaque.get(d.reference)) for d in devices},
        aliases={net: name for net, name in names.items() if net != name},
        notes=remarks.problems(),
        preparation=preparation,
        assembly=assemble_pins(devices, connections, netlist, catalogue, plan.loops),
        design=design,
    )


def respelt(overrides: Overrides, design: Design) -> Overrides:
    """With each net named as the file stores it, which may not be how it is shown."""
    stored = Spellings(design.nets).stored
    return replace(
        overrides,
        inputs=tuple(map(stored, overrides.inputs)),
        outputs=tuple(map(stored, overrides.outputs)),
        rails={stored(net): level for net, level in overrides.rails.items()},
    )


def _check_drivers(connections: Connections, path: Path) -> None:
    problems = []
    for name, net in connections.nets.items():
        if len(net.drivers) > MAX_DRIVERS and name not in connections.rails:
            message = f"net '{name}' has more drivers than the limit of {MAX_DRIVERS}"
            problems.append(Problem(message, "If it is a supply, list it under `rails`.", path))
        for driver in net.drivers if name in connections.inputs else ():
            if driver.enable == TRUE:
                message = (
                    f"net '{name}' cannot be an input: {driver.part} pin {driver.pin} drives it"
                )
                cure = f"If {driver.part} is unplugged, set it to `unplug` under `parts`."
                problems.append(Problem(message, cure, path))
    if problems:
        raise InputError(*problems)


def _looped_nets(connections: Connections, remarks: Remarks) -> set[str]:
    looped: set[str] = set()
    for loop in flow.loops(connections):
        through = listing(d.part for net in loop for d in connections.nets[net].drivers if d.value)
        for net in loop:
            remarks.add(Topic.LOOP, net, through)
        looped.update(loop)
    return looped


def _netlist(plan: NetPlan, connections: Connections, path: Path) -> Netlist:
    return Netlist(
        inputs=tuple(sorted(plan.inputs, key=natural)),
        outputs=tuple(sorted(plan.outputs, key=natural)),
        cells=tuple(plan.cells.values()),
        sensed=tuple(sorted(plan.sensed, key=natural)),
        stored=tuple(sorted(plan.stored, key=natural)),
        rails=dict(sorted(connections.rails.items())),
        path=path,
    )


def _safe_plan(
    connections: Connections, looped: set[str], path: Path
) -> tuple[NetPlan, Netlist, Guards]:
    """Plan again until no inferred input is a bus that the board might drive too."""
    never_driven: set[str] = set()
    while True:
        plan = make_plan(connections, looped, never_driven)
        netlist = _netlist(plan, connections, path)
        guards = guard(netlist, risks_of(connections, plan))
        contested = {net for risk in guards.unguarded + guards.unavoidable for net in risk.nets}
        contested = {net for net in contested if connections.nets[net].drivers}
        contested &= plan.inputs - connections.inputs
        if not contested:
            return plan, netlist, guards
        never_driven |= contested


def _part(device: BoardDevice, names: Mapping[str, str], opaque: str | None) -> Part:
    component = device.component
    pins = tuple(
        Pin(
            component.reference,
            pad.number,
            names.get(pad.net or ""),
            "" if pad.label == "~" else pad.label,
            pad.position,
        )
        for pad in component.pads
    )
    return Part(component.reference, component.value, pins, component.side, opaque, device.is_logic)
