import runpy

import numpy as np
import pytest
from scipy.stats import genpareto

import pipeline
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp._registry.labels import parse_estimator
from pipeline.present.outputs import plan
from pipeline.sweep.parsing import load_sweep
from pipeline.sweep.toml_files import bundled_sweeps


@pytest.mark.parametrize("name", bundled_sweeps())
def test_a_bundled_sweep_is_valid_and_its_resources_exist(name):
    resources = [path for output in plan(load_sweep(name)) for path in output.resources]
    assert resources
    assert all(path.is_file() for path in resources)


def test_the_paper_simulates_ten_thousand_runs_of_all_72_cells():
    drawn = [cube for cube in load_sweep("paper").cubes.values() if cube.study.replicated]
    sizes = [(np.prod([*map(len, c.axes.values())]), c.settings.replicates) for c in drawn]
    assert sizes == [(72, 10_000)] * 2


@pytest.mark.parametrize("study", ["worst_case", "accuracy"])
def test_the_atlas_has_every_estimator_at_every_model(study):
    grids = [cube.axes for cube in load_sweep("atlas").cubes.values() if cube.study.name == study]
    pairs = {(m, e.partition("(")[0]) for g in grids for m in g["model"] for e in g["estimator"]}
    assert pairs >= {
        (model, method)
        for model in MODELS
        for method in METHODS
        if parse_estimator(method).applies_to(MODELS[model])
    }


def test_tuning_has_each_estimator_in_all_that_its_trade_off_shows():
    sweep = load_sweep("tuning")
    layers = sweep.figures["trade-off"].layers
    assert {sweep.cubes[it.cube].study.name for it in layers} == {
        "worst_case",
        "damage",
        "efficiency",
    }
    assert len({layer.axes["estimator"] for layer in layers}) == 1


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.7])
def test_the_example_estimator_recovers_the_parameters(xi):
    thirds = runpy.run_path(load_sweep("own-estimator").folder / "own_estimator.py")["thirds"]
    sample = genpareto.ppf(np.linspace(0, 1, 90_000, endpoint=False), xi, scale=3)
    assert thirds(sample[::-1], "gpd") == pytest.approx((3, xi), abs=1e-6)


def test_the_example_runs_by_name_and_gets_an_upper_bound_only(tmp_path, client):
    assert (
        pipeline.run("own-estimator", tmp_path, client, stages=["attack", "accuracy"]).failed == 0
    )
    own = pipeline.open_cube(tmp_path, "attack").sel(estimator="own_estimator:thirds")
    assert own.efsbp_lower.isnull().all()
    # At the least, the search must find that 34 observations near 0 drag its lower quantile there.
    assert ((own.efsbp_upper > 0) & (own.efsbp_upper <= 0.27)).all()


def test_the_best_k_is_the_most_accurate_of_those_that_are_hard_to_break(tmp_path, client):
    assert pipeline.run("best-k", tmp_path, client, stages=["best"]).failed == 0
    attack, accuracy, best = (
        pipeline.open_cube(tmp_path, name).squeeze() for name in ("attack", "accuracy", "best")
    )
    for xi in best.xi.values:
        rows = zip(
            accuracy.shape_rmse.sel(xi=xi).values,
            attack.efsbp_lower.sel(xi=xi).values,
            attack.k.values,
            strict=True,
        )
        expected = min(row for row in rows if row[1] >= 0.3)
        assert expected == tuple(best[it].sel(xi=xi) for it in ("rmse", "efsbp", "best_k"))
