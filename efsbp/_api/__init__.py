"""The public functions and their results. ``efsbp`` exports them."""
