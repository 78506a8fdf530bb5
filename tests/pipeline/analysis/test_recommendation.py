from dataclasses import replace

import numpy as np
import pytest

from pipeline.analysis.extremes import Question
from pipeline.analysis.loading import axes_of, load
from pipeline.analysis.recommendation import best_answer
from pipeline.present.recommendation.advice import Advice
from pipeline.present.recommendation.ranking import ranking
from pipeline.present.recommendation.sentences import remarks, verdict, warnings_about
from pipeline.present.tables.export import FORMATS
from pipeline.store.status import Status

SHAPES = (0.1, 0.5, 1.0, 2.0)
QUESTION = Question("gpd", 0.5, 2.0, 100)
NAN = [np.nan] * 4


def grid(estimators):
    axes = {"model": ["gpd"], "estimator": estimators, "xi": SHAPES, "n": [100]}
    return axes | {"contamination": [0.0], "seed": [0]}


@pytest.fixture
def attack(make_cube):
    """A worst_case cube from each estimator's lower and upper bounds over the shapes."""

    def make(error=0.001, status=Status.OK, **bounds):
        lower, upper = np.array(list(bounds.values())).transpose(1, 0, 2)[..., None, None]
        return make_cube(
            "worst_case",
            grid(list(bounds)),
            np.asarray(status)[..., None, None],
            efsbp_lower=lower,
            efsbp_upper=upper,
            efsbp_lower_se=lower * 0 + error,
            efsbp_upper_se=error,
            replicates=100,
        )

    return make


def ask(*cubes, question=QUESTION):
    return best_answer({f"c{i}": (cube, axes_of(cube)) for i, cube in enumerate(cubes)}, question)


