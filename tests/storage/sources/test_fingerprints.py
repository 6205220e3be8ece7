"""Saved cursors hold fingerprints, so a new recipe would make every old row look edited."""

from shiftwatch.storage.reading.formats.detection import read_table
from shiftwatch.storage.reading.options import ReadOptions
from shiftwatch.storage.sources.fingerprints import row_prints, total

TEXT = "date,kwh,site\n2023-01-01,1.5,north\n2023-01-02,,south\n"


def prints(text):
    table = read_table(text.encode(), "plant.csv", ReadOptions())
    return row_prints(table, table.names)


def test_the_recipe_is_that_of_the_first_release():
    assert prints(TEXT).tolist() == [6832272011265131044, 3762029851590836150]


def test_spelling_and_order_do_not_count_but_moving_a_value_does():
    respelled = "SITE;kwh;date\nsouth;NA;2023-01-02\n north ;1.50;2023-01-01\n"
    moved = "date,kwh,site\n2023-01-01,,north\n2023-01-02,1.5,south\n"
    assert total(prints(respelled)) == total(prints(TEXT)) != total(prints(moved))
