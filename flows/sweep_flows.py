"""The entry point under which deployments of format 1 registered the sweep."""

from shiftwatch.flows.deployments import sweep_flow

__all__ = ["sweep_flow"]
