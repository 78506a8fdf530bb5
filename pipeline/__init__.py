"""Running sweeps on Dask into a labelled store, and making its tables, figures and report.

The names in ``__all__`` are the public interface. They load on first use, so that workers and
``efsbp --help`` do not wait for libraries that they do not need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.analysis.gaps import NotCoveredError
    from pipeline.execution.clusters.pool import ClusterError
    from pipeline.fit.output.plot import plot_fit
    from pipeline.fit.reading.column import read_column, read_series
    from pipeline.present.recommendation.advice import Advice
    from pipeline.queries import query, recommend, summarise
    from pipeline.redrawing import figure
    from pipeline.replays import replay, retry
    from pipeline.runner import Summary, run
    from pipeline.store.reading import open_cube

__all__ = [
    "Advice",
    "ClusterError",
    "NotCoveredError",
    "Summary",
    "figure",
    "open_cube",
    "plot_fit",
    "query",
    "read_column",
    "read_series",
    "recommend",
    "replay",
    "retry",
    "run",
    "summarise",
]

_HOMES = {
    "Advice": "pipeline.present.recommendation.advice",
    "ClusterError": "pipeline.execution.clusters.pool",
    "NotCoveredError": "pipeline.analysis.gaps",
    "Summary": "pipeline.runner",
    "figure": "pipeline.redrawing",
    "open_cube": "pipeline.store.reading",
    "plot_fit": "pipeline.fit.output.plot",
    "read_column": "pipeline.fit.reading.column",
    "read_series": "pipeline.fit.reading.column",
    "replay": "pipeline.replays",
    "retry": "pipeline.replays",
    "query": "pipeline.queries",
    "recommend": "pipeline.queries",
    "run": "pipeline.runner",
    "summarise": "pipeline.queries",
}
"""The module that defines each public name."""


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pipeline' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
