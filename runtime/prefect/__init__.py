"""Steps as Prefect tasks, and the lifetime of a Prefect server."""
