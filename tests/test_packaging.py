import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    (everything,) = extras["all"]
    wanted = {"pip", "python" + project["requires-python"], *project["dependencies"]}
    for extra in everything.removeprefix("efsbp[").removesuffix("]").split(","):
        wanted.update(extras[extra])
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_bytes())["dependencies"]
    assert set(conda) == wanted
    assert pip == {"pip": ["--editable ."]}
