"""The views that `shopbench ui` links to. MLflow keeps a shared view as JSON, in a tag of the experiment."""

import json

from shopbench.tracking.mlflow_runs import KIND_TAG

TABLE = "shopbench-table"
CURVES = "shopbench-curves"
_TAG = "mlflow.sharedViewState."
_WIDTHS = {  # narrow enough to fit beside MLflow's side panels
    "params.`algorithm`": 100,
    "params.`instance`": 215,
    "params.`seed`": 58,
    "metrics.`objective`": 90,
    "metrics.`gap`": 75,
    "metrics.`seconds`": 90,
    "attributes.`Dataset`": 280,
}
_FIRST = {"attributes.`Run Name`": 110, "runDateAndNestInfo": 45}


def view_link(experiment_page: str, view: str) -> str:
    # Without the workflow type, MLflow opens on its view for language models, which shows no runs.
    mode = "CHART" if view == CURVES else "TABLE"
    return f"{experiment_page}/runs?workflowType=machine_learning&compareRunsMode={mode}&viewStateShareKey={view}"


def view_tags(fingerprint: str | None) -> dict[str, str]:
    """The curves are those of the instance with that fingerprint, as values on two instances do not compare."""
    table = {"selectedColumns": list(_WIDTHS), "columnOrder": [*_FIRST, *_WIDTHS], "columnWidths": _FIRST | _WIDTHS}
    section = {"uuid": "curves", "name": "Convergence", "display": True, "isReordered": True, "columns": 1}
    chart = {"uuid": "best", "type": "LINE", "metricKey": "best", "metricSectionId": "curves", "deleted": False}
    chart |= {"xAxisKey": "step", "xAxisScaleType": "log", "scaleType": "linear", "lineSmoothness": 0}
    chart |= {"displayName": "Best value by evaluations", "isGenerated": False, "yAxisKey": "metric", "range": {}}
    curves = table | {
        "searchFilter": f"tags.instance_hash = '{fingerprint}'" if fingerprint else f"tags.{KIND_TAG} = 'run'",
        "groupBy": {"aggregateFunction": "average", "groupByKeys": [{"mode": "param", "groupByData": "algorithm"}]},
        "useGroupedValuesInCharts": True,
        "runsHiddenMode": "SHOW_ALL",
        "isAccordionReordered": True,
        "compareRunSections": [section | {"cardHeight": 420}],
        "compareRunCharts": [chart],
    }
    return {_TAG + TABLE: json.dumps(table), _TAG + CURVES: json.dumps(curves)}
