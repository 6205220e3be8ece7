"""Prefect flows, deployments, and the lifetimes of servers and clusters."""
