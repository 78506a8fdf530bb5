"""Probability-weighted moments. A model may name its own solver; ``fit`` has a general one."""

from efsbp._core.estimator import BLACK_BOX, Method, parts_in

METHOD = Method(
    "pwm",
    "PWM",
    "probability-weighted moments",
    parts_in(__name__, breakdown=BLACK_BOX),
    location="either",
)
