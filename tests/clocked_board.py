"""A register with a two-way bus and a flag, and a model of it that shares no code with the product.

The register's outputs are on while OE is low and the flag is set, so a fight depends on the state.
"""

import random

from drivers import Reading
from tests.boards import as_net

DESIGN = """
U1 74HC173 1=OE 2=NF 3=D0 4=D1 7=CLK 9=GND 10=GND 11=GND 12=GND 13=D1 14=D0 15=GND
U2 74HC74 1=RST 2=ARM 3=CLK 4=VCC 5=F 6=NF 10=VCC 11=GND 12=GND 13=VCC
J1 Conn VCC GND D0 D1 OE CLK RST ARM F
"""
ONE_WAY, BUS = ("OE", "CLK", "RST", "ARM"), ("D0", "D1")
# Either level on D0, D1 and F. A stuck NF changes only whether the bus floats.
SURELY_SHOWN = 6


def design_in(folder):
    (folder / "register.net").write_text(as_net(DESIGN))
    return folder / "register.net"


class Register:
    """Each call of `drive` is one moment. An input that is let go of acts as a high."""

    def __init__(self, stuck=None, seed=0):
        self.stuck, self.rng = stuck or {}, random.Random(seed)
        """The level of a chip's output, by its net."""
        self.driven, self.fights, self.edges = {}, 0, 0
        self.power_up()

    def power_up(self):
        self.flag, *self.word = (self.rng.getrandbits(1) for _ in range(3))

    def drive(self, levels):
        before = {net: self.level(net) for net in (*ONE_WAY, *BUS)}
        self.driven = {n: x for n, x in (self.driven | dict(levels)).items() if x is not None}
        if self.level("CLK") > before["CLK"]:
            self.edges += 1
            self.flag = before["ARM"]
            self.word = [1 if before[net] is None else before[net] for net in BUS]
        self.flag &= self.level("RST")
        self.fights += self.is_talking and not self.driven.keys().isdisjoint(BUS)

    @property
    def is_talking(self):
        return not self.level("OE") and not self.level("NF")

    def level(self, net):
        if net in BUS:
            own = self.stuck.get(net, self.word[BUS.index(net)])
            return own if self.is_talking else self.driven.get(net)
        fixed = {"F": self.flag, "NF": 1 - self.flag, "GND": 0, "VCC": 1}
        return self.stuck.get(net, fixed.get(net, self.driven.get(net, 1)))


class Hands:
    """An operator at that board, who moves one switch at a time, in any order."""

    def __init__(self, board, interrupt=lambda kind: None):
        self.board, self.interrupt, self.asked = board, interrupt, []

    def ask(self, kind, what):
        self.asked.append((kind, what))
        self.interrupt(kind)

    def set_inputs(self, levels, changed):
        nets = self.board.rng.sample(changed, len(changed))
        first, *others = sorted(nets, key=lambda net: levels[net] is not None)
        self.board.drive({first: levels[first]})
        self.ask("set", {net: levels[net] for net in changed})
        for net in others:
            self.board.drive({net: levels[net]})

    def pulse(self, net, level):
        self.board.drive({net: level})
        self.ask("pulse", net)
        self.board.drive({net: 1 - level})

    def read_net(self, net, thresholds):
        self.ask("read", net)
        level = self.board.level(net)
        return Reading(None, problem="undefined") if level is None else Reading(level)

    def place_probe(self, net):
        return True

    def aim(self, point):
        pass

    def check_continuity(self, first, second):
        self.ask("check", (first, second))
        assert not self.board.driven
        self.board.power_up()
        return first.net == second.net

    def confirm(self, question):
        self.asked.append(("confirm", question))
        return True

    def tell(self, instruction):
        if "Switch the board off" in instruction:
            self.board.drive({net: None for net in BUS if net in instruction})
            self.board.drive(dict.fromkeys(ONE_WAY))
            self.board.driven.clear()
            self.board.power_up()
