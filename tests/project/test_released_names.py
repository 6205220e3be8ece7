"""Whatever a release documented or registered imports from where it did. Only add to the lists."""

import inspect
from pkgutil import resolve_name

import pytest
from prefect.flows import load_flow_from_entrypoint

NAMES = {
    "shiftwatch": "Alarm Change InputError Monitor Segmentation ShiftwatchWarning critical_value "
    "segment",
    "shiftwatch.cli.main": "main",
    "shiftwatch.detectors.arrays": "Floats",
    "shiftwatch.detectors.models": "AdaptiveLasso Auto Lasso MCP OLS Quantile QuantileSCAD RPVS "
    "SCAD",
    "shiftwatch.detectors.models.base": "LinearModel",
    "shiftwatch.detectors.registry": "DETECTORS FAMILIES MODELS",
    "shiftwatch.detectors.retrospective.families.base": "Family",
    "shiftwatch.detectors.retrospective.options": "SegmentOptions",
    "shiftwatch.detectors.sequential.base": "Detector Fit",
    "shiftwatch.detectors.sequential.options": "MonitorOptions",
    "shiftwatch.detectors.sequential.pairing": "refuse_foreign_options",
    "shiftwatch.flows.analysis": "analyze",
    "shiftwatch.reports.notebook": "plot",
}
ENTRY_POINTS = {
    "deployments.run_job": ("run-monitor", "jobs monitor workers scheduler"),
    "deployments.reanalyze_monitor": (
        "reanalyze-monitor",
        "monitor start end history group monitoring workers scheduler",
    ),
    "deployments.segment_monitor": ("segment-monitor", "monitor start end group segmenting"),
    "deployments.accept_new_normal": ("rebaseline-monitor", "monitor group"),
    "deployments.analyze_file": (
        "analyze-file",
        "file columns history monitoring reading workers scheduler",
    ),
    "deployments.sweep_flow": ("sweep", "spec study runs workers scheduler"),
}


@pytest.mark.parametrize("module", NAMES)
def test_documented_names_import(module):
    home = resolve_name(module)
    assert [name for name in NAMES[module].split() if not hasattr(home, name)] == []


@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
def test_registered_deployments_find_their_flows(entry_point):
    name, parameters = ENTRY_POINTS[entry_point]
    flow = load_flow_from_entrypoint(f"shiftwatch.flows.{entry_point}", use_placeholder_flow=False)
    assert flow.name == name
    assert " ".join(inspect.signature(flow.fn).parameters).startswith(parameters)
