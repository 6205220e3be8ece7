"""Every model, detector and family by name. Each is imported only when asked for."""

from importlib import import_module
from typing import Any

MODELS = {
    "auto": "models.auto:Auto",
    "ols": "models.ols:OLS",
    "lasso": "models.lasso:Lasso",
    "adaptive-lasso": "models.adaptive_lasso:AdaptiveLasso",
    "scad": "models.scad:SCAD",
    "mcp": "models.mcp:MCP",
    "rpvs": "models.rpvs:RPVS",
    "rpvs-features": "models.rpvs_features:RPVSFeatures",
    "quantile": "models.quantile:Quantile",
    "quantile-scad": "models.quantile_scad:QuantileSCAD",
}

DETECTORS = {
    "auto": "sequential.auto.detector:AutoDetector",
    "cusum": "sequential.published.cusum:Cusum",
    "score-cusum": "sequential.published.score_cusum:ScoreCusum",
    "parallel-sum": "sequential.published.parallel_sum.detector:ParallelSum",
}

FAMILIES = {
    "normal": "retrospective.families.normal:Normal",
    "trend": "retrospective.families.trend:Trend",
    "regression": "retrospective.families.regression:Regression",
    "skew-normal": "retrospective.families.skew_normal:SkewNormal",
    "weibull": "retrospective.families.weibull:Weibull",
}


def load(registry: dict[str, str], name: str) -> Any:
    """The class registered under `name`."""
    module, attribute = registry[name].split(":")
    return getattr(import_module(f"shiftwatch.detectors.{module}"), attribute)
