"""How well the default `segment` agrees with the people who marked the Turing Change Point Dataset.

python benchmarks/segmentation_annotated.py FOLDER

FOLDER holds annotations.json and one JSON file for each series, as van den Burg and Williams
(2020) publish them. Their measures are used, on the real, complete, univariate series.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np

from shiftwatch import segment

MARGIN = 5  # rows by which a change may miss a mark


def hits(marks, found):
    """How many marks have a found change of their own nearby. Position 0 counts as both."""
    unused, count = sorted({0, *found}), 0
    for mark in sorted({0, *marks}):
        nearest = min(unused, key=lambda position: abs(position - mark), default=np.inf)
        if abs(nearest - mark) <= MARGIN:
            unused.remove(nearest)
            count += 1
    return count


def f1(annotations, found):
    precision = hits([mark for marks in annotations for mark in marks], found) / (len(found) + 1)
    recall = np.mean([hits(marks, found) / len({0, *marks}) for marks in annotations])
    return 2 / (1 / precision + 1 / recall)


def cover(marks, found, length):
    """The mean, over rows, of the best Jaccard index of the row's marked segment."""
    labels = [np.searchsorted(sorted(cuts), np.arange(length), "right") for cuts in (marks, found)]
    both = np.zeros((len(marks) + 1, len(found) + 1))
    np.add.at(both, tuple(labels), 1)
    either = both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both
    return (both / either).max(axis=1) @ both.sum(axis=1) / length


def scores(annotations, found, length):
    return f1(annotations, found), np.mean([cover(marks, found, length) for marks in annotations])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore")
    table = []
    for name, by_person in json.loads((folder / "annotations.json").read_text()).items():
        path = folder / f"{name}.json"
        if name.startswith("quality_control") or not path.exists():
            continue
        y, *others = (np.array(s["raw"], float) for s in json.loads(path.read_text())["series"])
        if others or np.isnan(y).any():
            continue
        found, annotations = [c.position for c in segment(y).changes], list(by_person.values())
        table.append([scores(annotations, cuts, len(y)) for cuts in (found, [])])
        print(f"{name}: F1 {table[-1][0][0]:.2f}, cover {table[-1][0][1]:.2f}, changes {found}")
    ours, none = np.mean(table, axis=0)
    print(f"{len(table)} series: F1 {ours[0]:.3f} (target 0.73), cover {ours[1]:.3f} (target 0.68)")
    print(f"Reporting no change: F1 {none[0]:.3f}, cover {none[1]:.3f}")


if __name__ == "__main__":
    main()
