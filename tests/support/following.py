"""Follows a source from run to run, as a monitor does."""

import json

from shiftwatch.detectors.observations import concatenate
from shiftwatch.storage.sources.api import fetch
from shiftwatch.storage.sources.options import Source
from support.tables import split_settings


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
