"""The error for a cluster that gives out."""

from efsbp.errors import InputError


class ClusterError(InputError):
    """The scheduler was lost, or no worker can go on. The finished cells are stored.

    The input may be sound, so the same run is worth another try. It derives from ``InputError``
    so that a program which catches that alone catches this too.
    """
