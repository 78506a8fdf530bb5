"""The reasons to distrust a fit, which become ``Fit.doubtful`` and ``Fit.warnings``.

``checks`` tests the fitted values, and ``sentences`` puts its findings in words. ``record`` tests a
dated series for trends and clusters. ``whole_data`` joins both kinds of finding.

See docs/guides/fit.md, "Warnings".
"""
