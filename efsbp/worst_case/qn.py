"""A bracket for the worst-case count of MedQn.

Qn ≤ t exactly when C(⌊n/2⌋ + 1, 2) pairs lie within t. An attack upwards has to destroy pairs,
and one downwards has to create them.
"""

from functools import partial

from efsbp.worst_case import bracket, certify, qn_down, qn_up

_search = partial(
    bracket.search,
    bracket.Direction(qn_up.bound, qn_up.attempt, budget=20),
    bracket.Direction(qn_down.bound, qn_down.attempt, budget=20),
)
counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
