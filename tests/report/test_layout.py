"""Labels stay apart and whole, and say what the axis says."""

import matplotlib
import numpy as np
import pytest

from lincov.report.drawing import STYLE, Drawing, colour_bar, panels
from lincov.report.images import arrange
from reports import illegible


@pytest.mark.parametrize("span", [1.2, 4.7, 9, 19, 150])
def test_the_labels_of_a_short_logarithmic_axis_stay_apart_and_keep_their_values(span):
    with matplotlib.rc_context(STYLE):
        figure, ((ax, lines, image),) = panels(1, 3, 3)
        ax.loglog([200, 200 * span], [0.011, 0.011 * span])
        ax.margins(0)
        for k in range(7):
            lines.plot([0, k], label=f"a long entry of the legend, number {k}")
        colour_bar(image, image.pcolormesh(1e-9 * np.eye(3)), "a colour bar")
        arrange(Drawing(figure, "").figure)
        assert illegible(figure) == []
    for axis in (ax.xaxis, ax.yaxis):
        (low, high), places = axis.get_view_interval(), axis.get_ticklocs()
        assert np.sum((places >= low) & (places <= high)) >= 2
        np.testing.assert_allclose([float(t.get_text()) for t in axis.get_ticklabels()], places)
