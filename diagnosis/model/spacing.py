"""Which nets run so close on a routed board that solder or stray copper could join them."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from diagnosis.errors import InputError
from diagnosis.model.artwork import Copper
from diagnosis.model.netlist import Netlist

WIDEST_GAP = 1.1
"""In millimetres: a little over the gap between two pads of a DIP."""

_Strokes = NDArray[np.float64]
"""A row for each straight stroke of a round pen: both ends, and the pen's radius."""


class Spacing:
    def __init__(self, netlist: Netlist) -> None:
        assembly, design = netlist.assembly, netlist.design
        self._strokes: dict[str, dict[str, _Strokes]] = {}
        """By net and layer."""
        self._unrouted: set[str] = set()
        self.out_of_reach = cache(self._out_of_reach)
        if not (assembly and design):
            return
        signals = (pad for pad in assembly.copper if pad.net not in assembly.supplies)
        names = {assembly.copper[pad]: pad.net for pad in signals}
        try:
            copper = design.artwork(names).copper
        except InputError:
            return
        by_net: dict[str, list[Copper]] = defaultdict(list)
        for each in copper:
            by_net[each.net].append(each)
        self._strokes = {net: _by_layer(pieces) for net, pieces in by_net.items()}
        # Such a net is wired by hand, or poured, and could pass anywhere.
        self._unrouted = {net for net in names.values() if assembly.pads[net][1:]}
        self._unrouted -= {each.net for each in copper if each.kind == "track"}
        self._unrouted |= {each.net for each in copper if each.kind.startswith("zone")}

    def _out_of_reach(self, net: str) -> set[str]:
        """The nets whose copper is known to keep further from this one's than `WIDEST_GAP`."""
        if net in self._unrouted or not (own := self._strokes.get(net)):
            return set()
        return {
            other
            for other, layers in self._strokes.items()
            if other not in self._unrouted
            and all(
                _gap(own[name], layers[name]) > WIDEST_GAP for name in own.keys() & layers.keys()
            )
        }


def _by_layer(pieces: Iterable[Copper]) -> dict[str, _Strokes]:
    rows: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for piece in pieces:
        for line in piece.lines:
            ends = pairwise((*line, line[-1] if piece.kind == "track" else line[0]))
            strokes = [(*start, *end, piece.width / 2) for start, end in ends]
            for layer in piece.layers:
                rows[layer] += strokes
    return {layer: np.array(strokes) for layer, strokes in rows.items()}


def _gap(one: _Strokes, other: _Strokes) -> float:
    """Strokes of two nets never cross, so they are closest at an end of one of them."""
    gaps = []
    for ends, strokes in (one, other), (other, one):
        start, along = strokes[:, :2], strokes[:, 2:4] - strokes[:, :2]
        for point in ends[:, None, :2], ends[:, None, 2:4]:
            share = ((point - start) * along).sum(2) / (along * along).sum(1).clip(1e-12)
            away = np.linalg.norm(point - start - share.clip(0, 1)[..., None] * along, axis=2)
            gaps.append((away - ends[:, 4:] - strokes[:, 4]).min())
    return float(min(gaps))
