"""How the time and memory of `station check` and `station run` grow with the board.

    python benchmarks/scaling.py [SHAPE...] [--gates 3000 30000] [--chips 20 200] [--keep FOLDER]

Each command is a process of its own, with an empty cache. Times are CPU seconds. POSIX only.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random

from diagnosis.generate import Builder, adder, bench_text
from diagnosis.model.netlist import Netlist
from station.present.table import Row, table_lines

FEW_INPUTS = 32
CHIPS_IN_A_SLICE = 10


def xor_chain(gates: int, inputs: int = FEW_INPUTS) -> Netlist:
    build = Builder()
    nets = build.word("x", inputs)
    last = nets[-1]
    for n in range(gates):
        last = build.gate(f"g{n}", "xor", last, nets[n % inputs])
    return build.finish([last])


def folded(build: Builder, nets: list[str], kinds: list[str]) -> Netlist:
    """A balanced tree over the nets, whose layers take turns through `kinds`."""
    depths = [0] * len(nets)
    for n in range(len(nets) - 1):
        depths.append(depths[2 * n] + 1)
        kind = kinds[depths[2 * n] % len(kinds)]
        nets.append(build.gate(f"t{n}", kind, nets[2 * n], nets[2 * n + 1]))
    return build.finish(nets[-1:])


def tree(gates: int) -> Netlist:
    build = Builder()
    return folded(build, build.word("x", gates + 1), ["nand", "xor", "xor"])


def wide_fan_out(gates: int) -> Netlist:
    """One gate feeds half of the others."""
    build = Builder()
    nets = build.word("x", FEW_INPUTS)
    hub = build.gate("hub", "xor", *build.word("s", 2))
    loads = [build.gate(f"g{n}", "nand", hub, nets[n % FEW_INPUTS]) for n in range(gates // 2)]
    return folded(build, loads, ["xor"])


def many_outputs(gates: int) -> Netlist:
    build, rng = Builder(), Random(0)
    nets, outputs = build.word("x", FEW_INPUTS), []
    for n in range(gates // 2):
        a, b, c = rng.sample(nets, 3)
        outputs.append(build.gate(f"y{n}", "xor", build.gate(f"g{n}", "nand", a, b), c))
    return build.finish(outputs)


def random_logic(gates: int) -> Netlist:
    """Each gate reads any two earlier nets. Those that no gate reads are the outputs."""
    build, rng = Builder(), Random(0)
    nets, read = build.word("x", FEW_INPUTS), set[str]()
    for n in range(gates):
        read.update(pins := rng.sample(nets, 2))
        nets.append(build.gate(f"g{n}", rng.choice(("nand", "nor", "xor")), *pins))
    return build.finish(net for net in nets[FEW_INPUTS:] if net not in read)


CIRCUITS: dict[str, Callable[[int], Netlist]] = {
    "chain": xor_chain,
    "tree": tree,
    "fan-out": wide_fan_out,
    "outputs": many_outputs,
    "inputs": lambda gates: xor_chain(gates, gates + 1),
    "adder": lambda gates: adder(gates // 5),
    "random": random_logic,
}

# The pins of each gate or flip-flop: its inputs, and then its output.
QUAD_GATE = (1, 2, 3), (4, 5, 6), (9, 10, 8), (12, 13, 11)
QUAD_FLIP_FLOP = (4, 2), (5, 7), (12, 10), (13, 15)


def board_text(chips: int, has_state: bool) -> str:
    """A KiCad netlist: slices of ten chips, each of which mixes one bus into four outputs."""
    rng, bus = Random(0), [f"D{n}" for n in range(16)]
    parts: dict[str, tuple[str, dict[int, str]]] = {}
    ports = ["VCC", "GND", *bus, *(["CLK", "/CLR"] if has_state else [])]
    nets = bus
    for n in range(chips):
        stage = n % CHIPS_IN_A_SLICE
        before = nets if stage else rng.sample(bus, 4)
        nets = [f"N{n}_{unit}" for unit in range(4)]
        if has_state and stage % 3 == 2:
            value, pads = "74HC175", {1: "/CLR", 9: "CLK", 8: "GND", 16: "VCC"}
            for unit, pins in enumerate(QUAD_FLIP_FLOP):
                pads |= zip(pins, (before[unit], nets[unit]), strict=True)
        else:
            value, pads = "74HC00" if stage in (1, 6) else "74HC86", {7: "GND", 14: "VCC"}
            for unit, gate in enumerate(QUAD_GATE):
                other = rng.choice([net for net in bus if net != before[unit]])
                pads |= zip(gate, (before[unit], other, nets[unit]), strict=True)
        parts[f"U{n + 1}"] = value, pads
        if stage == CHIPS_IN_A_SLICE - 1 or n == chips - 1:
            parts[f"J{n + 2}"] = "Conn_01x04", dict(enumerate(nets, 1))
    parts["J1"] = f"Conn_01x{len(ports)}", dict(enumerate(ports, 1))
    nodes: dict[str, list[str]] = {}
    for reference, (_, pads) in parts.items():
        for pin, net in pads.items():
            nodes.setdefault(net, []).append(f"(node (ref {reference}) (pin {pin}))")
    lines = ["(export (version D) (components"]
    lines += [f"(comp (ref {ref}) (value {value}))" for ref, (value, _) in parts.items()]
    lines += [") (nets", *(f'(net (name "{n}") {" ".join(on)})' for n, on in nodes.items()), "))"]
    return "\n".join(lines)


BOARDS = {"board": False, "clocked": True}


def design(shape: str, size: int, folder: Path) -> tuple[Path, str]:
    """Its file, and a stuck output in the middle of it."""
    if shape in BOARDS:
        path = folder / f"{shape}{size}.net"
        path.write_text(board_text(size, BOARDS[shape]))
        return path, f"U{size // CHIPS_IN_A_SLICE // 2 * CHIPS_IN_A_SLICE + 5}.3=0"
    path, netlist = folder / f"{shape}{size}.bench", CIRCUITS[shape](size)
    path.write_text(bench_text(netlist, shape))
    return path, f"{netlist.cells[len(netlist.cells) // 2].name}=flip"


def cost(arguments: list[str], status: int) -> tuple[float, int]:
    """The seconds and the peak megabytes of a command, which must end with this status."""
    with tempfile.TemporaryDirectory() as home:
        child = subprocess.Popen(
            [sys.executable, "-m", "station", *arguments],
            env={**os.environ, "GATESLEUTH_HOME": home},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, ended, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(ended)
    if child.returncode != status:
        sys.exit(f"station {' '.join(arguments)} ended with status {child.returncode}")
    unit = 1024**2 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // unit


def rows(args: argparse.Namespace, folder: Path) -> Iterator[Row]:
    for shape in args.shapes or (*CIRCUITS, *BOARDS):
        sizes = args.chips if shape in BOARDS else args.gates
        for size in sizes:
            path, fault = design(shape, size, folder)
            row: dict[str, str | float] = {"shape": shape, "size": size}
            for name, arguments, status in (
                ("check", ["check", str(path)], 0),
                ("good", ["run", str(path), "--plain"], 0),
                ("faulty", ["run", str(path), "--plain", "--inject", fault], 1),
            ):
                row[f"{name} s"], row[f"{name} MB"] = cost(arguments, status)
            print(list(table_lines([row]))[-1], file=sys.stderr)
            yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", help=", ".join((*CIRCUITS, *BOARDS)))
    parser.add_argument("--gates", type=int, nargs="+", default=[3000, 30_000])
    parser.add_argument("--chips", type=int, nargs="+", default=[20, 200])
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="write the designs here")
    args = parser.parse_args()
    if unknown := set(args.shapes) - {*CIRCUITS, *BOARDS}:
        parser.error(f"there is no shape {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        print(*table_lines(list(rows(args, args.keep or Path(folder)))), sep="\n")


if __name__ == "__main__":
    main()
