"""The six stages as the very tasks that shiftwatch's own flows run."""

from shiftwatch.runtime.prefect.tasks import as_task
from shiftwatch.tasks import fitting, ingestion, monitoring, reporting, segmentation, selection

ingest = as_task(ingestion.ingest)
fit_history = as_task(fitting.fit_history)
select_variables = as_task(selection.select_variables)
monitor_rows = as_task(monitoring.monitor_rows)
segment_rows = as_task(segmentation.segment_rows)
write_report = as_task(reporting.write_report)
