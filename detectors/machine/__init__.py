"""Watches all sensors of a machine at once, each against the others.

Constants marked "set by simulation" were chosen as docs/machines.md says. After changing one, run
`stable` and `faults` of benchmarks/machine_rates.py with a new seed.
"""
