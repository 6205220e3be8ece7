"""However the work is cut, each replicate is done once, and is read back in its place."""

from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from shiftwatch.storage.workspace.replicates import Block, open_replicates
from shiftwatch.studies.backlog import TASK_SECONDS, Backlog
from shiftwatch.studies.batches import Computed
from shiftwatch.studies.scenarios import Regression
from shiftwatch.studies.trial import Trial


def backlog_of(runs):
    trials = {Trial(Regression(20 + i), None, 10, None): count for i, count in enumerate(runs)}
    return trials, Backlog(trials, 0, lambda trial, count: [range(count)])


def computed(count, pace):
    return Computed(np.zeros((1, count, 6)), {}, count * pace, pace)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(st.integers(1, 200), min_size=1, max_size=5), st.randoms(use_true_random=False))
def test_tasks_may_finish_in_any_order_and_in_part(runs, random):
    trials, backlog = backlog_of(runs)
    running, done = [], Counter()
    while backlog:
        while len(running) < 4 and (task := backlog.take()):
            running.append(task)
        task = running.pop(random.randrange(len(running)))
        results = []
        for batch in task[: random.randint(1, len(task))]:
            kept = batch.replicates[: random.randint(1, len(batch.replicates))]
            done.update((batch.trials[0], number) for number in kept)
            results.append(computed(len(kept), random.choice([1e-4, 0.1, 30])))
        backlog.finish(task, results)
    assert done == Counter((trial, n) for trial, count in trials.items() for n in range(count))
    assert backlog.seconds_left() == 0


def test_once_timed_tasks_last_seconds_and_the_time_left_is_known():
    _, backlog = backlog_of([100_000])
    first = backlog.take()
    backlog.finish(first, [computed(10, 0.01)])
    (batch,) = backlog.take()
    assert len(batch.replicates) == TASK_SECONDS / 0.01
    assert backlog.seconds_left() == 99_990 * 0.01


def test_overlapping_blocks_read_back_as_one(workspace):
    outcomes = np.arange(40.0).reshape(20, 2)
    with open_replicates(workspace, "version") as store:
        store.add(Block("trial", a, outcomes[a:b]) for a, b in [(2, 9), (4, 6), (2, 9), (12, 20)])
        assert store.missing("trial", 25) == [range(2), range(9, 12), range(20, 25)]
        store.add([Block("trial", 0, outcomes[:13])])
    with open_replicates(workspace, "version") as store:
        np.testing.assert_array_equal(store.load("trial", 15, 2), outcomes[:15])
    with open_replicates(workspace, "another") as store:
        assert store.missing("trial", 15) == [range(15)]
