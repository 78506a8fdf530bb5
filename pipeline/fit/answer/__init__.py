"""From a column of a data file to the fits, with the reasons to distrust them."""
