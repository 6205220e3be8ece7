"""Repeats a command from one starting point, with a fault or a rival each time."""

import os
from unittest import mock

import pytest

from shiftwatch.storage.workspace.catalog import open_catalog
from shiftwatch.storage.workspace.folder import Workspace
from support.site import assert_holds

SHARED_IS_THOROUGH = pytest.mark.parametrize(
    "back_end", ["local", pytest.param("shared", marks=pytest.mark.thorough)], indirect=True
)


class Trial:
    def __init__(self, forks, back_end, site, webhook, *command):
        self.forks, self.site, self.webhook, self.command = forks, site, webhook, command
        self.back_end = back_end
        back_end.save()
        with mock.patch.dict(os.environ, PLANT_WEBHOOK="unknown://"):  # a send would start threads
            self.run(copies=0)
        [undisturbed] = self.run()
        assert undisturbed["code"] == 0, undisturbed
        self.writes, self.expected = undisturbed["writes"], site.status()

    def run(self, **how):
        self.back_end.restore()
        self.webhook.received.clear()
        return self.forks.run(*self.command, **how)

    def assert_whole(self, table):
        status = self.site.status()
        for key in ("state", "rows_seen", "alarms", "closeness", "error", "unsent"):
            assert status[key] == self.expected[key]
        assert_holds(self.site.stored(), table)
        with open_catalog(Workspace.locate()) as catalog:
            assert sum(file.rows for file in catalog.files(catalog.monitor("plant"))) == len(table)
            if catalog.database.workspace.is_sqlite:
                assert catalog.database.execute("PRAGMA integrity_check").all() == [("ok",)]
