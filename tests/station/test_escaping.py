import pytest

from station.escaping import cell_text, csv_cell

FORMULAS = ["=1+1", "+5V", "-x", "@SUM(A1)", " =1", "\t1", "\r=1", "\uff1d1"]
VALUES = ["010", "1e5", "1.10", "3/4", "12:30", "50%", "TRUE", "DEC1", "1234567890123456"]
PLAIN = ["", "n7", "223", "0", "1Y", "/alu/A0", "a=b", "Net-(U1-Pad2)", "decode1", "it's"]


@pytest.mark.parametrize("text", [*FORMULAS, *VALUES, "'quoted"])
def test_what_a_spreadsheet_would_change_is_guarded(text):
    assert csv_cell(text) == "'" + text
    assert cell_text(csv_cell(text)) == text


@pytest.mark.parametrize("text", PLAIN)
def test_plain_text_is_left_alone(text):
    assert csv_cell(text) == cell_text(text) == text
