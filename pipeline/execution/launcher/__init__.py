"""Code that runs in the launching process, which hands out tasks and stores their results."""
