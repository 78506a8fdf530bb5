"""Tables, figures and the report. They read the store and compute no statistics of samples."""
