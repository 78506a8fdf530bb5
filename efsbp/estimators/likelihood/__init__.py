"""Maximum likelihood with the location known, one module a family.

Each has ``maximise(ordered)``: scale and shape of each sorted row, NaN where there is no maximum.
"""
