"""A sweep's figures: each is first described as a ``Chart``, and then drawn."""
