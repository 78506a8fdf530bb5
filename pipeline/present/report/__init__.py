"""A sweep's report, which is one HTML page."""
