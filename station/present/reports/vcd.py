"""A run as a value change dump (IEEE 1364), for a waveform viewer. Time n holds step n."""

import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any
from urllib.parse import quote

from vcd.writer import Variable, VCDWriter

from drivers import Point
from station.present.reports.account import Account
from station.present.waveform import UNKNOWN, UNREAD

_PLAIN = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# What may stand in an escaped name. `%` starts a code, and `@` a pin. Viewers take `[` for a bit
# select and `.` for a scope, and some readers stop at `$end` anywhere.
_KEPT = "!\"#$&'()*+,/:;<=>?^`{|}"


def vcd(account: Account) -> Iterator[str]:
    timeline, text = account.timeline, io.StringIO()
    writer = VCDWriter(
        text,
        timescale="1 s",
        date=account.record.header.at.isoformat(" ", "seconds"),
        comment="One unit of time is one step, however long it took.",
        version="Gatesleuth",
    )
    # The writer takes changes in the order of time only.
    changes: dict[int, list[tuple[Variable[Any], str | int]]] = defaultdict(list)
    for scope, point, levels in _wires(account):
        wire = writer.register_var(scope, _name(point), "wire", size=1)
        time = 1
        for level, stretch in groupby(levels):
            changes[time].append((wire, UNKNOWN if level == UNREAD else level))
            time += len(list(stretch))
    if timeline.is_clocked:
        counter = writer.register_var("run", "sequence", "integer", size=32, init=0)
        for number, sequence in enumerate(timeline.sequences, 1):
            changes[sequence.start + 1].append((counter, number))
    for time in sorted(changes):
        for variable, value in changes[time]:
            writer.change(variable, time, value)
    writer.close(len(timeline.bits) + 1)
    yield text.getvalue()


def _wires(account: Account) -> Iterator[tuple[str, Point, Iterable[str]]]:
    """Each with its scope, and a letter for each step."""
    steps, signals = range(len(account.timeline.bits)), account.signals()
    for net, levels in account.timeline.driven.items():
        yield "inputs", Point(net), levels
    for signal in signals:
        yield "expected", signal.point, [signal.expected.get(step, UNREAD) for step in steps]
        yield "measured", signal.point, [signal.measured.get(step, UNREAD) for step in steps]
    wrong = frozenset[int]().union(*(signal.wrong for signal in signals))
    yield "run", Point("differs"), ["1" if step in wrong else "0" for step in steps]


def _name(point: Point) -> str:
    """No two points get the same name, and the name can be decoded as a URL is."""
    if point.part or point.pin:
        return f"\\{_coded(point.net)}@{_coded(point.part or '')}@{_coded(point.pin or '')}"
    return point.net if _PLAIN.fullmatch(point.net) else f"\\{_coded(point.net) or '%'}"


def _coded(text: str) -> str:
    coded = quote(text, _KEPT, errors="surrogatepass")
    return coded.replace(".", "%2E").replace("$end", "%24end")
