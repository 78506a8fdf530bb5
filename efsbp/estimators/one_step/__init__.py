"""The one-step estimators: ``robust``, ``rmxe``, ``omse`` and ``mbre``.

Each takes a robust estimate, the *start*, and adds to it the sample mean of a bounded influence
function ψ. They differ in the bound on ψ, which the option ``radius`` selects (see ``_optimal``).

``robust`` also has the fixed option ``reaches_out``, for a start whose support ends below the
largest values. It raises the shape of such a start (see ``_raising``), and treats a value beyond
the support as one at its edge.

See docs/reference/estimators.md, "One-step estimators".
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
