"""A run as a value change dump (IEEE 1364), for a waveform viewer. Time n holds step n."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count, product
from urllib.parse import quote

from drivers import Point
from station.present.reports.account import Account
from station.present.waveform import UNKNOWN, UNREAD

_PLAIN = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# What may stand in an escaped name. `%` starts a code, and `@` a pin. Viewers take `[` for a bit
# select and `.` for a scope, and some readers stop at `$end` anywhere.
_KEPT = "!\"#$&'()*+,/:;<=>?^`{|}"
_CODE_LETTERS = [chr(n) for n in range(33, 127) if chr(n) not in "$#"]

_Changes = dict[int, list[str]]


def vcd(account: Account) -> Iterator[str]:
    timeline, signals = account.timeline, account.signals()
    steps, header = range(len(timeline.bits)), account.record.header
    scopes: dict[str, list[tuple[Point, Iterable[str]]]] = {
        "inputs": [(Point(net), levels) for net, levels in timeline.driven.items()],
        "expected": [(s.point, [s.expected.get(at, UNREAD) for at in steps]) for s in signals],
        "measured": [(s.point, [s.measured.get(at, UNREAD) for at in steps]) for s in signals],
    }
    wrong = frozenset[int]().union(*(signal.wrong for signal in signals))
    scopes["run"] = [(Point("differs"), ["01"[step in wrong] for step in steps])]
    yield f"$date {header.at.isoformat(' ', 'seconds')} $end\n$version Gatesleuth $end\n"
    yield "$comment One unit of time is one step, however long it took. $end\n"
    yield "$timescale 1 s $end\n"
    codes = ("".join(code) for size in count(1) for code in product(_CODE_LETTERS, repeat=size))
    changes: _Changes = defaultdict(list)
    for scope, wires in scopes.items():
        yield f"$scope module {scope} $end\n"
        for (point, levels), code in zip(wires, codes, strict=False):
            yield f"$var wire 1 {code} {_name(point)} $end\n"
            _add_wire(changes, code, levels)
        if scope == "run" and timeline.is_clocked:
            yield f"$var integer 32 {(code := next(codes))} sequence $end\n"
            for number, start in enumerate([0, *(each.start + 1 for each in timeline.sequences)]):
                changes[start].append(f"b{number:b} {code}\n")
        yield "$upscope $end\n"
    yield f"$enddefinitions $end\n#0\n$dumpvars\n{''.join(changes.pop(0))}$end\n"
    yield from (f"#{time}\n{''.join(changes[time])}" for time in sorted(changes))
    yield f"#{len(steps) + 1}\n"


def _add_wire(changes: _Changes, code: str, levels: Iterable[str]) -> None:
    before = None
    for time, level in enumerate(UNKNOWN + "".join(levels).replace(UNREAD, UNKNOWN)):
        if level != before:
            changes[time].append(f"{level}{code}\n")
            before = level


def _name(point: Point) -> str:
    """No two points get the same name, and the name can be decoded as a URL is."""
    if point.pin:
        return f"\\{_coded(point.net)}@{_coded(point.part or '')}@{_coded(point.pin)}"
    return point.net if _PLAIN.fullmatch(point.net) else f"\\{_coded(point.net) or '%'}"


def _coded(text: str) -> str:
    coded = quote(text, _KEPT, errors="surrogatepass")
    return coded.replace(".", "%2E").replace("$end", "%24end")
