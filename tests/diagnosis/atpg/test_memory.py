"""The memory test, played on a plain model of each board that shares no code with the product."""

from random import Random

import pytest

from diagnosis import load_netlist
from diagnosis.atpg.memory import memory_test
from diagnosis.atpg.sequences import generate_sequences
from diagnosis.atpg.walking import Walker
from diagnosis.limits import NO_DEADLINE
from diagnosis.readers.overrides import Overrides
from diagnosis.simulation.replay import steps_of
from tests.boards import as_net
from tests.memory_boards import DATA, chip, counted, direct, latched, loaded, multiplexed
from tests.support import thorough

BOARDS = {"direct": lambda value: direct(value, 4), "latched": latched, "counted": counted}
BOARDS["multiplexed"] = multiplexed


def addresses(steps):
    """What the board puts on the four address pins at each step."""
    address, before = 0, steps[0]
    for step in steps:
        if "A0" in step:
            address = sum(step[f"A{n}"] << n for n in range(4))
        elif "ALE" in step:
            address = sum((step[f"D{n}"] or 0) << n for n in range(4)) if step["ALE"] else address
        elif "CLEAR" in step:
            address = 0 if step["CLEAR"] else (address + (before["CLK"] > step["CLK"])) % 16
        elif step["CLK"] > before["CLK"]:
            for enable, shift in (("LOW", 0), ("HIGH", 2)):
                if not step[enable]:
                    half = (step["D0"] or 0) | (step["D1"] or 0) << 1
                    address = address & ~(3 << shift) | half << shift
        before = step
        yield address


def reads(netlist, table, wiring=lambda address: address):
    """(address, word) wherever the RAM drives a word that this sequence wrote."""
    steps, words, found = steps_of(netlist, table), {}, {}
    for number, (step, address) in enumerate(zip(steps, addresses(steps), strict=True)):
        data = tuple(step[net] for net in DATA)
        if not step["WE"]:
            words[wiring(address)] = None if None in data else data
        elif not step["OE"]:
            assert set(data) == {None}, "the station fights the memory"
            if word := words.get(wiring(address)):
                found[number] = address, word
    return found


def directed(netlist, budget=4096):
    walker = Walker(netlist, True, 0, NO_DEADLINE)
    walker.find_opening()
    return memory_test(netlist, walker, DATA, budget, NO_DEADLINE)


@pytest.mark.parametrize("name", thorough(BOARDS, 2))
def test_every_cell_and_address_line_of_a_small_ram_is_tested(name, tmp_path):
    netlist = loaded(tmp_path, BOARDS[name]("6116"))
    test = directed(netlist)
    read = [each for _, table, _ in test.blocks for each in reads(netlist, table).values()]
    cells = {(address, *bit) for address, word in read for bit in enumerate(word)}
    assert len(cells) == 16 * 8 * 2
    assert sum(words for _, _, words in test.blocks) == 16

    lines = [1, 2, 4, 8]
    wirings = [lambda a, line=line: a & ~line for line in lines]
    for pair in (one | other for one in lines for other in lines if one < other):
        wirings.append(lambda a, pair=pair: a | pair if a & pair else a)
        wirings.append(lambda a, pair=pair: a & ~pair if ~a & pair else a)
    healthy = [reads(netlist, table) for table in test.lines]
    for wiring in wirings:
        broken = [reads(netlist, table, wiring) for table in test.lines]
        assert any(
            bad.get(step, word) != word
            for good, bad in zip(healthy, broken, strict=True)
            for step, word in good.items()
        )


def test_a_budget_limits_the_cells_and_the_count_of_words_stays_true(tmp_path):
    netlist = loaded(tmp_path, latched("6116"))
    blocks = directed(netlist, budget=400).blocks
    covered = {a for _, table, _ in blocks for a, _ in reads(netlist, table).values()}
    assert sum(len(table) for _, table, _ in blocks) <= 400
    assert 0 < sum(words for _, _, words in blocks) == len(covered) < 16


@pytest.mark.parametrize("name", BOARDS)
def test_an_eeprom_is_read_in_full_and_never_written(name, tmp_path):
    netlist = loaded(tmp_path, BOARDS[name]("28C16"))
    test = generate_sequences(netlist, DATA, slow=True)
    read = set()
    for steps in (steps_of(netlist, table) for table in test.sequences):
        assert all(step["WE"] for step in steps)
        read |= {a for step, a in zip(steps, addresses(steps), strict=True) if not step["OE"]}
    assert len(read) == sum(words for _, words in test.words) == 16


def test_a_wide_rom_is_not_read_once_for_each_value(tmp_path):
    data = [f"D{n}" for n in range(16)]
    wiring = {net: net for net in (*data, *(f"A{n}" for n in range(11)))} | {"/OE": "OE"}
    design = f"{chip('U1', '27C1024', wiring)}\nJ1 Conn VCC GND {' '.join(wiring.values())}"
    (tmp_path / "b.net").write_text(as_net(design))
    (tmp_path / "i.bin").write_bytes(Random(0).randbytes(2 << 16))
    overrides = Overrides(images={"U1": tmp_path / "i.bin"})
    netlist = load_netlist(tmp_path / "b.net", overrides, clocked=True)
    assert 256 < sum(map(len, directed(netlist, budget=0).lines)) < 2048
