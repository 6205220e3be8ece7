"""Follows a source from run to run, as a monitor does."""

import json
import sqlite3
from contextlib import closing
from itertools import pairwise

from shiftwatch.detectors.observations import concatenate
from shiftwatch.storage.sources.api import fetch
from shiftwatch.storage.sources.options import Source
from support.tables import csv, split_settings


class Follower:
    def __init__(self, source, history=30, **settings):
        self.source, self.history = Source.model_validate(source), history
        self.settings = {"time": "date"} | settings
        self.cursor, self.parts = None, {}

    def run(self):
        """The cursor goes through JSON, and is kept only if the run succeeds."""
        columns, options = split_settings(self.settings)
        batch = fetch(self.source, columns, options, self.cursor, history=self.history)
        self.cursor = json.loads(json.dumps(batch.cursor, allow_nan=False))
        for series in batch.series:
            self.parts.setdefault(series.group, []).append(series.rows)
        return batch

    def rows(self, group=None):
        """All that the runs have passed on."""
        return concatenate(self.parts[group])

    def values(self, group=None):
        return self.rows(group).y.tolist()

    def assert_quiet(self):
        before, batch = self.cursor, self.run()
        assert (batch.series, batch.new_rows, batch.warnings) == ((), 0, ())
        assert self.cursor == before


KINDS = ("file", "newest first", "drops", "sql by time", "sql by id")


class Feed(Follower):
    """A source of one of the KINDS, with the table that it shows."""

    def __init__(self, kind, folder, **settings):
        self.kind, self.folder, self.ends = kind, folder, [0]
        source = folder if kind == "drops" else folder / "plant.csv"
        if kind.startswith("sql"):
            source = {"url": f"sqlite:///{folder}/plant.db", "query": "SELECT * FROM plant"}
            source["key"] = "id" if kind == "sql by id" else None
        super().__init__(source, **{"features": "temp"} | settings)

    def show(self, table):
        """Lets the source hold `table`. Rows beyond those of the last one make a new drop."""
        if self.kind.startswith("sql"):
            with closing(sqlite3.connect(self.folder / "plant.db")) as database:
                table.to_sql("plant", database, if_exists="replace", index_label="id")
        elif self.kind == "drops":
            self.ends = sorted({*self.ends, len(table)})
            for start, end in pairwise(self.ends):
                path, text = self.folder / f"{start}.csv", csv(table[start:end])
                if not path.exists() or path.read_text() != text:
                    path.write_text(text)
        else:
            step = -1 if self.kind == "newest first" else 1
            (self.folder / "plant.csv").write_text(csv(table[::step]))

    def see(self, table):
        self.show(table)
        return self.run()

    def forget_what_version_0_1_did_not_keep(self):
        keys = list(self.cursor)
        self.cursor = {key: self.cursor[key] for key in keys[: keys.index("held") + 1]}
        for key in ("stamp", "standing", "bookmark", "bookmarks"):
            self.cursor["position"].pop(key, None)
