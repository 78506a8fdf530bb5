"""Computing cells on a Dask cluster.

The *launcher* is the process that called ``run``. It hands out tasks, and it alone writes to the
store. Workers only compute. Read ``protocol`` first, and then ``launcher.dispatch``.
"""
