import pytest

from orchestrator.text import printable, spreadsheet_safe


def test_escapes_and_direction_marks_are_spelled_out():
    assert printable("Küche 温\x1b[2J\n\u202e\x9b") == r"Küche 温\x1b[2J\n\u202e\x9b"


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+2", "@SUM(A1)", " =1", "\t1", "-inf"])
def test_a_formula_gets_an_apostrophe(text):
    assert spreadsheet_safe(text) == "'" + text


@pytest.mark.parametrize("text", ["-1.5", "+2e3", "14-15-92", "<b>", ""])
def test_numbers_and_plain_names_stay_as_they_are(text):
    assert spreadsheet_safe(text) == text
