"""Small boards around a memory, each with another way to its address pins."""

from random import Random

from diagnosis import load_netlist
from diagnosis.readers.library.catalogue import Catalogue
from diagnosis.readers.overrides import Overrides
from tests.boards import as_net

DATA = [f"D{n}" for n in range(8)]
IMAGE = Random(1).randbytes(2048)


def chip(reference, value, wiring):
    """`wiring` gives the nets by the pins' labels. The other inputs are grounded."""
    part = Catalogue().find(value)
    nets = dict.fromkeys(part.inputs, "GND")
    nets |= {pin: wiring[label] for pin, label in part.pins.items() if label in wiring}
    assert wiring.keys() <= set(part.pins.values()), part.pins
    return f"{reference} {value} {' '.join(f'{pin}={net}' for pin, net in nets.items())}"


def memory(value, lines):
    address = {f"A{n}": f"A{n}" for n in range(lines)}
    return chip("U1", value, address | {net: net for net in DATA} | {"/OE": "OE", "/WE": "WE"})


def register(reference, enable, first, count):
    pins = {f"{n + 1}D": f"D{n}" for n in range(count)}
    pins |= {f"{n + 1}Q": f"A{first + n}" for n in range(count)}
    return chip(reference, "74HC377", pins | {"CLK": "CLK", "/G": enable})


def connector(*nets):
    return f"J1 Conn VCC GND {' '.join([*DATA, 'OE', 'WE', *nets])}"


def direct(value, lines):
    return "\n".join([memory(value, lines), connector(*(f"A{n}" for n in range(lines)))])


def latched(value):
    """The data bus loads the address in two halves."""
    halves = register("U2", "LOW", 0, 2), register("U3", "HIGH", 2, 2)
    return "\n".join([memory(value, 4), *halves, connector("CLK", "LOW", "HIGH")])


def multiplexed(value):
    """A transparent latch takes the address from the data bus."""
    pins = " ".join(f"{2 + n}=D{n} {19 - n}=A{n} {6 + n}=GND" for n in range(4))
    return "\n".join([memory(value, 4), f"U2 74HC573 1=GND 11=ALE {pins}", connector("ALE")])


def counted(value):
    counter = "U2 74HC393 1=CLK 2=CLEAR 3=A0 4=A1 5=A2 6=A3 12=GND 13=GND"
    return "\n".join([memory(value, 4), counter, connector("CLK", "CLEAR")])


def written_to(folder, design):
    """Gives the design's file, and the image for U1 if that is no RAM."""
    (folder / "board.net").write_text(as_net(design))
    (folder / "image.bin").write_bytes(IMAGE)
    return folder / "board.net", {} if "6116" in design else {"U1": folder / "image.bin"}


def loaded(folder, design):
    path, images = written_to(folder, design)
    return load_netlist(path, Overrides(images=images), clocked=True)
