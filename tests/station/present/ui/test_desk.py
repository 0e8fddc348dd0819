import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from diagnosis.model.reading import Reading
from drivers.levels import FAMILIES
from station.present.ui.live.desk import Desk
from station.run.control import Aborted, ProbeInstead


@pytest.fixture
def desk():
    return Desk(lambda question: None, lambda net: True)


@pytest.fixture
def ask(desk):
    def asking(net):
        future = pool.submit(desk.read_net, net, FAMILIES["ttl"])
        while desk.question is None and not future.done():
            time.sleep(0.001)
        return future

    with ThreadPoolExecutor(1) as pool:
        yield asking
        desk.abort()


def test_a_late_answer_never_lands_on_the_next_question(desk, ask):
    first, first_question = ask("a"), desk.question
    assert desk.answer(first_question, Reading(1)) and first.result() == Reading(1)
    second = ask("a")
    assert not desk.answer(first_question, Reading(1)) and not second.done()
    assert desk.answer(desk.question, Reading(0)) and second.result() == Reading(0)


def test_a_reading_given_just_before_quitting_is_kept(desk, ask):
    first = ask("a")
    desk.answer(desk.question, Reading(1))
    desk.abort()
    assert first.result() == Reading(1)
    assert isinstance(ask("b").exception(), Aborted)


def test_a_net_chosen_while_the_run_is_busy_waits_for_its_next_question(desk, ask):
    chosen = ProbeInstead("b")
    desk.redirect(chosen)
    assert ask("a").exception() is chosen
    assert not ask("b").done()
