"""The detectors of the papers, and their thresholds."""
