"""Suspect values: ``gaps`` tests the gaps at a sample's ends, by the fits of ``censored``."""
