"""The report's own scales, held to matplotlib's."""

from functools import partial
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure
from support.term_markets import term_model

import bayesart as ba
from bayesart.report.svg import svg

FIT = term_model("x + trend(g)", "rw").fit()


def stacked(index, sales):
    ba.plot_sales(FIT, sales)
    ba.plot_index(FIT, index, forecast=2)


DRAWINGS = {
    "stacked": (stacked, (3.6, 1)),
    "rows": (partial(ba.plot_premiums, FIT, group="g"), (6.0,)),
    "legend below": (partial(ba.plot_term, FIT, "trend(g)"), (3.6,)),
}


@pytest.mark.parametrize("width", [8, 3.9])
@pytest.mark.parametrize("name", DRAWINGS)
def test_each_label_stands_at_matplotlibs_tick_and_inside_the_figure(name, width):
    draw, heights = DRAWINGS[name]
    drawn = []
    image = svg(lambda *axes: (drawn.extend(axes), draw(*axes)), width, heights)
    scales = ElementTree.fromstring(image).find("{*}g[@font-family]").findall("{*}text")
    plain = Figure((width, sum(heights)), dpi=72)
    twins = plain.subplots(len(heights), sharex=True, squeeze=False)[:, 0]
    draw(*twins)
    across, up = [], []
    for ax, twin in zip(drawn, twins, strict=True):
        twin.set_position(ax.get_position())
        for axis, found in ((twin.xaxis, across), (twin.yaxis, up)):
            low, high = sorted(axis.get_view_interval())
            for label in axis.get_ticklabels():
                side = int(axis is twin.yaxis)
                if low <= label.get_position()[side] <= high:
                    point = twin.transData.transform([label.get_position()[side]] * 2)
                    found.append((label.get_text(), point[side]))
    titles = {twin.get_xlabel() for twin in twins}
    ours = [text for text in scales if text.get("text-anchor") == "middle"]
    ours = [(text.text, float(text.get("x"))) for text in ours if text.text not in titles]
    assert ours == [(text, pytest.approx(x, abs=0.01)) for text, x in across]
    ours = [text for text in scales if text.get("text-anchor") == "end"]
    top = plain.bbox.height
    assert [(t.text, top - float(t.get("y"))) for t in ours] == [
        (text, pytest.approx(y - 3, abs=0.7)) for text, y in up
    ]
    for ax in drawn:
        for box in (ax.bbox, *([ax.get_legend().get_window_extent()] if ax.get_legend() else [])):
            assert plain.bbox.contains(*box.p0) and plain.bbox.contains(*box.p1)
