"""Reads the result of a look back."""


def rows_of(result):
    return [change.row for change in result.changes]
