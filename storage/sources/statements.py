"""Builds the SQL around a user's query, in a form that each database accepts."""

import re
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sql
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

_QUOTED = r"""'[^']*'|"[^"]*"|--.*|/\*(?s:.*?)\*/"""  # and comments
_FINAL_SEMICOLON = re.compile(rf"({_QUOTED})|;(?:\s|--.*+)*+\Z")
_SQL_SERVER_TOKEN = re.compile(rf"{_QUOTED}|\[[^\]]*\]|([()]|[\w@#]+)")


class Statements:
    def __init__(self, text: str, dialect: str) -> None:
        self._text = _FINAL_SEMICOLON.sub(lambda found: found[1] or "", text)
        parts = _for_sql_server(self._text) if dialect == "mssql" else ("", self._text, "")
        self._before, body, self._after = parts
        self._rows = _verbatim(body).columns().subquery("shiftwatch_source")

    def as_written(self) -> sql.TextClause:
        """Only so does its ORDER BY count: in a subquery a database may ignore that."""
        return _verbatim(self._text)

    def rows(self, *conditions: Any, order: Sequence[Any] = ()) -> sql.Select[Any]:
        return self._select(sql.text("*")).where(*conditions).order_by(*order)

    def tally(self, *conditions: Any, summed: Sequence[str] = ()) -> sql.Select[Any]:
        """The count, and for each column the sums of its values and of their sizes."""
        values = [sql.cast(sql.column(name), sql.Double) for name in summed]
        sums = [sql.func.sum(term) for value in values for term in (value, sql.func.abs(value))]
        return self._select(sql.func.count(), *sums).where(*conditions)

    def _select(self, *columns: Any) -> sql.Select[Any]:
        select = _Framed(*columns)
        select.before, select.after = self._before, self._after
        return select.select_from(self._rows)


def _verbatim(text: str) -> sql.TextClause:
    # A colon would mark a parameter, and a final comment would swallow what follows.
    return sql.text(text.replace(":", r"\:") + "\n")


def _for_sql_server(text: str) -> tuple[str, str, str]:
    """The WITH, the SELECT and the OPTION. Its subqueries take no more, nor a mere ORDER BY."""
    depth, places = 0, dict[str, int]()
    for token in _SQL_SERVER_TOKEN.finditer(text):
        depth += {"(": 1, ")": -1}.get(token[1], 0)
        if token[1] and not depth:
            places.setdefault(token[1].upper(), token.start())
    start = places.get("SELECT", 0) if next(iter(places), "") == "WITH" else 0
    hints = places.get("OPTION", len(text))
    end = hints if places.keys() & {"TOP", "OFFSET"} else places.get("ORDER", hints)
    return text[:start], text[start:end], text[hints:]


class _Framed(sql.Select[Any]):
    """A SELECT with some of the user's text before and after it."""

    inherit_cache = False
    before = after = ""


@compiles(_Framed)
def _compile(select: _Framed, compiler: SQLCompiler, **settings: Any) -> str:
    middle = compiler.visit_select(select, **settings)
    before, after = (compiler.process(_verbatim(text)) for text in (select.before, select.after))
    return f"{before}{middle} {after}".strip()
