"""The emulated instruments have the real ones' traps, so that other tests can fall into them."""

import pytest

from tests.drivers.benches import adder_fixture, emulation_of


@pytest.mark.parametrize(
    ("model", "name", "script", "last_reply", "harm"),
    [
        ("keysight-34970a", "daq", "ROUT:CLOS (@101);ROUT:CLOS (@102)", None, "shorted"),
        ("keithley-2700", "dmm", "ROUT:CLOS (@101);ROUT:MULT:CLOS (@102)", None, "shorted"),
        ("keysight-34970a", "daq", "SOUR:DIG:DATA:BYTE 1,(@201)", None, "without power"),
        ("keysight-34970a", "psu", "OUTP ON", None, "got 12 V"),
        ("keysight-34970a", "daq", "READ?;SYST:ERR?", '+113,"Channel list: empty scan list"', ""),
        ("keysight-34970a", "daq", "FROB;system:error?", '-113,"Undefined header"', ""),
        (
            *("keysight-34970a", "daq"),
            "SOUR:DIG:DATA:BYTE 0,(@201);SENS:DIG:DATA:BYTE? (@201);SOUR:DIG:STAT? (@201)",
            *("0", ""),
        ),
        ("keithley-2700", "dmm", "*RST;READ?", "+0.00000000E+00VDC,+11.664SECS,+00236RDNG#", ""),
        ("rigol-dm3058", "dmm", "READ?", None, ""),
    ],
)
def test_traps(tmp_path, model, name, script, last_reply, harm):
    emulation = emulation_of(tmp_path, adder_fixture(model))
    replies = [emulation.cables[name].device.execute(line) for line in script.split(";")]
    assert replies[-1] == last_reply
    assert [harm in said for said in emulation.board.harm] == [True] * bool(harm)


def test_the_board_follows_its_power_and_what_is_really_driven(tmp_path):
    emulation = emulation_of(tmp_path, adder_fixture())
    board, daq, psu = emulation.board, *(cable.device for cable in emulation.cables.values())
    assert board.volts("c1") == 0
    psu.execute("VOLT 5")
    psu.execute("OUTP ON")
    assert (board.volts("a0"), board.volts("gen0")) == (1.4, 2.6)
    daq.execute("SOUR:DIG:DATA:BYTE 254,(@201)")
    assert (board.volts("a0"), board.volts("gen0"), board.harm) == (0.2, 0.2, [])
    psu.execute("OUTP OFF")
    assert board.harm == ["VCC went off while inputs were driven"]
