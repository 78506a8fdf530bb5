"""The study ``estimates``: its samples, its fits and its reruns."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import efsbp
import pipeline
from efsbp import InputError
from efsbp._registry.catalogue import MODELS
from pipeline.execution.launcher import dispatch, task_queue
from pipeline.store.reading import failures
from pipeline.studies.data_laws import _TAIL_INDICES, data_law

MINE = """
import warnings

import numpy as np
from scipy import stats

import efsbp


def hill(x, model, k=5):
    x = np.sort(x)
    return None, np.log(x[-k:] / x[-k - 1]).mean()


def counted(x, model):
    with open(__file__ + ".calls", "a") as file:
        file.write(".")
    if x[0] > 3:
        raise ValueError("too large")
    if x[1] > 3:
        warnings.warn("large")
    return x.mean(), np.random.rand()


@efsbp.batched
def together(x, model):
    if (x[:, 0] > 3).any():
        raise ValueError("too large")
    return x.mean(axis=1), 0.0


def never(x, model):
    raise KeyError("k")


def modern(share=0.1):
    laws = [stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)]
    return stats.Mixture(laws, weights=[1 - share, share]), -1.0


def dice():
    return stats.randint(1, 7)


def tenfold(values, rng, factor=10):
    return factor * values
"""
GPD = {"model": '"gpd"', "n": 40}


@pytest.fixture
def mine(project):
    project.write("mine.py", MINE)
    return project


def replay(project, replicate, **labels):
    return pipeline.replay(project.out, "cells", replicate, **labels)


def test_an_exact_number_of_values_is_replaced(mine):
    mine.cube("estimates", **GPD, estimator=["pwm"], xi=0.2, replaced=[0, 1, 3], replicates=5)
    mine.run()
    shapes = pipeline.open_cube(mine.out, "cells")["shape"].squeeze()
    for replicate in range(5):
        clean, one, three = (replay(mine, replicate, replaced=it) for it in (0, 1, 3))
        assert [(one != clean).sum(), (three != clean).sum(), (three != one).sum()] == [1, 3, 2]
        assert shapes.sel(replaced=3)[replicate] == efsbp.fit(three, "gpd", "pwm").shape


def test_each_estimate_is_the_fit_of_the_replayed_sample(mine):
    data = ["t(df = 4)", "mine:modern(share=0.2)"]
    estimators = ["pwm", "mine:hill(k=3)"]
    mine.cube(
        "estimates",
        **GPD,
        estimator=estimators,
        data=data,
        top=0.29,
        contamination=[0, 0.1],
        law=["far-right", "mine:tenfold(factor=7)"],
        replicates=260,
    )
    assert mine.counts() == (16, 0, 0)
    cube = mine.plain().squeeze()
    assert cube["shape"].dims == ("estimator", "data", "contamination", "law", "replicate")
    for label, replicate in zip(cube["data"].values, (3, 259), strict=True):
        at = {"data": label, "contamination": 0.1, "law": "mine:tenfold(factor=7)"}
        x, clean = (
            replay(mine, replicate, **at),
            replay(mine, replicate, **at | {"contamination": 0}),
        )
        assert (x != clean).any()
        assert ((x == clean) | (x == 7 * clean)).all()
        threshold, found = np.sort(x)[-12], cube.sel(at).isel(replicate=replicate)
        fit, pwm = efsbp.fit(x, "gpd", "pwm", threshold=threshold), found.sel(estimator="pwm")
        assert (fit.n, fit.location, fit.scale, fit.shape) == (
            11,
            pwm.location,
            pwm.scale,
            pwm["shape"],
        )
        top, hill = np.sort(x)[-4:] - threshold, found.sel(estimator="mine:hill(k=3)")
        assert np.isnan(hill.scale)
        assert hill["shape"] == pytest.approx(np.log(top[1:] / top[0]).mean())
    truth = cube.isel(estimator=0, contamination=0, law=0)
    assert truth.true_shape.values.tolist() == [-1, 0.25]
    np.testing.assert_allclose(truth.true_quantile.sel(level=0.9), [5.5, stats.t(4).ppf(0.9)])
    drawn = [replay(mine, i, data="t(df=4)", contamination=0, law="far-right") for i in range(25)]
    assert stats.kstest(np.ravel(drawn), stats.t(4).cdf).pvalue > 0.01

    mine.write("mine.py", MINE.replace("[1 - share, share]", "[share, 1 - share]"))
    with pytest.raises(InputError, match="run the sweep again"):
        replay(mine, 0, **at | {"data": data[1]})
    assert mine.counts() == (8, 8, 0)
    mine.assert_as_fresh()


def test_estimates_and_accuracy_agree(mine):
    keys = {"model": ["gpd", "gev3"], "estimator": ["mle", "pwm"], "xi": -0.4, "n": 15}
    keys |= {"contamination": [0, 0.1], "replicates": 300}
    mine.cube("accuracy", **keys)
    mine.run(other := mine.folder / "accuracy")
    mine.cube("estimates", **keys)
    mine.run()
    accuracy, errors = mine.open(other), mine.open()["shape"] + 0.4
    assert accuracy.failure_rate.max() > 0.3
    np.testing.assert_array_equal(errors.isnull().mean("replicate"), accuracy.failure_rate)
    np.testing.assert_allclose(np.sqrt((errors**2).mean("replicate")), accuracy.shape_rmse)
    np.testing.assert_allclose(errors.mean("replicate"), accuracy.shape_bias)


def test_the_weibull_mle_has_its_published_bias_and_mse(project):
    """Makalic and Schmidt (arXiv 2209.14567) print these for the shape 1."""
    grid = {"model": ["weibull"], "estimator": ["mle"], "xi": 1, "n": [10, 20]}
    project.cube("estimates", **grid, replicates=100_000)
    project.run()
    found = pipeline.summarise(project.out, "cells", of="shape").squeeze()
    for name, printed in {"bias": [0.170, 0.077], "mse": [0.151, 0.048]}.items():
        allowed = (
            0.0005 + 3 * np.sqrt(2) * found[f"{name}_se"]
        )  # rounding, and two such simulations
        assert (abs(found[name] - printed) < allowed).all()


@pytest.mark.parametrize("study", ["estimates", "accuracy"])
def test_the_failed_fits_of_the_likelihood_are_marked(project, efsbp_output, study):
    project.cube(study, model=["gpd"], estimator=["mle"], xi=-0.4, n=15, replicates=400)
    project.run()
    (share,) = {*re.findall(r"\((\d+) % failed\)", efsbp_output("query", project.out, "cells"))}
    assert 33 < int(share) < 47


def test_the_guides_own_measure(project):
    page = (Path(__file__).parents[3] / "docs/guides/simulation.md").read_text("utf-8")
    project.write("measures.py", re.findall(r"(# measures.py.*?)```", page, re.S)[0])
    tails = (
        'study = "estimates"\nmodel = "gpd"\nestimator = ["mle", "robust"]\nxi = 0.2\nn = [20, 40]'
    )
    underrated = re.findall(r"(\[cubes.underrated.*?)```", page, re.S)[0]
    project.sweep.write_text(f"[cubes.tails]\n{tails}\nreplicates = 50\n{underrated}")
    assert project.run(stages=None).failed == 0
    shapes = pipeline.open_cube(project.out, "tails")["shape"].sel(estimator="mle", n=20).values
    share = pipeline.open_cube(project.out, "underrated")["share"].sel(estimator="mle", n=20)
    assert share == pytest.approx(np.mean(shapes[~np.isnan(shapes)] < 0.2))


def test_an_error_fails_one_fit_and_more_replicates_compute_only_the_new(mine, efsbp_output):
    calls = mine.write("mine.py.calls", "")
    estimators = ["mine:counted", "mine:never", "mine:together", "pickands"]
    for replicates in (100, 110, 600):
        mine.cube("estimates", **GPD, estimator=estimators, data=["expon"], replicates=replicates)
        assert mine.counts() == (3, 0, 1)
        assert len(calls.read_text()) == replicates
    [(_, error)] = failures(mine.out, "cells")
    assert "every fit failed, first in replicate 0" in error

    cube = mine.open().squeeze()
    x = np.array([replay(mine, i) for i in range(100)])
    large = x[:, 0] > 3
    for estimator in ("mine:counted", "mine:together"):
        scales = cube.scale.sel(estimator=estimator)[:100]
        np.testing.assert_allclose(scales, np.where(large, np.nan, x.mean(axis=1)))
    own = cube.sel(estimator="mine:counted")
    said = efsbp_output("status", mine.out)
    assert f"{own.errors:.0f} of 600 fits raised an error: replicate {large.argmax()}," in said
    assert f"{own.warnings:.0f} warnings: replicate {(~large & (x[:, 1] > 3)).argmax()}," in said
    mine.assert_as_fresh()

    mine.cube(
        "estimates", **GPD, estimator=estimators, data=["expon"], replicates=600, inputs=["toys.py"]
    )
    mine.run(keep_stale=True)
    mine.cube("estimates", **GPD, estimator=estimators, data=["expon"], replicates=600)
    assert mine.counts() == (0, 3, 1)
    assert mine.open().status.values.ravel().tolist() == [1, 3, 1, 1]


def test_a_long_cell_is_joined_and_extended_without_sending_its_estimates(project, monkeypatch):
    def measured(*arguments):
        sizes.append(len(request := make_request(*arguments)))
        return request

    sizes, make_request = [], dispatch.Dispatcher._request
    monkeypatch.setattr(dispatch.Dispatcher, "_request", measured)
    monkeypatch.setattr(task_queue.TaskQueue, "task_seconds", lambda *_: 0.002)
    estimators = ["pickands", "pwm"]
    for replicates in (5100, 10_100):
        project.cube("estimates", **GPD, estimator=estimators, xi=0.2, replicates=replicates)
        assert project.counts() == (2, 0, 0)
    assert max(sizes) < 8 * 5100

    monkeypatch.undo()
    project.assert_as_fresh()
    chosen = [0, 249, 250, 999, 1000, 5099, 5100, 5250, 10_099]
    x, cube = np.array([replay(project, i) for i in chosen]), project.open().squeeze()
    for estimator in estimators:
        fit, found = efsbp.fit(x, "gpd", estimator), cube.sel(estimator=estimator)
        np.testing.assert_allclose(found["scale"][chosen], fit.scale)
        np.testing.assert_allclose(found["shape"][chosen], fit.shape)


@pytest.mark.parametrize(
    ("study", "estimator"),
    [
        ("simulated", ["pickands", "medkmad"]),
        ("worst_case", ["medsn", "pwm"]),
        ("coverage", ["mle"]),
    ],
)
def test_other_studies_go_on_from_their_stored_sums(project, capsys, study, estimator):
    for replicates in (7, 251, 260):
        keys = {"model": ["gpd", "weibull"], "xi": 0.7, "n": 21, "replicates": replicates}
        project.cube(study, **keys, estimator=estimator)
        project.run()
    assert capsys.readouterr().err.count("only the new replicates") == 2
    project.assert_as_fresh()


def test_another_change_beside_more_replicates_starts_again(project, capsys):
    for replicates, size in ((10, 5), (20, 6)):
        keys = {"xi": 0.5, "contamination": 0.2, "law_size": size, "replicates": replicates}
        project.cube("estimates", **GPD, estimator=["pwm"], **keys)
        project.run()
    assert "only the new" not in capsys.readouterr().err
    project.assert_as_fresh()


def test_coverage_on_another_law_counts_the_intervals_of_the_replayed_samples(project):
    keys = {"data": ["lomax(c=3)"], "top": 0.2, "replicates": 30, "level": 0.6, "quantile": 0.85}
    project.cube("coverage", model=["gpd"], estimator=["mle"], n=200, **keys)
    project.run()
    x = np.array([replay(project, i) for i in range(30)])
    fit = efsbp.fit(x, "gpd", "mle", threshold=np.sort(x)[:, -41])
    found = project.open().squeeze()
    for name, truth, (low, high) in [
        ("shape_coverage", 1 / 3, fit.interval(level=0.6)),
        ("quantile_coverage", stats.lomax(3).ppf(0.85), fit.quantile_interval(0.85, 0.6)),
    ]:
        assert 0 < found[name] == pytest.approx(np.mean((low <= truth) & (truth <= high)))


def test_a_new_level_is_stored_without_fitting_again(project):
    for levels in ([], [0.9973, 0.99]):
        project.cube("estimates", **GPD, estimator=["pwm"], data=["expon"], levels=levels)
        summary = project.run()
    stored = json.loads(project.open().attrs["laws"])["expon"]["quantiles"]
    assert (summary.computed, stored) == (0, {"0.9973": pytest.approx(-np.log(0.0027))})


@pytest.mark.parametrize("name", [it for it in _TAIL_INDICES if it not in ("beta", "uniform")])
def test_the_true_shape_is_the_limit_of_pickands_quotient(name):
    shapes = (getattr(stats, name).shapes or "").replace(",", " ").split()
    keywords = [f"{key}={value}" for key, value in zip(shapes, (0.5, 3), strict=False)]
    law = data_law(f"{name}({','.join(keywords)})")
    low, middle, high = law.distribution.isf(
        [4e-11, 2e-11, 1e-11] if name != "genextreme" else [4e-6, 2e-6, 1e-6]
    )
    shape = law.parameters(MODELS["gpd"], of_tail=True)[2]
    assert np.log2((high - middle) / (middle - low)) == pytest.approx(shape, abs=0.06)


def test_a_law_of_the_models_family_has_all_its_parameters():
    def parameters(label, model):
        return data_law(label).parameters(MODELS[model], of_tail=False)

    assert parameters("genextreme(c=-0.2,loc=3,scale=2)", "gev3") == (3, 2, 0.2)
    assert parameters("expon(scale=4)", "weibull") == (0, 4, 1)
    np.testing.assert_equal(parameters("genpareto(c=0.2,loc=1)", "gpd"), (np.nan, np.nan, 0.2))
    assert np.isnan(parameters("lognorm(s=1)", "gamma")).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": ["genparetto(c=1)"]}, "unknown law 'genparetto'. Did you mean 'genpareto'"),
        ({"data": ["poisson(mu=3)"]}, "is discrete"),
        ({"data": ["mine:dice"]}, "is discrete"),
        ({"data": ["t(dof=4)"]}, "Its keywords are df, loc and scale"),
        ({"data": ["t"]}, "Its keywords are df"),
        ({"data": ["t(4)"]}, "name=value"),
        ({"data": ["t(df=-1)"]}, "outside their range"),
        ({"data": ["mine:modern(part=1)"]}, "unexpected keyword argument 'part'"),
        ({"data": ["mine:absent"]}, "unknown function 'absent'"),
        ({"data": ["expon"], "top": 0.07}, "leaves 2 values"),
        ({"data": ["expon"], "top": 1}, "between 0 and 1"),
        ({"data": ["expon"], "xi": 1}, "not both"),
        ({"xi": 1, "replaced": 1, "contamination": 0.1}, "not both"),
        ({"xi": 1, "replaced": 41}, "more than n = 40"),
        ({"xi": 1, "law": ["far-left"]}, "unknown law 'far-left'"),
        ({"xi": 1, "law": '"mine:tenfold(size=2)"'}, "unknown option of mine:tenfold 'size'"),
        ({"xi": 1, "target_se": 0.1}, "Raise replicates"),
    ],
)
def test_bad_input_is_refused_before_any_work(mine, keys, message):
    mine.cube("estimates", **GPD, estimator=["pwm"], **keys)
    with pytest.raises(InputError, match=message):
        pipeline.run(mine.sweep, mine.out)
    assert not mine.out.exists()


def test_data_outside_the_support_fail_with_the_remedy(project):
    project.cube("estimates", **GPD, estimator=["pwm"], data=["t(df=4)"], replicates=5)
    project.run()
    assert "give `top`" in failures(project.out, "cells")[0][1]
