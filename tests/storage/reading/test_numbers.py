"""Numbers are read as their writer meant them, or refused."""

import numpy as np
import pytest

from support.tables import csv, notes_of, plant, read, refusal, rows_of, warnings_of, workbook


def column(*cells, separator="\t"):
    return "".join(f"{cell}{separator}site\n" for cell in ("kwh", *cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "985", "2,000"], [1234.5, 985, 2000]),
        (["1.234,5", "985", "2.000"], [1234.5, 985, 2000]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.234.567", "1.250"], [1234567, 1250]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (["-$5.50", "$-6", "($7)", "$ 8"], [-5.5, -6, -7, 8]),
        (["5,5-", "+6", ",5"], [-5.5, 6, 0.5]),
        (["12.5%", "0", "7 %"], [12.5, 0, 7]),
        (["1,5E+03", "2e-1"], [1500, 0.2]),
        (["\uff11\uff12\uff0e\uff15", "3"], [12.5, 3]),
        (["yes", "No", "YES"], [1, 0, 1]),
    ],
)
def test_spellings(cells, values):
    assert rows_of(column(*cells)).y.tolist() == values


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        (column("1,234", "2,500"), [1234, 2500], [1.234, 2.5]),
        (column("1.234", "2.500", separator=";"), [1.234, 2.5], [1234, 2500]),
        (column("1.234", "985"), [1.234, 985], [1234, 985]),
        (column(*["1.234"] * 300, "985"), [1.234] * 300 + [985], [1234] * 300 + [985]),
    ],
    ids=["commas", "points among semicolons", "points beside hundreds", "hundreds far down"],
)
def test_a_doubtful_mark_is_asked_for(text, point, comma):
    assert "--decimal . or --decimal ," in refusal(text)
    assert rows_of(text, decimal=".").y.tolist() == point
    assert rows_of(text, decimal=",").y.tolist() == comma


def test_another_column_settles_the_mark():
    assert rows_of("kwh;temp\n1.234;3,5\n2.500;4\n").y.tolist() == [1234, 2500]
    assert rows_of("kwh;temp\n1.234;3.5\n2.500;4\n").y.tolist() == [1.234, 2.5]


def test_a_workbook_s_stored_numbers_are_never_in_doubt():
    book = workbook(data=[["kwh", "temp"], [1.234, "3,5"], ["n/a", "4,5"], [985, "5,5"]])
    assert rows_of(book).y.tolist() == [1.234, 985]


@pytest.mark.parametrize(
    "cells",
    [["1.5", "2.5", "3,5"], ["5%", "6%", "0.07"], ["$5", "$6", "€7"], ["5 kWh", "6 kWh", "7 kW"]],
)
def test_a_cell_in_another_mark_or_unit_is_refused(cells):
    assert f"row 3: 'kwh' holds {cells[2]!r}, whose unit or decimal" in refusal(column(*cells))


@pytest.mark.parametrize("cell", ["<0.5", "1.2k", "5-7", "1,23,4", "12:30", "=A1+1"])
def test_what_only_resembles_a_number_is_refused(cell):
    assert f"holds {cell!r}" in refusal(column("1.5", "2.5", cell))


def test_a_logger_s_code_for_missing_draws_a_warning():
    table = plant(60)
    table.loc[44, "temp"] = -999
    assert "'temp' is -999 in row 45" in warnings_of(read(csv(table)))
    assert 45 not in rows_of(csv(table), missing="-999").rows


@pytest.mark.parametrize("settings", [{}, {"sep": ";", "decimal": ","}])
def test_a_last_row_of_bare_sums_is_no_data(settings):
    table = plant(60)[["kwh", "load"]]
    table.loc[60] = table.sum().round(2)
    dataset = read(csv(table, **settings))
    assert dataset.rows == 60 and "not data" in notes_of(dataset)


def test_a_last_row_that_is_merely_large_or_adds_up_by_chance_stays():
    assert rows_of(column(*[5, 6] * 20, 900)).y[-1] == 900
    assert len(rows_of(column(*np.tile([5, -5], 20), 4, 4))) == 42


def test_a_level_named_like_a_total_stays():
    assert len(rows_of("kind,kwh\n" + "min,1\nmax,5\n" * 10)) == 20


def test_files_with_other_separators_draw_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("kwh,temp\n1.5,3\n2.5,4\n")
    (tmp_path / "b.csv").write_text("kwh;temp\n1,250;3\n")
    assert "'a.csv', 'b.csv' differ in their separators" in warnings_of(read(tmp_path))
