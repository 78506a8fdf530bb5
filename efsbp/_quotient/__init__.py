"""What the estimators share that match a sample quotient to its population value q(ξ).

A *quotient* is a dispersion over a centre, such as Qn / median. It depends on the shape alone.
"""
