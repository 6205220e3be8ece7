"""What the workspace lets go of."""

import os
import time

from shiftwatch.storage.workspace.pruning import DAY, Allowance, prune_folder
from support.cli import cli
from support.plant import OPTIONS


def aged(path, days, size=10):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"x" * size)
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def test_pruning_keeps_the_latest_within_the_allowance_and_whatever_is_in_use(tmp_path):
    for days in (1, 2, 3):
        aged(tmp_path / f"{days}-days", days, 40)
    prune_folder(tmp_path, Allowance(days=30, size=100))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1-days", "2-days"]
    in_use = aged(tmp_path / "now", 0, 500)
    prune_folder(tmp_path, Allowance(days=30, size=100))
    assert list(tmp_path.iterdir()) == [in_use]


def test_a_command_prunes_old_cache_and_reports_and_nothing_else(plant, workspace):
    stale = [aged(workspace.cache / "a.pickle", 31), aged(workspace.analyses / "a.html", 91)]
    kept = [aged(workspace.analyses / "b.html", 31), aged(workspace.root / "rows" / "a", 999)]
    assert cli("analyze", plant, *OPTIONS, "--direct").code == 0
    assert [path.exists() for path in (*stale, *kept)] == [False, False, True, True]
