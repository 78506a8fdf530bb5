"""``efsbp fit``: reading a data file, working out the answer, and writing it."""
