"""The replicates that are still to be computed, cut into tasks that last seconds."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from statistics import fmean

from shiftwatch.studies.batches import Batch, Computed, run_batches
from shiftwatch.studies.trial import Source, Trial

TASK_SECONDS = 8.0  # Prefect and Dask spend about a third of a second on each task
SHORTEST_SECONDS = 2.0
LONGEST_SECONDS = 12.0  # a task that turns out slower than was thought hands back the rest
UNTIMED_REPLICATES = 10
MOST_OUTCOMES = 100_000  # in one batch
SAMPLED_GROUPS, SAMPLE_SECONDS = 10, 0.3
LARGE_OUTCOMES, LARGE_NUMBERS = 1e5, 1e9


@dataclass(eq=False)
class _Group:
    """Trials that share a source and lack the same replicates."""

    trials: tuple[Trial, ...]
    waiting: deque[range]
    left: int = field(init=False)  # waiting or running
    pace: float | None = None  # seconds a replicate

    def __post_init__(self) -> None:
        self.left = sum(map(len, self.waiting))

    @property
    def numbers(self) -> int:
        """How many random numbers are still to be drawn."""
        return self.left * self.trials[0].source.width * max(t.length for t in self.trials)


class Backlog:
    """How the work is cut depends on the clock. What each replicate gives does not."""

    def __init__(
        self,
        runs: Mapping[Trial, int],
        seed: int,
        missing: Callable[[Trial, int], Iterable[range]],
    ) -> None:
        alike: dict[tuple[Source, tuple[range, ...]], list[Trial]] = defaultdict(list)
        for trial, count in runs.items():
            if gaps := tuple(missing(trial, count)):
                alike[trial.source, gaps].append(trial)
        groups = [_Group(tuple(trials), deque(gaps)) for (_, gaps), trials in alike.items()]
        # Shuffled, so that the groups that are timed first are a fair sample of the grid.
        self._groups = sorted(groups, key=lambda group: group.trials[0].key)
        self._turns = deque(self._groups)  # those with waiting replicates
        self._running: dict[Batch, _Group] = {}
        self._tasks = 0
        self._seed = seed
        self.total = sum(runs.values())  # this and `new` count each trial's replicates
        self.new = sum(group.left * len(group.trials) for group in groups)
        self.seconds_spent = 0.0

    def __bool__(self) -> bool:
        return bool(self._turns or self._running)

    @property
    def is_large(self) -> bool:
        """Judged without running anything."""
        numbers = sum(group.numbers for group in self._groups)
        return self.new > LARGE_OUTCOMES or numbers > LARGE_NUMBERS

    def time_a_sample(self) -> None:
        """Run a few replicates here and now, only to learn how long they take."""
        for group in self._groups[:SAMPLED_GROUPS]:
            batch = Batch(group.trials, self._seed, range(UNTIMED_REPLICATES))
            group.pace = run_batches([batch], SAMPLE_SECONDS)[0].pace

    def seconds_left(self) -> float:
        """On one core. It is 0 until something has been timed."""
        typical = self._typical_pace()
        return sum(group.left * (group.pace or typical) for group in self._groups)

    def take(self) -> tuple[Batch, ...]:
        """The batches of the next task: none, if all that is left is running."""
        # Tasks shrink toward the end, so that the workers finish together.
        typical = self._typical_pace()
        waiting = sum(sum(map(len, g.waiting)) * (g.pace or typical) for g in self._turns)
        seconds = min(TASK_SECONDS, max(SHORTEST_SECONDS, 2 * waiting / (self._tasks + 1)))
        batches = []
        while self._turns and seconds > SHORTEST_SECONDS / 4:
            group = self._turns.popleft()
            pace = group.pace or typical
            count = max(1, int(seconds / pace)) if pace else UNTIMED_REPLICATES
            batches.append(self._cut(group, count))
            seconds -= pace * len(batches[-1].replicates) if pace else seconds
        self._tasks += bool(batches)
        return tuple(batches)

    def finish(self, batches: Sequence[Batch], results: Sequence[Computed]) -> None:
        self._tasks -= 1
        for batch, computed in zip_longest(batches, results):
            group, done = self._running.pop(batch), 0
            if computed:
                done = computed.outcomes.shape[1]
                group.left -= done
                self.seconds_spent += computed.seconds
                if done > 1 or group.pace is None:
                    group.pace = computed.pace
            if rest := batch.replicates[done:]:
                if not group.waiting:
                    self._turns.appendleft(group)
                group.waiting.appendleft(rest)

    def _typical_pace(self) -> float:
        return fmean([group.pace for group in self._groups if group.pace] or [0])

    def _cut(self, group: _Group, count: int) -> Batch:
        count = min(count, max(1, MOST_OUTCOMES // len(group.trials)))
        gap = group.waiting.popleft()
        if gap[count:]:
            group.waiting.appendleft(gap[count:])
        if group.waiting:
            self._turns.append(group)
        batch = Batch(group.trials, self._seed, gap[:count])
        self._running[batch] = group
        return batch
