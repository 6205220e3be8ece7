"""Deployments registered by release 1 name this module as the entry point of the sweep."""

from shiftwatch.flows.deployments import sweep_flow

__all__ = ["sweep_flow"]
