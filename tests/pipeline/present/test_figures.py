import numpy as np
import pytest

import pipeline
from pipeline.present.figures import drawing
from pipeline.present.figures import stage as figures


def chart_of(results, name):
    return figures.build(results.sweep.figures[name], results.sweep, results.out)


def lines(axes, **properties):
    return [
        line
        for line in axes.lines
        if all(getattr(line, f"get_{key}")() == value for key, value in properties.items())
    ]


def test_the_default_figure_draws_each_cell_in_per_cent(results):
    figure = drawing.compose(chart_of(results, "law"))
    law = 100 * pipeline.open_cube(results.out, "law").efsbp
    panels = {axes.get_title("left"): axes for axes in figure.axes}
    assert list(panels) == ["GPD; n = 20", "GPD; n = 40", "Gamma; n = 20", "Gamma; n = 40"]
    pickands, medkmad = panels["GPD; n = 40"].lines
    assert pickands.get_xdata().tolist() == [0.5, 0.7, 1.0]
    np.testing.assert_array_equal(
        medkmad.get_ydata(), law.sel(model="gpd", n=40, estimator="medkmad(k=10)")
    )
    # Pickands has no published count at the Gamma: no line, rather than one at 0.
    assert [line.get_color() for line in panels["Gamma; n = 20"].lines] == [medkmad.get_color()]
    assert {"Shape ξ", "EFSBP, published count (%)"} <= {text.get_text() for text in figure.texts}


def test_a_failed_cell_is_a_gap_and_a_stale_one_is_crossed(results):
    content = chart_of(results, "own")
    (axes,) = drawing.compose(content).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [20, 40, np.nan, 80.5])
    assert [line.get_xdata().tolist() for line in lines(axes, marker="x")] == [[1, 2], [1, 2]]
    notes = " ".join(content.notes)
    assert all(word in notes for word in ("stale", "failed", "the variable noise"))


def test_an_overlay_adds_its_own_points_and_a_band_covers_the_interval(results):
    declared = results.asking("""
        [figures.both]
        cube = "attack"
        overlay = [{ cube = "law", variable = "efsbp" }]
        selection = { model = "gpd", n = 40, estimator = ["medkmad", "pwm"] }
    """)
    content = chart_of(declared, "both")
    assert [(c.colour, c.style, c.upper_bound_only) for c in content.curves] == [
        (0, 0, False),
        (1, 0, True),
        (0, 1, False),
    ]
    (axes,) = drawing.compose(content).axes
    assert content.y_label == "EFSBP (%)"
    values = content.curves[0].values
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(100 * (values.high + 1.96 * values.high_se).max(), rel=1e-4)
    assert len(lines(axes, marker="v")) == 1


def test_cubes_of_one_study_share_a_line_style_only_if_they_share_no_cell(computed):
    cubes = {"a": "pickands", "b": "medmad", "c": "pickands"}
    results = computed(
        '[grid]\nmodel = "gpd"\nxi = 0.7\nn = 10\n'
        + "".join(f'[cubes.{c}]\nstudy = "exact"\nestimator = "{e}"\n' for c, e in cubes.items())
        + '[figures.all]\ncube = "a"\noverlay = [{ cube = "b" }, { cube = "c" }]'
    )
    content = chart_of(results, "all")
    assert [curve.style for curve in content.curves] == [0, 0, 1]
    assert content.styles == ["EFSBP, published count (a)", "EFSBP, published count (c)"]


@pytest.mark.parametrize(
    "keys",
    [
        'cube = "attack"\nx = "estimator"\ncolour = "seed"\nselection = { model = "gpd", n = 20 }',
        'cube = "own"\nselection = { xi = 4, n = 20, seed = 0 }',
        'cube = "own"\nselection = { xi = 3 }\nlog_y = true',
        'cube = "own"\nvariable = "noise"\nx = "seed"\nlog_x = true\nlog_y = true\npanels = "n"',
        'cube = "own"\nx = "model"\noverlay = [{ cube = "law" }]\nselection = { xi = 1, n = 20 }',
    ],
)
def test_odd_layouts_draw_without_a_warning(results, keys):
    content = chart_of(results.asking(f"[figures.odd]\n{keys}"), "odd")
    assert drawing.draw(content, ["svg"])[0].count(b'<g id="axes_') == len(content.panels)


def test_an_interval_without_an_end_gets_an_arrow_and_a_band_its_own_error(open_ended):
    content = chart_of(open_ended, "estimate")
    (axes,) = drawing.compose(content).axes
    assert sorted(arrow.xy for arrow in axes.texts) == [(2, 0), (3, 1)]
    assert "arrow" in " ".join(content.notes)
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {4, 6}
    (axes,) = drawing.compose(chart_of(open_ended, "bracket")).axes
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((10 - 1.96, 3000 + 196), rel=1e-4)


def test_any_title_is_drawn_and_the_files_are_reproducible(results):
    declared = results.asking(f"[figures.mine]\ncube = 'own'\ntitle = '{results.sweep.title}'")
    files = declared.render("figures", "mine")
    assert (files["png"][1:4], files["pdf"][1:4]) == (b"PNG", b"PDF")
    assert declared.render("figures", "mine") == files


def test_a_trade_off_puts_each_estimator_at_its_two_values(computed):
    results = computed("""
        [grid]
        model = "gpd"
        xi = [0.7, 2]
        n = 20
        [cubes]
        tuned = { study = "exact", estimator = ["medkmad", "pickands"], axes = { k = [2, 10, 30] } }
        [cubes.range]
        study = "quotient"
        estimator = ["medkmad(k=10)", "pickands", "medkmad(k=2)"]
        [figures.both]
        cube = "tuned"
        variable = ["efsbp", "p0"]
        against = { cube = "range", variable = "quotient" }
    """)
    content = chart_of(results, "both")
    top, _ = drawing.compose(content).axes
    x = pipeline.query(results.out, "range", xi=0.7)["quotient"].squeeze().values
    y = 100 * pipeline.query(results.out, "tuned", xi=0.7)["efsbp"].squeeze().values
    pickands, medkmad = lines(top, markersize=4.5)
    assert medkmad.get_xydata().tolist() == [[x[0], y[0, 0]], [x[1], y[0, 1]]]
    assert pickands.get_xydata().tolist() == [[x[2], y[1, 0]]]
    assert [(tag.get_text(), tag.xy[0]) for tag in top.texts] == [("k=2", x[0]), ("k=10", x[1])]
    assert content.subtitle == "GPD; ξ = 0.7; n = 20"
    assert "MedkMAD (k=30)" in content.notes[0]
