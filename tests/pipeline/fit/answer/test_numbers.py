import numpy as np
import pytest

from pipeline.fit.output.numbers import Digits


@pytest.mark.parametrize(
    ("centre", "interval", "written"),
    [
        (73.456, (50.2, 151.7), "73 (50 to 160)"),
        (4.6884, (4.4904, 5.2607), "4.69 (4.49 to 5.3)"),
        (-0.00123, (-0.2512, 0.2488), "0.00 (-0.26 to 0.25)"),
        (1.23456e7, (9.1e6, np.inf), "12,300,000 (9,100,000 to ∞)"),
        (1.23456e-12, (1.1e-12, 1.4e-12), "1.23e-12 (1.10e-12 to 1.40e-12)"),
        (1.84e38, (3.17e28, 3.01e55), "1.8e+38 (3.1e+28 to 3.1e+55)"),
        (46.512, (np.nan, np.nan), "47 (-)"),
    ],
)
def test_the_interval_decides_the_digits(centre, interval, written):
    digits = Digits.of(centre, interval, may_vanish=centre < 0)
    assert f"{digits.number(centre)} ({digits.span(interval)})" == written


def test_a_written_range_holds_the_true_one():
    rng = np.random.default_rng(0)
    for low, centre, high in np.sort(
        rng.standard_cauchy((500, 3)) * 10 ** rng.uniform(-15, 15, (500, 1))
    ):
        ends = (
            Digits.of(centre, (low, high), may_vanish=False)
            .span((low, high))
            .replace(",", "")
            .split(" to ")
        )
        assert float(ends[0]) <= low < high <= float(ends[1])
