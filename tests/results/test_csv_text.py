import math

import pytest

from sbdp_bench.results.csv_text import detect_decimal_mark, format_csv, parse_number, remove_guard


def test_values_are_written_as_a_spreadsheet_shows_them():
    row = [True, 1, 1.0, 2.5, -0.0, math.nan, None]
    assert format_csv(list("abcdefg"), [row]) == "a,b,c,d,e,f,g\ntrue,1,1,2.5,0,,\n"


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", "#a", "'a"])
def test_text_that_could_be_misread_is_guarded_and_comes_back(text):
    assert format_csv([text], []) == f"'{text}\n"
    assert remove_guard(f"'{text}") == text


def test_an_apostrophe_that_guards_nothing_stays():
    assert remove_guard("'tis") == "'tis"


@pytest.mark.parametrize(
    ("cell", "mark"),
    [
        ("12", None),
        ("1,234", None),
        ("1.234", None),
        ("0,234", ","),
        ("1.5", "."),
        ("1.234,5", ","),
        ("1,234,567", "."),
    ],
)
def test_a_number_proves_a_decimal_mark_only_if_it_has_one_reading(cell, mark):
    assert detect_decimal_mark(cell) == mark


@pytest.mark.parametrize(
    ("cell", "decimal_mark", "number"),
    [
        ("1.234", ".", 1.234),
        ("1.234", ",", 1234),
        ("1 234,5", ",", 1234.5),
        ("1'234.5", None, 1234.5),
        ("\N{MINUS SIGN}2e3", None, -2000),
        ("=5", ".", 5),
        ("-\N{INFINITY}", ".", -math.inf),
    ],
)
def test_numbers_are_read_in_any_locale(cell, decimal_mark, number):
    assert parse_number(cell, decimal_mark) == number


@pytest.mark.parametrize(
    ("cell", "decimal_mark", "message"),
    [
        ("1,234", None, "is ambiguous"),
        ("1,5", ".", "does not use the file's decimal mark"),
        ("1_000", ".", "is not a number"),
        ("nan", ".", "is not a number"),
    ],
)
def test_a_doubtful_number_is_refused(cell, decimal_mark, message):
    with pytest.raises(ValueError, match=message):
        parse_number(cell, decimal_mark)
