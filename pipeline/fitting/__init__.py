"""The work of ``efsbp fit``: estimates, quantiles and breakdown counts for one data file."""
