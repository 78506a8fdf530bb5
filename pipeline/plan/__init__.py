"""Deciding which cells a run must compute, and getting the store ready for them.

A *sweep* is the user's list of cubes. A *cube* is one study, run over a grid of labels, and a
*cell* is one point of that grid. A cube may *need* other cubes, whose values are then its *input*.

The store keeps each cell's result with a 64-bit *fingerprint*. Its high bits are a hash of the
cell's settings, data files and input, and its low bits are a hash of the code. Planning works out
the fingerprint that each cell should have now, and compares the two.

A worked example
----------------
The cube ``fits`` has the axis xi, and the cube ``best`` needs it. The store has both at xi = 1 and
2. The user now asks for xi = 2 and 3, and has changed a setting of ``fits``.

======  ==  =====  =========================  ================================================
cube    xi  asked  in the store               decision
======  ==  =====  =========================  ================================================
fits    1   no     another fingerprint        flag it stale, and keep its values
fits    2   yes    another fingerprint        flag it stale, and compute it ("settings changed")
fits    3   yes    nothing                    compute it ("new")
best    1   no     a result of stale input    flag it stale, and keep its values
best    2   yes    a result of stale input    flag it stale, and wait for ``fits`` at xi = 2
best    3   yes    nothing                    wait for ``fits`` at xi = 3, and then compute it
======  ==  =====  =========================  ================================================

Both cubes grow to the axis (1, 2, 3), and a cell is named by its flat index into that grid. So the
plan of ``fits`` has the ``ready`` cells 1 and 2. The plan of ``best`` has no ready cell, because a
waiting cell's fingerprint includes a hash of the values that it will be given. If ``fits`` at
xi = 2 comes out as before, ``best`` there is *revived*: it becomes ok again without being computed.

The modules, in the order of a run
----------------------------------
- ``planning`` makes a ``CubePlan`` and a ``CubeState`` for each cube, and writes nothing. Those
  two classes are in ``cube_plan``. It uses
    - ``attributes``, for how the store describes a cube;
    - ``dependencies``, for which cells of other cubes a cell needs;
    - ``comparison``, for which stored cells are stale, and why.
- ``limits`` checks that the planned cells fit in memory and on the disk.
- ``preparing`` flags and grows the stored cubes before the run, and tidies them after it.
- ``waiting`` explains, for ``efsbp status``, what unfinished cells are waiting for.
"""
