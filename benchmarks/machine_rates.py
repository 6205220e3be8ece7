"""False alarms, delays and blame for whole machines, beside PCA's T² and Q on the same rows.

python benchmarks/machine_rates.py stable|faults [--sensors 10] [--runs 100] [--seed 0]
python benchmarks/machine_rates.py skab|tep --folder FOLDER

A folder holds that benchmark's files as gzipped CSV, under their authors' names.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.decomposition import PCA
from threadpoolctl import threadpool_limits

from shiftwatch import analyze

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.machines import FAULTS, HISTORY, STABLE, WATCHED, as_table, machine

METHODS = ("shiftwatch", "T²", "Q")
KEPT_VARIANCE, CONFIDENCE, RUN = 0.9, 0.99, 6  # PCA alarms after six rows beyond its limit
FAULT_ROW, TEP_FAULT_ROW = 701, 661
SKAB_HISTORY, SKAB_SECONDS, STRAY_COST = 400, 60, 0.11


@dataclass(frozen=True)
class Event:
    row: int
    culprit: str
    is_end: bool


def by_shiftwatch(table, history, **options):
    found = analyze(table, targets="all", history=history, **options).incidents
    return [Event(one.row, one.target, one.undoes is not None) for one in found]


def by_pca(table, history):
    """The events of T² and of Q. Each blames the sensor that contributes most to it."""
    table = table.ffill().bfill()
    standard = ((table - table[:history].mean()) / table[:history].std()).to_numpy()
    pca = PCA(KEPT_VARIANCE).fit(standard[:history])
    count, scores = pca.n_components_, pca.transform(standard)
    t2 = standard * ((scores / pca.explained_variance_) @ pca.components_)
    t2_limit = stats.f.ppf(CONFIDENCE, count, history - count) * count
    t2_limit *= (history**2 - 1) / history / (history - count)
    q = (standard - pca.inverse_transform(scores)) ** 2
    mean, variance = q[:history].sum(axis=1).mean(), q[:history].sum(axis=1).var()
    q_limit = stats.chi2.ppf(CONFIDENCE, 2 * mean**2 / variance) * variance / (2 * mean)
    return [events_of(*chart, history, table.columns) for chart in ((t2, t2_limit), (q, q_limit))]


def events_of(parts, limit, history, names):
    """An alarm begins with a run of rows beyond the limit, and ends with a run within it."""
    is_beyond, is_on, events = parts.sum(axis=1) > limit, False, []
    for end in range(history + RUN, len(parts) + 1):
        if (is_beyond[end - RUN : end] != is_on).all():
            events.append(Event(end, names[parts[end - RUN : end].sum(axis=0).argmax()], is_on))
            is_on = not is_on
    return events


def by_all(table, history, **options):
    return [by_shiftwatch(table, history, **options), *by_pca(table, history)]


def first_from(events, row):
    return next((one for one in events if one.row >= row and not one.is_end), None)


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    line(*cells)
    line(*["---"] * len(cells))


def generator(name, given):
    return np.random.default_rng([given.seed, given.sensors, *name.encode()])


def stable(given):
    heading(f"% of {given.runs} machines of {given.sensors} sensors that alarm", *METHODS)
    for name, make in STABLE.items():
        rng = generator(name, given)
        tables = (as_table(make(rng, given.sensors, HISTORY + WATCHED)) for _ in range(given.runs))
        found = [by_all(one, HISTORY, horizon=WATCHED, after_alarm="wait") for one in tables]
        shares = np.mean([[bool(events) for events in run] for run in found], axis=0)
        line(name, *(f"{100 * share:.0f}" for share in shares))


def faults(given):
    heading("Fault", *(f"{name}: median delay, % blamed" for name in METHODS), "% as one incident")
    for name, plant in FAULTS.items():
        rng, delays, blamed, single = generator(name, given), [], [], []
        for _ in range(given.runs):
            values = machine(rng, given.sensors)
            culprits = {f"s{j}" for j in plant(rng, values, FAULT_ROW - 1)}
            found = by_all(as_table(values), HISTORY)
            hits = [first_from(events, FAULT_ROW) for events in found]
            delays.append([hit.row - FAULT_ROW + 1 if hit else np.inf for hit in hits])
            blamed.append([bool(hit) and hit.culprit in culprits for hit in hits])
            single.append(sum(not one.is_end for one in found[0]) == 1)
        cells = zip(np.quantile(delays, 0.5, 0, method="lower"), np.mean(blamed, 0), strict=True)
        line(name, *(f"{d:.0f}, {100 * b:.0f}" for d, b in cells), f"{100 * np.mean(single):.0f}")


def tep(given):
    heading("Run", *(f"{name}: early alarms, delay, blame, later alarms" for name in METHODS))
    history = pd.read_csv(given.folder / "d00.csv.gz")
    for path in sorted(given.folder.glob("*_te.csv.gz")):
        table, cells = pd.concat([history, pd.read_csv(path)], ignore_index=True), []
        start = len(table) + 1 if path.name.startswith("d00") else TEP_FAULT_ROW
        for events in by_all(table, len(history)):
            rows, hit = np.array([e.row for e in events if not e.is_end]), first_from(events, start)
            found = f", {hit.row - start + 1}, {hit.culprit}, {sum(rows > hit.row)}" if hit else ""
            cells.append(f"{sum(rows < start)}{found}")
        line(path.name[:3], *cells)


def nab(seconds, changes):
    """The reward for the events at these seconds, and how many were in no change's window."""
    reward, is_stray, closed = 0.0, np.ones(len(seconds), bool), -np.inf
    for change in changes:
        opens, closed = max(change, closed), change + SKAB_SECONDS
        within = is_stray & (seconds >= opens) & (seconds <= closed)
        if within.any():  # from 2 at the window's start to just above that of a stray at its end
            lateness = (seconds[within].min() - opens) / (closed - opens)
            early = (1 - np.tanh(np.pi * (lateness - 0.5)) / np.tanh(np.pi / 2)) / 2
            reward += 2 * early + (1 - STRAY_COST) * (1 - early)
        is_stray &= ~within
    return reward - STRAY_COST * is_stray.sum(), is_stray.sum()


def skab(given):
    totals, count = np.zeros((len(METHODS), 2)), 0
    for path in sorted(given.folder.glob("*_*.csv.gz")):
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        seconds = (table.index - table.index[0]).total_seconds().to_numpy()
        changes = seconds[SKAB_HISTORY:][table.pop("changepoint")[SKAB_HISTORY:] > 0]
        found = by_all(table.drop(columns="anomaly"), SKAB_HISTORY)
        totals += [nab(seconds[[one.row - 1 for one in events]], changes) for events in found]
        count += len(changes)
    heading("Method", "NAB score", "Stray events")
    for name, (reward, strays) in zip(METHODS, totals, strict=True):
        line(name, f"{100 * reward / (2 * count):.1f}", f"{strays:.0f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stable, faults, skab, tep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sensors", type=int, default=10)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path())
    warnings.simplefilter("ignore")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        parts[arguments.part](arguments)
