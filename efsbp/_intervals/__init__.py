"""Confidence intervals that assume clean data. ``_guarantee`` has those that allow for outliers.

``confidence`` chooses between the two methods, ``profile`` and ``inversion``. ``rate`` widens a
quantile's interval if there is a threshold.

See docs/guides/uncertainty.md, "Intervals".
"""
