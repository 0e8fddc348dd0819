"""A whole run for a program: no record, no display, and nobody to ask."""

from collections.abc import Callable, Mapping, Sequence

from diagnosis import Netlist
from diagnosis.atpg.written import WrittenRow, WrittenTest
from diagnosis.model.reading import NO_LEVEL, SKIPPED
from diagnosis.model.vectors import Step
from drivers import Access, Driver, DriverError, Point, Reading, Thresholds
from station.outcome import Outcome
from station.run.result import Result
from station.run.runner import Run
from station.setup.board import Board, require_outputs
from station.setup.job import Job

Player = Callable[[Sequence[Step], Sequence[Point]], Sequence[Sequence[int | None] | None]]
"""Applies the steps in order. For each point: its level after each, or None if out of reach."""

_READINGS = {0: Reading(0), 1: Reading(1), None: NO_LEVEL}


def diagnose_board(
    netlist: Netlist,
    bench: Driver | Player,
    sequences: Sequence[Sequence[WrittenRow]] | None = None,
) -> Result:
    """Test a board and find its repairs, as `station run` does. The outcome is a pass or a fail.

    A driver is opened, and at the end made safe and closed. Raises `InputError` before it is
    touched, and `DriverError` if the board could not be tested.
    """
    require_outputs(netlist)
    board = Board(Job(str(netlist.path or netlist.name)), netlist)
    if sequences is not None:
        test = WrittenTest(netlist, sequences)
        test.make_safe()
        board = board.with_sequences(test)
    driver = board.suited(bench if isinstance(bench, Driver) else _PlayerDriver(bench))
    result = Run(board, Nobody(), driver=driver).execute()
    if isinstance(driver, _PlayerDriver) and driver.raised:
        raise driver.raised
    if result.outcome is Outcome.ERROR or not result.safe:
        raise DriverError(result.error)
    if result.outcome is Outcome.ABORTED:
        raise KeyboardInterrupt
    return result


class _PlayerDriver(Driver):
    can_release = True

    def __init__(self, play: Player) -> None:
        self._play, self._last = play, list[Step]()
        self.raised: Exception | None = None
        """The function's own exception, which its caller gets back."""

    def apply(self, vector: Step) -> None:
        self.capture([vector], [])

    def measure(self, net: str) -> Reading:
        return self.capture(self._last, [Point(net)])[0][0]

    def capture(self, steps: Sequence[Step], points: Sequence[Point]) -> list[list[Reading]]:
        self._last = list(steps[-1:])
        try:
            traces = list(self._play([dict(step) for step in steps], list(points)))
        except Exception as error:
            self.raised = error
            raise
        given = [trace for trace in traces if trace is not None]
        if len(traces) != len(points) or any(len(trace) != len(steps) for trace in given):
            raise DriverError("the function must give a list for each point, with a level a step")
        if wrong := [level for trace in given for level in trace if level not in (0, 1, None)]:
            raise DriverError(f"the function gave the level {wrong[0]!r}, and not 0, 1 or None")
        return [
            [SKIPPED] * len(steps) if trace is None else [_READINGS[level] for level in trace]
            for trace in traces
        ]

    def access_at(self, point: Point) -> Access | None:
        return Access()

    def make_safe(self) -> None:
        """The function's owner does that."""


class Nobody:
    """The run's own operator, who is only asked whether to read a proof again."""

    def confirm(self, question: str) -> bool:
        return True

    def set_inputs(self, levels: Mapping[str, int | None], changed: tuple[str, ...]) -> None:
        raise DriverError("nobody is there to set the inputs")

    def place_probe(self, net: str) -> bool:
        return False

    def read_net(self, net: str, thresholds: Thresholds) -> Reading:
        return SKIPPED

    def tell(self, instruction: str) -> None:
        pass
