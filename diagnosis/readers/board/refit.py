"""Read a board with the inputs that a user's file gives it.

Which nets are inputs is inferred, and each release infers it better. A fixture, a vector file or a
record says which nets are really driven, so it goes before the inference, as far as that is safe.
"""

from dataclasses import replace

from diagnosis.errors import Problem
from diagnosis.model.design import Design
from diagnosis.model.logic import TRUE
from diagnosis.model.netlist import Netlist
from diagnosis.readers.board.interpret import interpret_board, respelt
from diagnosis.readers.board.plan import switches_on
from diagnosis.readers.board.preparation import Understanding, with_preparation
from diagnosis.readers.board.remarks import listing
from diagnosis.readers.board.roles import Role
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import Overrides, Stimulus


def refit_board(
    design: Design, netlist: Netlist, overrides: Overrides, stimulus: Stimulus
) -> Netlist:
    """What cannot be right is left as it is, for the file's own reader to refuse."""
    named = {*stimulus.driven, *stimulus.listed}
    inputs = set(netlist.inputs)
    omitted = inputs - named if stimulus.is_whole else set()
    strange = [net for net in design.nets if net in named and net not in inputs]
    if not (omitted or strange):
        return netlist
    overrides = replace(respelt(overrides, design), preparation=netlist.preparation)
    board = _Board(design, netlist, overrides)
    taken = {net for net in strange if net in stimulus.driven and board.may_be_driven(net)}
    predicted = {*netlist.stored, *(cell.name for cell in netlist.cells)}
    columns = set(stimulus.listed).intersection(strange)
    if not omitted and columns & predicted:
        # Beside expected levels, a column for a net that is not predicted has levels to assume.
        columns -= {*netlist.sensed, *netlist.rails}
    taken |= {net for net in columns if board.was_input(net, omitted)}
    driven = (inputs - omitted) | taken
    stated = {board.names[net] for net in overrides.inputs}
    slips = {
        net
        for net in omitted
        if net in stated or (stimulus.may_have_slips and board.was_always_input(net, driven))
    }
    if not (taken or omitted - slips):
        return netlist
    # A net that goes by the file's name from here on must not be stated under both.
    renamed = {board.names[net] for net in taken} - named
    wanted = sorted(((driven | slips) - renamed).intersection(design.nets))
    overrides = replace(
        overrides, inputs=(*overrides.inputs, *wanted), infers_inputs=not stimulus.is_whole
    )
    refitted = interpret_board(design, overrides)
    added = {net for net in taken if board.names[net] not in inputs}
    return board.explained(refitted, added, omitted - slips - renamed, stimulus)


class _Board:
    """As it is read without the file."""

    def __init__(self, design: Design, netlist: Netlist, overrides: Overrides) -> None:
        catalogue = Catalogue(overrides.library, overrides.clocked)
        prepared = with_preparation(overrides, netlist.preparation)
        understanding = Understanding(design.parts, catalogue, prepared, design.path)
        self._netlist, self._supplies = netlist, understanding.supplies
        self._connections = understanding.connections
        self.names = self._connections.names
        self._nets = {net: understanding.nets[name] for net, name in self.names.items()}

    def may_be_driven(self, name: str) -> bool:
        is_output = any(driver.enable == TRUE for driver in self._nets[name].drivers)
        return not is_output and self.names[name] not in self._supplies

    def was_input(self, name: str, omitted: set[str]) -> bool:
        """Whether its column holds levels to set, and not levels to expect."""
        net = self._nets[name]
        if not self.may_be_driven(name):
            return False
        if not self._rivals(name) or self.names[name] in self._netlist.inputs:
            return True
        # The board may drive it too, so there must be a sign that the file saw other inputs.
        feeders = {read for driver in net.drivers if driver.value for read in driver.value.nets}
        is_turned_round = not feeders or not feeders.isdisjoint(omitted)
        return bool(omitted) and is_turned_round and net.has(Role.CONNECTOR)

    def was_always_input(self, name: str, driven: set[str]) -> bool:
        """Whether no earlier reading can have missed it, so that to leave it out is a slip.

        It goes straight from a connector to chips, and the file drives other pins of each.
        """
        net = self._nets[name]
        if not driven:
            return True
        if net.drivers or net.couplings or name in self._netlist.aliases.values():
            return False
        for device, _ in net.pins:
            pads = device.component.pads
            if device.chip:
                is_plain = any(pad.net in driven for pad in pads)
            else:
                is_plain = not device.stated and (device.role is Role.CONNECTOR or len(pads) <= 2)
            if not is_plain:
                return False
        return net.has(Role.CONNECTOR) and net.has(Role.CHIP)

    def _rivals(self, name: str) -> list[str]:
        """The parts that might drive it."""
        net = self._nets[name]
        discrete = [part.reference for part, _ in net.couplings if part.role is Role.DISCRETE]
        return [driver.part for driver in net.drivers] + discrete

    def explained(
        self, netlist: Netlist, added: set[str], undriven: set[str], stimulus: Stimulus
    ) -> Netlist:
        """With notes on what the file changed, and a step in the checklist if that could harm."""
        notes, preparation, path = [], netlist.preparation, stimulus.path
        switches = [
            part.reference
            for net in added
            for part in switches_on(self._nets[net], self._connections)
        ]
        if added:
            message = f"these nets are inputs only because they are driven here: {listing(added)}"
            cure = "If that is meant, list them under `inputs` in a fixture file."
            if switches:
                cure = f"Leave {listing(switches)} open. {cure}"
            notes.append(Problem(message, cure, path))
        if undriven:
            message = (
                "these nets could be inputs, but are not driven here, so what hangs on them is "
                f"tested only as far as they are read: {listing(undriven)}"
            )
            notes.append(Problem(message, "Drive them too, for a fuller test.", path))
        if contested := [net for net in added if self._rivals(net)]:
            parts = listing(part for net in contested for part in self._rivals(net))
            step = f"Make sure that {parts} cannot fight the station on {listing(contested)}."
            checklist = *preparation.checklist, step
            preparation = replace(preparation, checklist=checklist, has_doubts=True)
        return replace(netlist, notes=(*notes, *netlist.notes), preparation=preparation)
