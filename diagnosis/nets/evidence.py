"""Everything that has been read from a board, under every vector."""

from collections.abc import Mapping, Sequence

from diagnosis.model.netlist import Netlist
from diagnosis.model.vectors import Vector, pack

_WORDS = [str.maketrans("-?01", digits) for digits in ("0111", "0011", "0001")]
_DIGITS = {0: "0", 1: "1", None: "?"}


class Evidence:
    """Each list is indexed by net and holds a word with one bit for each vector.

    Inputs count as read at the level they are driven to, and rails at theirs.
    """

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self.vectors: list[Vector] = []
        self.known = [0] * len(netlist.nets)
        """The net was read, and had a valid level."""
        self.high = [0] * len(netlist.nets)
        """The net was read as 1."""
        self.asked = [0] * len(netlist.nets)
        """The net was read, with or without a valid level."""
        self.unreachable = {netlist.circuit.index[net] for net in netlist.unreachable}
        self.expired = 0
        """Vectors that cannot be brought back, as an opaque part may have changed its state."""
        circuit = netlist.circuit
        self.volatile = set(circuit.fan_out(circuit.index[net] for net in netlist.sensed))
        """The nets that such a change can reach."""

    @property
    def ones(self) -> int:
        return (1 << len(self.vectors)) - 1

    def add_vectors(self, vectors: Sequence[Vector]) -> None:
        shift = len(self.vectors)
        self.vectors += vectors
        for net, (low, high) in enumerate(pack(self.netlist, vectors)):
            self.known[net] |= (low | high) << shift
            self.asked[net] |= (low | high) << shift
            self.high[net] |= high << shift

    def record(self, net: int, levels: Mapping[int, int | None]) -> None:
        """`levels` is by vector."""
        digits = ["-"] * len(self.vectors)
        for vector, level in levels.items():
            digits[~vector] = _DIGITS[level]
        text = "".join(digits)
        asked, known, high = (int(text.translate(table) or "0", 2) for table in _WORDS)
        self.asked[net] |= asked
        self.known[net] = self.known[net] & ~asked | known
        self.high[net] = self.high[net] & ~asked | high

    def retract(self, net: int, vector: int) -> None:
        for words in (self.known, self.high, self.asked):
            words[net] &= ~(1 << vector)
        if net < len(self.netlist.inputs):
            self.record(net, {vector: self.vectors[vector][self.netlist.inputs[net]]})

    def level(self, net: int, vector: int = 0) -> int | None:
        return self.high[net] >> vector & 1 if self.known[net] >> vector & 1 else None

    def unasked(self, net: int) -> int:
        """The vectors under which the net may still be probed."""
        if net in self.unreachable:
            return 0
        return self.ones & ~(self.asked[net] | (self.expired if net in self.volatile else 0))

    def under(self, vector: int) -> "Evidence":
        """A copy with that one vector alone."""
        single = Evidence(self.netlist)
        single.vectors = [self.vectors[vector]]
        single.known, single.high, single.asked = (
            [word >> vector & 1 for word in words] for words in (self.known, self.high, self.asked)
        )
        single.unreachable = set(self.unreachable)
        single.expired = self.expired >> vector & 1
        return single
