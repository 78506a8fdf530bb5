from math import inf, nan

import pytest

from pipeline.analysis.quantities import Reading
from pipeline.present.text.numbers import number, written
from pipeline.store.status import Status


@pytest.mark.parametrize(
    ("reading", "text"),
    [
        (Reading(0.25, 0.25, nan, nan), "25.00"),
        (Reading(0.0, 0.0, 0.0, 0.0), "0.00 ± 0.00"),
        (Reading(0.25, 0.271, 0.002, 0.001), "25.00 – 27.10 ± 0.20"),
        (Reading(nan, 0.01, nan, 0.001), "≤ 1.00 ± 0.10"),
        (Reading(0.1, 0.1, nan, nan, Status.STALE), "10.00 (stale)"),
        (Reading(0.1, 0.1, nan, nan, partial=True), "10.00 †"),
        (Reading(0.01, nan, 0.001, nan), "≥ 1.00 ± 0.10"),
        (Reading(0.01, inf, 0.001, nan), "≥ 1.00 ± 0.10"),
        (Reading(inf, inf, inf, nan), "∞"),
        (Reading(0.1, 0.1, 0.01, 0.01, unreliable=True), "10.00 ± 1.00 (?)"),
        (Reading(0.1, 0.1, nan, nan, interval_low=0.05, interval_high=inf), "10.00 (5.00 to ∞)"),
        (Reading(nan, nan, nan, nan), "n/a"),
        (Reading(nan, nan, nan, nan, Status.NOT_APPLICABLE), "n/a"),
        (Reading(nan, nan, nan, nan, Status.FAILED), "failed"),
        (Reading(nan, nan, nan, nan, Status.NOT_RUN), "not run"),
    ],
)
def test_a_cell_says_what_kind_of_value_it_holds(reading, text):
    assert written(reading, per_cent=True) == text


@pytest.mark.parametrize("per_cent", [True, False])
@pytest.mark.parametrize("value", [1e-300, -3e-7, 4.9e-5, 5e-5, 0.5, 999.96, 12345.6, 1e200])
def test_rounding_never_turns_a_number_into_zero(value, per_cent):
    shown = float(number(value, per_cent)) / (100 if per_cent else 1)
    assert 0.49 < shown / value < 2.01


def test_a_value_has_the_decimals_of_its_error():
    assert written(Reading(-0.34261, -0.34261, 0.0291, 0.0291), False) == "-0.343 ± 0.029"


def test_infinity_is_written_as_such():
    assert [number(inf, False), number(-inf, True)] == ["∞", "-∞"]
