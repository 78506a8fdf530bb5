import json

from efsbp._registry.catalogue import METHODS, MODELS
from pipeline.identity import seal
from pipeline.identity.revisions import REVISIONS
from pipeline.studies.catalogue import STUDIES
from pipeline.sweep.parsing import load_sweep
from tests.pipeline.identity import sealing


def test_the_code_is_sealed():
    assert sealing.present_code() == seal.sealed(), "computing code has changed: run `make seal`"


def test_no_value_moves_without_a_revision(tmp_path, client):
    recorded, found = json.loads(sealing.RECORD.read_text()), sealing.probe(tmp_path, client)
    assert not sealing.moved_without_a_revision(recorded, found)
    fingerprints = [{key: it[0] for key, it in each.items()} for each in (recorded, found)]
    assert fingerprints[0] == fingerprints[1], "stored cells would be outdated: run `make seal`"

    key, (fingerprint, total) = next(iter(found.items()))
    assert sealing.moved_without_a_revision(found, found | {key: [fingerprint, total + 1e-5]}) == [
        key
    ]
    assert not sealing.moved_without_a_revision(found, found | {key: ["other", total + 1]})


def test_the_probes_leave_nothing_out():
    keys = [key.split() for key in json.loads(sealing.RECORD.read_text())]
    cubes = load_sweep(sealing.SWEEP).cubes
    assert {cubes[name].study.name for name, _, _ in keys} >= STUDIES.keys()
    assert {model for _, model, _ in keys} >= MODELS.keys()
    assert {label.partition("(")[0] for _, _, label in keys} >= METHODS.keys()


def test_revisions_are_numbered_in_order_and_name_what_exists():
    assert [revision.number for revision in REVISIONS] == list(range(1, len(REVISIONS) + 1))
    for revision in REVISIONS:
        assert {*revision.studies} <= STUDIES.keys()
        assert {*revision.models} <= MODELS.keys()
        assert {*revision.methods} <= METHODS.keys()
