"""A sweep's tables, and the formats in which ``efsbp query`` exports cells."""
