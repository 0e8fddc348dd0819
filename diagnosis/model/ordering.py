"""Put cells in signal order, and find the wiring mistakes that make that impossible."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from diagnosis.errors import Problem, suggest
from diagnosis.model.elements import Cell

_MOST_SUGGESTIONS = 10
_LONGEST_LOOP_SHOWN = 40


def wiring_problems(
    cells: Sequence[Cell], given: Collection[str], path: Path | None
) -> Iterator[Problem]:
    """Nets with two drivers or none. `given` are the nets that need no cell."""
    drivers: dict[str, Cell] = {}
    for cell in cells:
        if cell.name in given:
            message = f"net '{cell.name}' is driven twice: it is an input and a gate's output"
            yield Problem(message, "Rename one of them.", path, cell.line)
        elif first := drivers.get(cell.name):
            where = f" (first on line {first.line})" if first.line else ""
            message = f"net '{cell.name}' is driven twice{where}"
            yield Problem(message, "Remove or rename one of its drivers.", path, cell.line)
        drivers.setdefault(cell.name, cell)
    undriven: set[str] = set()
    for cell in cells:
        for net in cell.inputs:
            if net not in drivers and net not in given and net not in undriven:
                undriven.add(net)
                few = len(undriven) <= _MOST_SUGGESTIONS
                hint = suggest(net, (drivers.keys() | given) - {cell.name}) if few else ""
                message = f"net '{net}' is undriven, but '{cell.name}' reads it"
                cure = f"{hint}Declare it as an input, or add the gate that drives it."
                yield Problem(message, cure, path, cell.line)


def signal_order(cells: Sequence[Cell], path: Path | None) -> tuple[list[Cell], list[Problem]]:
    """Each cell after those that feed it, otherwise in the given order; and any loops."""
    waiting = {cell.name: cell for cell in cells}
    ordered: list[Cell] = []
    loops: list[Problem] = []
    looped: set[str] = set()
    for root in cells:
        if waiting.pop(root.name, None) is None:
            continue
        stack, depth = [(root, iter(root.inputs))], {root.name: 0}
        while stack:
            cell, pins = stack[-1]
            for net in pins:
                if feeder := waiting.pop(net, None):
                    depth[net] = len(stack)
                    stack.append((feeder, iter(feeder.inputs)))
                    break
                if net in depth and not {net, cell.name} & looped and len(loops) < 20:
                    members = [member for member, _ in reversed(stack[depth[net] :])]
                    looped.update(member.name for member in members)
                    loops.append(_loop_problem(members, path))
            else:
                stack.pop()
                del depth[cell.name]
                ordered.append(cell)
    return ordered, loops


def _loop_problem(members: list[Cell], path: Path | None) -> Problem:
    names = [members[-1].name, *(cell.name for cell in members)]
    if len(names) > _LONGEST_LOOP_SHOWN:
        names[_LONGEST_LOOP_SHOWN - 1 : -1] = [f"({len(names) - _LONGEST_LOOP_SHOWN} more)"]
    cure = "Cut the loop with a flip-flop, or make one of these nets an input."
    return Problem(f"combinational loop: {' -> '.join(names)}", cure, path, members[-1].line)
