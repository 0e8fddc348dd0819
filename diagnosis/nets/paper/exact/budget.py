"""The limits of one diagnosis. Past its time limit, the strategy gives up."""

from diagnosis.limits import Deadline
from diagnosis.nets.strategies.base import Options, StrategyError


class Budget(Deadline):
    def __init__(self, options: Options) -> None:
        super().__init__(options.progress, options.time_limit, options.clock)
        self.options = options

    def error(self) -> StrategyError:
        return StrategyError(
            f"the time limit of {self.options.time_limit:g} s ran out while {self.task}. "
            "Raise the limit, or use the strategy focus."
        )
