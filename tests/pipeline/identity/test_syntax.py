import pytest

from pipeline.identity.syntax import read

MODULE = '''
"""About."""
from typing import TYPE_CHECKING
from . import sibling

if TYPE_CHECKING:
    import heavy

LIMIT = 1


def helper(x, *, power=2):
    """Squares."""
    return {**x, "ξ": None}, f"{x!r:>{power}} {x:.2f}", x[1:]


def first(x):
    return helper(x) + LIMIT  # a comment


def second(x):
    return x - 5


class Empty:
    """Nothing."""
'''


def test_the_digest_is_the_same_on_every_python():
    assert read(MODULE).digest[:16] == "efbb00d4ec9a9e43"


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("About.", "Other words.", False),
        ('    """Squares."""\n', "", False),
        ('"""Nothing."""', "pass", False),
        ("# a comment", "", False),
        ("helper(x) + LIMIT", "(helper(x)\n + LIMIT)", False),
        ("import heavy", "import other", False),
        ("LIMIT = 1", "LIMIT = 1.0", True),
        ("LIMIT = 1", "LIMIT = True", True),
        ("x[1:]", "x[:1]", True),
        (".2f", ".3f", True),
        ("+ LIMIT", "- LIMIT", True),
    ],
)
def test_only_what_python_would_do_matters(old, new, matters):
    assert old in MODULE
    assert (read(MODULE.replace(old, new)).digest != read(MODULE).digest) == matters


def test_imports_for_type_checkers_are_not_followed():
    assert {name for _, name in read(MODULE).imports} & {"heavy", "sibling"} == {"sibling"}


def test_a_function_depends_on_what_it_can_reach():
    def affected(source, old, new):
        edited = source.replace(old, new)
        return {f for f in ("first", "second") if read(edited, f).digest != read(source, f).digest}

    assert affected(MODULE, "x - 5", "x - 6") == {"second"}
    assert affected(MODULE, "power=2", "power=3") == {"first"}
    assert affected(MODULE, "LIMIT = 1", "LIMIT = 2") == {"first", "second"}
    by_name = MODULE.replace("helper(x) + LIMIT", "globals()['sec' + 'ond'](x)")
    assert affected(by_name, "x - 5", "x - 6") == {"first", "second"}
