"""The reasons to distrust a fit: ``checks`` finds them, and ``sentences`` puts them in words."""
