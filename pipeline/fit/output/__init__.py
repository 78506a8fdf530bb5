"""The output of ``efsbp fit``: text, JSON, the plot and the witness files.

Begin with ``session.py``, which runs the command from start to end.
"""
