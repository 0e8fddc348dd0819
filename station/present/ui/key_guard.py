"""Tell a deliberate answer from a late, bounced or held key."""

from collections.abc import Callable
from math import inf

# Nobody has read a question, or meant a second press, sooner than this.
_REACTION_SECONDS = 0.2
# A held key first repeats within this time, and from then on within `_REPEAT_SECONDS`.
_FIRST_REPEAT_SECONDS = 1.0
_REPEAT_SECONDS = 0.12


class KeyGuard:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._shown_at = self._pressed_at = -inf
        self._key = ""
        self._doubted: Callable[[], None] | None = None

    def question_shown(self) -> None:
        self._shown_at = self._clock()

    def press(self, key: str, answer: Callable[[], None]) -> bool:
        """Give the answer now, or from `tick` once the key proves not to be held. False: never."""
        if key != self._key:
            self.flush()
        now = self._clock()
        since_same = now - self._pressed_at if key == self._key else inf
        self._key, self._pressed_at, self._doubted = key, now, None
        if min(since_same, now - self._shown_at) < _REACTION_SECONDS:
            return False
        if since_same < _FIRST_REPEAT_SECONDS:
            self._doubted = answer
        else:
            answer()
        return True

    def tick(self) -> None:
        if self._clock() - self._pressed_at > _REPEAT_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Another key has come, so the last one was not held."""
        answer, self._doubted = self._doubted, None
        if answer:
            answer()
