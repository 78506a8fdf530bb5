"""Probability-weighted moments. Each family may bring a solver of its own."""

from efsbp._core.estimator import BLACK_BOX, Method, parts_in

METHOD = Method(
    "pwm",
    "PWM",
    "probability-weighted moments",
    parts_in(__name__, breakdown=BLACK_BOX),
    location="either",
)
