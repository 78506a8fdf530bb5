"""One step from a robust start. The methods differ in the ψ that they step with.

``robust`` also *reaches out* to the values beyond a start whose tail is too short: it raises such a
start, and counts a value beyond its support as one at the edge.
"""

from dataclasses import replace
from math import inf

from efsbp._core.estimator import Method, parts_in
from efsbp._core.options import START, number

RMXE = Method(
    "rmxe",
    "RMXE",
    "one step from a robust start, optimal when the share of outliers is unknown",
    parts_in(__name__, breakdown_limit=f"{__name__}.breakdown"),
    (START,),
    fixed={"radius": None},
    location="either",
    starts=("medkmad", "bowley"),
)
OMSE = replace(
    RMXE,
    name="omse",
    title="OMSE",
    summary="one step, with the least squared error at a share radius/√n of outliers",
    options=(number("radius", "0.5", 0.01, 100, shown=True), START),
)
MBRE = replace(
    RMXE,
    name="mbre",
    title="MBRE",
    summary="one step, with the least bias that an outlier can cause",
    fixed={"radius": inf},
)
ROBUST = replace(
    RMXE,
    name="robust",
    title="Robust",
    summary="one step, made for high quantiles; the recommended estimator",
    options=(number("radius", "0.2", 0.01, 100, shown=True), START),
    fixed={"reaches_out": True},
)
