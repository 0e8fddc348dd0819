"""The time and memory limits of one diagnosis. Past either, the strategy gives up."""

from diagnosis.limits import Deadline
from diagnosis.strategies.base import Options, StrategyError


class Budget(Deadline):
    def __init__(self, options: Options) -> None:
        super().__init__(options.progress, options.time_limit)
        self.options = options

    def error(self) -> StrategyError:
        return self._over(f"time limit of {self.options.time_limit:g} s", self.task)

    def check_memory(self, task: str, used_bytes: int) -> None:
        if used_bytes > self.options.memory_limit * 2**20:
            raise self._over(f"memory limit of {self.options.memory_limit} MB", task)

    def _over(self, limit: str, task: str) -> StrategyError:
        cure = "Raise the limit, or use the strategy focus."
        return StrategyError(f"the {limit} ran out while {task}. {cure}")
