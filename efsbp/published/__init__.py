"""The paper's counts (Propositions 5.1 and 5.2), which hold the median fixed."""
