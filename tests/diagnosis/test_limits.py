from types import SimpleNamespace

import pytest

from diagnosis.limits import Deadline, OutOfTime


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("diagnosis.limits.monotonic", lambda: clock.now)
    return clock


def test_time_between_turns_is_not_counted(clock):
    deadline = Deadline(seconds=10)
    for _ in range(3):
        clock.now += 100
        with deadline.running():
            clock.now += 3
            deadline.check()
    with pytest.raises(OutOfTime), deadline.running():
        clock.now += 3
        deadline.check()


def test_reserved_time_is_left_for_what_follows(clock):
    deadline = Deadline(seconds=10)
    with deadline.reserving(4):
        for clock.now in range(20):
            deadline.check()
    deadline.check()
    assert clock.now == 6 and deadline.ran_out
