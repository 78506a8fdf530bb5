"""The answer of ``efsbp recommend`` as a table, in sentences and as data."""
