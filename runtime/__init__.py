"""How steps run: in this process, under Prefect, and on Dask."""
