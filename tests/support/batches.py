"""Feeds a series in batches, and saves and restores its watch between them."""

import numpy as np

from shiftwatch.detectors.sequential.options import MonitorOptions
from shiftwatch.detectors.sequential.results import Trace
from shiftwatch.detectors.sequential.series_watch import SeriesWatch
from support.site import assert_same_alarms


def assert_batches_change_nothing(rows, history, cuts, after_alarm=None, **options):
    """Returns the alarms."""
    watch, edges = SeriesWatch(MonitorOptions(**options), history, after_alarm), sorted(cuts)
    whole, alarms, traces = SeriesWatch.from_bytes(watch.to_bytes()).feed(rows), {}, []
    for batch in map(slice, [0, *edges], [*edges, len(rows)]):
        found = watch.feed(rows[batch])
        assert {alarm.row for alarm in found.revised} <= alarms.keys()
        alarms |= {alarm.row: alarm for alarm in (*found.revised, *found.alarms)}
        traces.append(found.trace)
        watch = SeriesWatch.from_bytes(watch.to_bytes())
    assert_same_alarms(*([a.to_dict() for a in each] for each in (alarms.values(), whole.alarms)))
    trace = Trace.join(traces)
    for field in ("closeness", "expected", "power"):
        np.testing.assert_array_equal(*(getattr(t, field)[history:] for t in (trace, whole.trace)))
    np.testing.assert_allclose(trace.excess, whole.trace.excess, 1e-8, 1e-8)
    return whole.alarms
