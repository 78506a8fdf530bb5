"""One folder for each estimator. Its ``__init__`` defines it, and each other module is a part."""
