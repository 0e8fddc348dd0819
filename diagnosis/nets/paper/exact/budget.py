"""The limits of one diagnosis. Past its time limit, the strategy gives up."""

import time
from functools import cached_property

from diagnosis.limits import Deadline
from diagnosis.nets.paper.exact.compilers import DTREE, fallback_note
from diagnosis.nets.paper.exact.sdd_process import processor_time
from diagnosis.nets.strategies.base import Options, StrategyError


class Budget(Deadline):
    def __init__(self, options: Options) -> None:
        # This process's own time would leave out PySDD's.
        clock = processor_time if options.clock is time.process_time else options.clock
        super().__init__(options.progress, options.time_limit, clock)
        self.options = options
        self._told: set[str] = set()

    @cached_property
    def compiler(self) -> str | None:
        """As in the options, but the default does without PySDD if that is missing."""
        if note := fallback_note(self.options.compiler):
            self.tell_once(note)
            return DTREE
        return self.options.compiler

    def tell_once(self, note: str) -> None:
        if self.options.notify and note not in self._told:
            self._told.add(note)
            self.options.notify(note)

    def error(self) -> StrategyError:
        return StrategyError(
            f"the time limit of {self.options.time_limit:g} s ran out while {self.task}. "
            "Raise the limit, or use the strategy focus."
        )
