"""The statistics. No I/O and no Prefect."""
