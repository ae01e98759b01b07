import io
import pickle
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

from msm_design.reporting import figures
from msm_design.reporting.figures.canvas import new_axes

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

# As mathematics this would not parse.
AWKWARD = r"_a $\nope{$"
DRAWS = np.random.default_rng(0).lognormal(3, 0.1, 500)
POWER = np.array([0.5, 0.9])
PLOTS = {
    "balance": lambda ax: figures.plot_balance([AWKWARD], [0.3], [0.0], ax=ax),
    "overlap": lambda ax: figures.plot_overlap([0, 0.5, 1], {AWKWARD: [1, 0], "b": [0, 1]}, ax=ax),
    "lsvf": lambda ax: figures.plot_lsvf(DRAWS, {AWKWARD: 20.0}, AWKWARD, ax=ax),
    "power": lambda ax: figures.plot_power(
        [100, 200],
        POWER,
        band=(POWER - 0.1, POWER + 0.1),
        band_label=AWKWARD,
        rct=POWER,
        planned=170,
        target=0.8,
        ax=ax,
    ),
    "simulated": lambda ax: figures.plot_simulated_power(100, 0.8, 0.01, ylabel=AWKWARD, ax=ax),
    "validation": lambda ax: figures.plot_validation({AWKWARD: [0.8] * 9, "b": []}, 0.8, ax=ax),
}


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    plt.close("all")
    yield
    plt.close("all")


def texts(figure):
    figure.savefig(io.BytesIO(), format="png")
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_text_stays_text_and_nothing_leaks(plot):
    settings, ax = dict(mpl.rcParams), new_axes()
    figure = plot(ax)
    assert figure is ax.figure
    assert any(AWKWARD in text for text in texts(figure))
    assert plt.get_fignums() == []
    assert dict(mpl.rcParams) == settings


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_without_axes_pyplot_gets_one_figure_that_pickles(plot):
    figure = plot(None)
    assert [plt.figure(number) for number in plt.get_fignums()] == [figure]
    assert len(pickle.loads(pickle.dumps(figure)).axes) == 1


def test_a_notebook_does_not_show_the_returned_figure_again(monkeypatch):
    figure = PLOTS["balance"](None)
    figure._repr_mimebundle_()
    assert plt.get_fignums()
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not plt.get_fignums()


def test_balance_keeps_names_with_their_values():
    ax = new_axes()
    figures.plot_balance(["a", "b", "c"], [0.1, -0.5, 0.2], [-0.02, 0.01, np.nan], ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "a"]
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), [0.5, 0.2, 0.1])
    np.testing.assert_array_equal(ax.lines[1].get_xdata(), [0.01, np.nan, 0.02])
    assert "undefined" in texts(ax.figure)


def test_balance_shows_the_worst_forty_and_resizes_only_its_own_figure():
    names, after = [f"{'long' * 20}{number}" for number in range(200)], np.arange(200) / 1000
    ours, (theirs, their_ax) = new_axes(), plt.subplots(figsize=(5, 4))
    for ax in (ours, their_ax):
        figures.plot_balance(names, after[::-1], after, ax=ax)
    assert [label.get_text()[-3:] for label in ours.get_yticklabels()] == [
        str(number) for number in range(160, 200)
    ]
    assert any("worst 40 of 200" in text for text in texts(ours.figure))
    assert (ours.figure.get_figheight(), theirs.get_figheight()) == (8, 4)


@pytest.mark.parametrize("draws", [DRAWS, [20.0] * 9], ids=["spread", "constant"])
def test_coinciding_marks_do_not_overlap(draws):
    ax = new_axes()
    figures.plot_lsvf(draws, dict.fromkeys("abcdefghi", 20.0), "c", ax=ax)
    assert "c: 20 (chosen)" in texts(ax.figure)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 9
    assert ax.patches[0].get_data().values.sum() == len(draws)


def test_a_long_tail_gets_a_log_scale_and_outliers_are_counted():
    ax = new_axes()
    figures.plot_lsvf([*(DRAWS / 20) ** 10, 1e12], {"median": 1.0}, "median", ax=ax)
    assert ax.get_xscale() == "log"
    assert "not shown: 1 of 501" in ax.get_xlabel()


def test_lsvf_needs_values():
    with pytest.raises(ValueError, match="no finite bootstrap values"):
        figures.plot_lsvf([np.nan], {}, "")


def test_power_leaves_out_what_it_lacks():
    ax = new_axes()
    figures.plot_power(
        [100, 200], POWER, band=None, band_label="", rct=None, planned=1500, target=None, ax=ax
    )
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["Planned study", "Planned size 1,500"]


def test_monte_carlo_intervals_stay_within_zero_and_one():
    ax = new_axes()
    figures.plot_simulated_power([100, 200], [0.5, 0.99], [0.01, 0.01], ax=ax)
    limits = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(limits, [[0.4804, 0.5196], [0.9704, 1]])


def test_validation_draws_the_quantiles():
    ax = new_axes()
    figures.plot_validation({"mean": np.linspace(0, 1, 101)}, 0.8, ax=ax)
    spans = [lines.get_segments()[0][:, 0] for lines in ax.collections]
    np.testing.assert_allclose(spans, [[0.05, 0.95], [0.25, 0.75]])


def test_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        new_axes()
