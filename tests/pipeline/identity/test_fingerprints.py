import json
import shutil
from dataclasses import replace

import pytest

import efsbp
import pipeline
from pipeline.identity import fingerprints
from pipeline.identity.fingerprints import Identity
from pipeline.identity.revisions import Revision
from pipeline.identity.sources import Sources
from pipeline.sweep.parsing import load_sweep

SWEEP = """
[grid]
model = ["gpd", "weibull"]
estimator = ["pickands", "medkmad", "medsn", "medqn", "mle", "own:plain", "uses:kernel"]
xi = 0.7
n = 40
[cubes.exact]
study = "exact"
[cubes.worst_case]
study = "worst_case"
[cubes.accuracy]
study = "accuracy"
"""


class Edited(Sources):
    def __init__(self, folder, module, edit):
        super().__init__(folder)
        self.module, self.edit = module, edit

    def get(self, name):
        source = super().get(name)
        return replace(source, text=self.edit(source.text)) if name == self.module else source


@pytest.fixture
def affected(project):
    """The (cube, model, estimator) whose fingerprint an edit of a module or the sweep changes."""
    project.write("own.py", "def plain(x, model): return 1, 1")
    project.write("uses.py", "import efsbp\ndef kernel(x, model): return efsbp.qn(x), 1")

    def table(text, sources):
        return {
            (name, model, estimator): Identity.of(cube, model, estimator, sources).fingerprint
            for name, cube in load_sweep(project.write("sweep.toml", text)).cubes.items()
            for model in cube.axes["model"]
            for estimator in cube.axes["estimator"]
        }

    def compare(module=None, text=SWEEP, edit=lambda text: text + "\nEDIT = 1"):
        before = table(SWEEP, Sources(project.folder))
        after = table(text, Edited(project.folder, module, edit))
        changed = [key for key in before if before[key] != after.get(key, before[key])]
        return [{key[part] for key in changed} for part in range(3)]

    return compare


def test_the_qn_kernel_concerns_those_who_can_call_it(affected):
    cubes, _, estimators = affected("efsbp.estimators.medqn.sample")
    assert cubes == {"worst_case", "accuracy"}
    assert estimators == {"medqn", "uses:kernel"}


def test_a_family_a_study_and_a_users_module_concern_their_own_cells(affected):
    assert affected("pipeline.studies.exact")[0] == {"exact"}
    assert affected("own") == [{"worst_case", "accuracy"}, {"gpd", "weibull"}, {"own:plain"}]
    without_users = SWEEP.replace(', "uses:kernel"', "")
    assert affected("efsbp.families.weibull.law", without_users)[1] == {"weibull"}


@pytest.mark.parametrize(
    "module",
    [
        "efsbp._numerics.kernel_cache",
        "pipeline.studies.catalogue",
        "pipeline.present.figures.stage",
        "pipeline.runner",
    ],
)
def test_descriptions_plots_and_the_runner_concern_no_cell(affected, module):
    assert affected(module) == [set(), set(), set()]


def test_the_catalogues_defaults_concern_the_users_code_that_calls_efsbp(affected):
    assert affected("efsbp._registry.catalogue")[2] == {"uses:kernel"}


def test_rewording_an_error_concerns_no_cell(affected):
    def reworded(text):
        assert "no such formula" in text
        return text.replace("no such formula", "nothing of the kind")

    assert affected("efsbp._core.estimator", edit=reworded) == [set(), set(), set()]
    assert len(affected("efsbp._core.estimator")[0]) == 3


def test_a_revision_concerns_the_cells_that_it_names_and_the_code_that_may_call_it(
    project, monkeypatch
):
    own = "import efsbp\ndef counts(x, model): efsbp.breakdown(x)\ndef fits(x, model): efsbp.fit(x)"
    project.write("own.py", own)
    project.cube(
        "worst_case",
        model=["gpd"],
        estimator=["medsn", "medqn", "own:counts", "own:fits"],
        xi=1,
        n=9,
    )
    cube = load_sweep(project.sweep).cubes["cells"]

    def identities():
        return {it: Identity.of(cube, "gpd", it, Sources(project.folder)) for it in cube.estimators}

    monkeypatch.setattr(fingerprints, "REVISIONS", ())
    before = identities()
    revision = Revision(1, "better", ("worst_case",), ("medsn",), functions=("breakdown",))
    monkeypatch.setattr(fingerprints, "REVISIONS", (revision,))
    changes = {
        label: now.changes_since(before[label].fingerprint)
        for label, now in identities().items()
        if now.fingerprint != before[label].fingerprint
    }
    assert changes == {"medsn": ["better"], "own:counts": ["better"]}


def test_a_setting_concerns_the_cells_that_use_it(affected):
    def with_setting(line):
        return affected(text=SWEEP.replace('"worst_case"', f'"worst_case"\n{line}'))

    assert with_setting("distance = 3")[2] == {"mle", "own:plain", "uses:kernel"}
    assert with_setting("replicates = 10")[0] == {"worst_case"}
    assert with_setting("replicates = 1000")[0] == set()


@pytest.mark.processes
def test_an_edit_to_the_installed_files_is_seen(project, efsbp_command, tmp_path):
    project.cube("exact", model=["gpd", "weibull"], estimator=["pickands"], xi=0.7, n=[10, 11])
    project.run()
    for package in (efsbp, pipeline):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__)
    with (tmp_path / "efsbp/families/weibull/law.py").open("a") as file:
        file.write("EDIT = 1\n")
    with (tmp_path / "efsbp/families/gpd/law.py").open("a") as file:
        file.write("# A comment\n")
    printed = efsbp_command("run", project.sweep, "--out", project.out, "--dry-run", "--json")
    assert json.loads(printed.stdout)["why"]["cells"] == {"code changed": 2}
    assert "would replace 2 stored cells: code changed (local edits of" in printed.stderr
    assert "other code is now installed for 2 cells" in efsbp_command("status", project.out).stdout
