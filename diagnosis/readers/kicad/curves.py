"""Turn curves into lines, and lines into fewer points."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from diagnosis.model.artwork import Line, Position

# The angle between an arc's points, and the pieces of a Bézier curve.
_ARC_STEP, _CURVE_PIECES = math.radians(7.5), 16


def arc(centre: Position, start: Position, radians: float) -> Line:
    """A positive angle runs clockwise, as the board is seen."""
    middle, radians = complex(*centre), max(-math.tau, min(radians, math.tau))
    pieces, arm = max(1, math.ceil(abs(radians) / _ARC_STEP)), complex(*start) - middle
    return _line(middle + arm * cmath.rect(1, radians * n / pieces) for n in range(pieces + 1))


def arc_through(start: Position, via: Position, end: Position) -> Line:
    origin = complex(*start)
    a, b = complex(*via) - origin, complex(*end) - origin
    turn = (a.conjugate() * b).imag
    if abs(turn) < 1e-9:
        return start, via, end
    centre = (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * turn)
    radians = cmath.phase((b - centre) / -centre) % math.tau
    if turn < 0:
        radians -= math.tau
    centre += origin
    return *arc((centre.real, centre.imag), start, radians)[:-1], end


def bezier(controls: Line) -> Line:
    order = len(controls) - 1
    return _line(
        sum(
            math.comb(order, k) * t**k * (1 - t) ** (order - k) * complex(*point)
            for k, point in enumerate(controls)
        )
        for t in (n / _CURVE_PIECES for n in range(_CURVE_PIECES + 1))
    )


def placed(line: Iterable[Position], x: float, y: float, degrees: float) -> Line:
    """Turned anticlockwise about the origin, which then moves to x, y."""
    turn = cmath.rect(1, -math.radians(degrees))
    return _line(complex(x, y) + complex(*point) * turn for point in line)


def chained(lines: Iterable[Line]) -> Iterator[Line]:
    """Lines that meet end to end become one."""
    left = dict(enumerate(lines))
    ending: dict[Position, list[int]] = defaultdict(list)
    for number, line in left.items():
        ending[line[0]].append(number)
        ending[line[-1]].append(number)
    while left:
        chain = list(left.popitem()[1])
        for _ in range(2):
            while meeting := ending[chain[-1]]:
                if more := left.pop(meeting.pop(), None):
                    chain += more[1:] if more[0] == chain[-1] else more[-2::-1]
            chain.reverse()
        yield tuple(chain)


def simplified(line: Line, tolerance: float) -> Line:
    """Without the points that move it by less than the tolerance (Douglas and Peucker)."""
    points = [complex(*point) for point in line]
    kept, spans = {0, len(line) - 1}, [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        start, chord = points[first], points[last] - points[first]
        worst, farthest = tolerance, None
        for n in range(first + 1, last):
            offset = points[n] - start
            along = min(1.0, max(0.0, (offset / chord).real)) if chord else 0.0
            if (off := abs(offset - along * chord)) > worst:
                worst, farthest = off, n
        if farthest is not None:
            kept.add(farthest)
            spans += [(first, farthest), (farthest, last)]
    return tuple(line[n] for n in sorted(kept))


def _line(points: Iterable[complex]) -> Line:
    return tuple((point.real, point.imag) for point in points)
