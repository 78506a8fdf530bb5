import numpy as np
from scipy.optimize.elementwise import find_root

from efsbp._numerics.roots import root


def test_roots_are_those_of_scipy():
    rng = np.random.default_rng(0)
    power, aim = rng.uniform(0.2, 9, 3000), rng.uniform(-1, 3, 3000) ** 9
    aim[:2] = 0, np.nan

    def f(x, power, aim):
        return np.expm1(x * power) - aim

    tolerances = {"xatol": 1e-12, "xrtol": 1e-15, "fatol": 0.0}
    theirs = find_root(f, (0.0, 4.0), args=(power, aim), tolerances=tolerances)
    assert 0.2 < theirs.success.mean() < 0.8
    expected = np.where(theirs.success, theirs.x, np.nan)
    np.testing.assert_array_equal(root(f, 0.0, 4.0, power, aim), expected)
