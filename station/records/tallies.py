"""Which parts fail most. A board counts once for a part, however often it was retested."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from station.records.history import Summary, has_verdict


@dataclass(frozen=True)
class FailingPart:
    design: str
    simulated: bool
    part: str
    value: str
    boards: int
    """On which it was proven faulty."""
    tested: int
    """The design's boards that have a verdict."""


def failing_parts(runs: Sequence[Summary]) -> list[FailingPart]:
    """Real boards first, and then the most failures. Simulated boards are counted apart."""
    judged = [run for run in runs if has_verdict(run.result)]
    tested = Counter(board[:2] for board in {run.board for run in judged})
    boards, values = defaultdict(set), dict[tuple[str, bool, str], str]()
    for run in judged:
        for fault in run.faults:
            key = run.header.design, run.header.simulated, fault.part
            boards[key].add(run.board)
            values.setdefault(key, fault.value)
    found = (FailingPart(*key, values[key], len(on), tested[key[:2]]) for key, on in boards.items())
    return sorted(found, key=lambda item: (item.simulated, -item.boards, item.design, item.part))