def exactly(*values):
    values = values * (4 // len(values))
    return values, values


def test_the_least_favourable_shape_within_the_range_decides(attack):
    answer = ask(attack(medqn=exactly(0.4, 0.4, 0.1, 0.4), pickands=exactly(0.01, 0.25, 0.25, 0.2)))
    assert list(answer.ranks) == ["pickands", "medqn"]
    assert [(e.xi, e.reading.low) for e in answer.criterion.values()] == [(2.0, 0.2), (1.0, 0.1)]
    assert answer.ties("pickands") == []
    assert "20.0 of the 100" in verdict(answer)[0]


@pytest.mark.parametrize(
    ("second", "error", "tied"),
    [
        (exactly(0.29), 0.003, False),
        (exactly(0.29), 0.004, True),
        (([0.2] * 4, [0.31] * 4), 0.0001, True),
        (exactly(0.3), 0.0, True),
    ],
)
def test_noise_or_an_overlapping_bracket_is_a_tie(attack, second, error, tied):
    answer = ask(attack(error, medmad=exactly(0.3), medqn=second))
    assert list(answer.ranks) == ["medmad", "medqn"]
    assert ("cannot be told apart from MedQn" in " ".join(verdict(answer))) == tied


def test_an_estimator_for_another_model_is_left_out(attack):
    assert list(ask(attack(bowley=(NAN, NAN), medqn=exactly(0.2))).criterion) == ["medqn"]


def test_an_upper_bound_is_never_ranked(attack):
    answer = ask(attack(mle=(NAN, [0.45] * 4), pwm=(NAN, [0.01] * 4), medqn=exactly(0.2)))
    assert [row[:3] for row in ranking(answer).rows] == [
        ["1", "MedQn", "20.00 ± 0.10"],
        ["-", "MLE", "≤ 45.00 ± 0.10"],
        ["-", "PWM", "≤ 1.00 ± 0.10"],
    ]
    assert verdict(answer)[1].startswith("MLE may do as well or better")
    assert "No estimator" in verdict(ask(attack(mle=(NAN, [0.45] * 4))))[0]


def test_a_failed_shape_keeps_an_estimator_out_and_a_stale_one_is_flagged(attack):
    status = [[1, 1, Status.FAILED, 1], [1, 1, 1, Status.STALE]]
    answer = ask(attack(status=status, medqn=exactly(0.4), medsn=exactly(0.3, 0.1, 0.3, 0.3)))
    assert list(answer.ranks) == ["medsn"]
    assert [row[2] for row in ranking(answer).rows] == ["10.00 ± 0.10 (stale)", "failed"]
    stale, failed = warnings_about(answer)
    assert "MedSn are stale" in stale
    assert "failed: MedQn" in failed


def test_published_counts_are_a_last_resort_with_a_warning(attack, make_cube):
    law = make_cube("exact", grid(["pickands", "medmad"]), efsbp=[[[0.06]], [[0.2]]])
    assert list(ask(law).ranks) == ["medmad", "pickands"]
    assert "overstate" in warnings_about(ask(law))[0]
    both = ask(law, attack(pickands=exactly(0.25)))
    assert (both.count, list(both.ranks), warnings_about(both)) == ("worst-case", ["pickands"], [])


def test_estimators_are_gathered_from_several_cubes_and_current_values_preferred(attack):
    old = attack(status=Status.STALE, medqn=exactly(0.4), medsn=exactly(0.1))
    answer = ask(old, attack(medqn=exactly(0.3)))
    assert {e: found.cube for e, found in answer.breakdown.items()} == {
        "medqn": "c1",
        "medsn": "c0",
    }


@pytest.mark.parametrize(
    ("question", "shapes"),
    [
        (Question("gpd", 0.6, 0.9, 100), (0.5, 1.0)),
        (Question("gpd", 1.0, 1.0, 100), (1.0,)),
        (Question("gpd", 0.5, 1.2, 100), None),
        (Question("gpd", 0.5, 2.01, 100), None),
        (Question("gpd", 0.0, 1.0, 100), None),
        (Question("gpd", 0.5, 2.0, 99), None),
        (Question("gev", 0.5, 2.0, 100), None),
    ],
)
def test_the_stored_shapes_must_span_the_range_closely(attack, question, shapes):
    answer = ask(attack(medqn=exactly(0.3)), question=question)
    assert (answer and answer.breakdown["medqn"].shapes) == shapes


def test_an_end_that_was_not_run_leaves_the_question_open(attack):
    assert ask(attack(status=[1, 1, 1, Status.NOT_RUN], medqn=exactly(0.3))) is None


def test_an_estimator_that_an_interrupted_run_left_out_is_named(attack):
    status = [[1, 1, 1, Status.NOT_RUN], [1] * 4]
    answer = ask(attack(status=status, medqn=exactly(0.3), medsn=exactly(0.1)))
    assert ranking(answer).rows[1] == ["-", "MedQn", "not run", ""]
    assert warnings_about(answer) == ["Not ranked, because not run over the whole range: MedQn."]


def test_accuracy_is_the_worst_over_the_range_and_advises_in_a_tie(attack, make_cube):
    rmse = np.array([[9, 0.2, 0.5, 0.3], [9, 0.3, 0.3, 0.4]])[..., None, None, None]
    accuracy = make_cube(
        "accuracy",
        grid(["medmad", "medqn"]),
        settings={"law": "point"},
        shape_rmse=rmse,
        failure_rate=rmse / 10,
        replicates=50,
        valid_replicates=50,
    )
    answer = ask(attack(medmad=exactly(0.3), medqn=exactly(0.2999)), accuracy)
    found = [entry["accuracy"][0] for entry in Advice(answer).to_dict()["estimators"]]
    assert [entry["shape_rmse"] for entry in found] == pytest.approx([0.5, 0.4])
    assert [entry["failure_rate"] for entry in found] == pytest.approx([0.05, 0.04])
    assert "MedQn has the lowest RMSE" in verdict(answer)[2]


def test_an_rmse_of_the_survivors_is_marked_and_is_no_win(attack, make_cube):
    def each(*values):
        return np.array(values)[:, None, None, None, None]

    accuracy = make_cube(
        "accuracy",
        grid(["medmad", "medqn"]),
        shape_rmse=each(0.5, 0.4),
        replicates=50,
        valid_replicates=each(50, 30),
    )
    answer = ask(attack(medmad=exactly(0.3), medqn=exactly(0.2999)), accuracy)
    assert ["(40 % failed)" in " ".join(row) for row in ranking(answer).rows] == [False, True]
    assert "(40 % failed). That is no win" in verdict(answer)[2]


@pytest.fixture
def accuracy(make_cube):
    """An accuracy cube from each estimator's RMSE without and with outliers, and failure rate."""

    def make(law="point", **values):
        table = np.array(list(values.values()))[:, None, None, :, None]
        return make_cube(
            "accuracy",
            grid(list(values)) | {"contamination": [0.0, 0.05]},
            settings={"law": law},
            shape_rmse=table[..., :2, :],
            shape_rmse_se=0.01,
            failure_rate=table[..., 2:, :],
            failure_rate_se=0.001,
            replicates=1000,
            valid_replicates=1000,
        )

    return make


@pytest.mark.parametrize(
    ("count", "errors", "shown"),
    [
        (0.3, (0.4, 0.5, 0), "1"),
        (0.201, (0.4, 0.5, 0), None),
        (0.3, (0.49, 0.5, 0), None),
        (0.3, (0.4, 0.61, 0), "1*"),
        (0.3, (0.4, 0.5, 0.1), "1*"),
    ],
)
def test_to_beat_is_to_be_clearly_better_on_both(attack, accuracy, count, errors, shown):
    counts = attack(medmad=exactly(count), medqn=exactly(0.2))
    answer = ask(counts, accuracy(medmad=errors), accuracy(medqn=(0.5, 0.6, 0)))
    assert answer.beaten_by == {"medmad": [], "medqn": ["medmad"] * bool(shown)}
    assert ("Beaten on both breakdown and accuracy: MedQn." in remarks(answer)) == (shown == "1")
    table = ranking(answer)
    assert dict(zip(table.header, table.rows[1], strict=True)).get("beaten by") == shown


def test_accuracy_orders_estimators_of_the_very_same_count(attack, accuracy):
    counts = attack(medmad=exactly(0.3), rmxe=exactly(0.3), medqn=exactly(0.2999))
    errors = accuracy(medmad=(0.5, 1, 0), rmxe=(0.4, 1, 0), medqn=(0.1, 1, 0))
    assert list(ask(counts, errors).ranks) == ["rmxe", "medmad", "medqn"]


def test_the_price_of_the_first_rank_is_named_and_laws_are_not_mixed(attack, accuracy):
    counts = attack(medmad=exactly(0.3), medqn=exactly(0.2), medsn=exactly(0.1))
    errors = accuracy(medmad=(0.9, 1, 0), medqn=(0.5, 0.6, 0))
    answer = ask(counts, accuracy("scaled", medsn=(0.1, 0.1, 0)), errors)
    assert "up to 0.900, against 0.500 for MedQn, whose EFSBP is 20.00 %" in remarks(answer)[0]
    assert remarks(answer)[1].startswith("With 5 % of outliers, the first rank costs accuracy")
    assert answer.rmse("medsn").missing


def test_an_rmse_that_a_few_replicates_dominate_is_marked_and_wins_nothing(attack, accuracy):
    errors = accuracy(medmad=(0.4, 0.5, 0), medqn=(2, 2, 0))
    # One squared error as large as all the others together gives a quarter of the RMSE.
    errors["shape_rmse_se"].loc[{"estimator": "medmad", "xi": 1.0, "contamination": 0}] = 0.1
    answer = ask(attack(medmad=exactly(0.3), medqn=exactly(0.2)), errors)
    assert [row[4:6] for row in ranking(answer).rows] == [["0.4000 (?)", "0.5000"], ["2", "2"]]
    assert answer.beaten_by["medqn"] == []
    cells = load(errors, axes_of(errors))
    assert FORMATS["table"](cells).count(b" (?)") == FORMATS["csv"](cells).count(b"True") == 1


def test_outliers_rank_by_the_proved_damage_at_the_worst_shape(attack, make_cube):
    bounds = {
        "medqn": ([0, 0.2, 0.2, 0.2], [0, 0.3, 0.9, 0.3]),
        "medmad": exactly(9, 0.4, 0.5, 0.6),
        "medsn": ([0.5] * 4, [1, 1, np.inf, 1]),
        "mle": (exactly(0.1, 0.1, 0.3, 0.1)[0], NAN),
        "pickands": exactly(0.8),
        "pwm": ([np.inf] * 4, NAN),
    }
    lower, upper = np.array(list(bounds.values())).transpose(1, 0, 2)[..., None, None, None]
    damage = make_cube(
        "damage",
        grid(list(bounds)) | {"contamination": [0.05]},
        settings={"quantile": 0.99},
        shape_error_lower=lower,
        shape_error_upper=upper,
        quantile_factor_lower=10 * lower,
        quantile_factor_upper=10 * upper,
        replicates=100,
    )
    counts = attack(medqn=exactly(0.4), medmad=exactly(0.1))
    assert ask(counts, damage, question=replace(QUESTION, outliers=0.1)) is None
    answer = ask(counts, damage, question=replace(QUESTION, outliers=0.05))
    assert [row[:6] for row in ranking(answer).rows] == [
        ["1 (≈ 3)", "MedMAD", "0.6000", "2", "6", "10.00"],
        ["2 (≈ 3)", "Pickands", "0.8000", "0.5", "8", "not run"],
        ["3 (≈ 1, 2)", "MedQn", "0.2000 – 0.9000", "1", "2 – 9", "40.00"],
        ["-", "MLE", "≥ 0.3000", "1", "≥ 3", "not run"],
        ["-", "MedSn", "≥ 0.5000", "0.5", "≥ 5", "not run"],
        ["-", "PWM", "∞", "0.5", "∞", "not run"],
    ]
    advice = Advice(answer)
    assert "off by at most 0.600" in advice.verdict
    assert "MLE and MedSn may do as well" in advice.verdict
    assert advice.to_frame().loc["medqn", "quantile_factor_upper"] == 9
    assert advice.to_dict()["estimators"][-1]["damage"]["shape_error_lower"] == "Infinity"

    damage["shape_error_upper_se"].loc[{"estimator": "medmad"}] = np.inf
    unsure = ask(counts, damage, question=replace(QUESTION, outliers=0.05))
    assert unsure.ties("medmad") == ["pickands", "medqn"]
    assert "may be infinite" in warnings_about(unsure)[0]
