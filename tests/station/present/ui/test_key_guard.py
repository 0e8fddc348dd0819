import pytest

from station.present.ui.keys import KeyGuard


def answers(presses):
    """The keys that count, of (milliseconds, key). A new question shows 50 ms after an answer."""
    now, taken, due = 0, [], 0
    guard = KeyGuard(lambda: now / 1000)
    for now in range(6000):
        count = len(taken)
        if now == due:
            guard.question_shown()
        for key in (key for at, key in presses if at == now):
            guard.press(key, lambda key=key: taken.append(key))
        if now % 50 == 0:
            guard.tick()
        due = now + 50 if len(taken) > count else due
    return "".join(taken)


@pytest.mark.parametrize("delay", [250, 500, 660])
@pytest.mark.parametrize("interval", [30, 85, 100])
def test_a_held_key_answers_once(delay, interval):
    assert answers([(1000, "1"), *((at, "1") for at in range(1000 + delay, 5000, interval))]) == "1"


def test_a_bounce_answers_once():
    assert answers([(1000, "1"), (1120, "1")]) == "1"


def test_a_key_that_was_on_its_way_when_the_question_came_is_dropped():
    assert answers([(100, "0"), (2000, "1")]) == "1"


def test_brisk_answers_all_count():
    assert answers([(1000 + 500 * n, key) for n, key in enumerate("0001101")]) == "0001101"
