"""A sweep's figures. Each is first built as a ``Chart``, and then drawn by ``drawing``.

``Chart`` itself is the usual kind of figure, which shows curves. Every other kind is a subclass
in a module of its own, registered in ``pipeline/sweep/figure_kinds.py``. ``boxes`` is the shortest.
"""
