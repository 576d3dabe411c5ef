"""Labels stay apart and whole, and say what the axis says."""

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.ticker import MaxNLocator

from lincov.report.drawing import STYLE, colour_bar, legend_above, panels
from lincov.report.layout import arrange
from lincov.report.lettering import even_numbers, lettered, spread_numbers
from reports import illegible

PLAIN = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--")


def value_of(label):
    factor, _, power = label.rpartition("\N{MULTIPLICATION SIGN}")
    if set(power) & set("⁰¹²³⁴⁵⁶⁷⁸⁹"):
        sign, exponent = ("-1", power[3:]) if power[0] == "−" else ("1", power[2:])
        label = f"{factor or sign}e{exponent}"
    return float(label.translate(PLAIN))


def crowded():
    """Each panel has a kind of label that matplotlib prints over its neighbours."""
    figure, ((narrow, small, named), (tall, signed, image)) = panels(2, 3, 4)
    narrow.loglog([2000, 9500], [0.011, 0.09], label="a rather long entry of the legend")
    for k in range(5):
        small.plot([-1.25e-7, 1.25e-7], [1 + k * 1e-6, 1], label=f"another long entry, number {k}")
    small.set_title("a title that is much wider than the panel that it stands above")
    named.set_xticks(range(30), [f"part {k}" for k in range(30)])
    named.set_yticks(range(30), [f"part {k}" for k in range(30)])
    tall.set_ylabel(r"$s^2\,\xi_\ell$, and many more words than fit beside the panel")
    signed.plot([-300, 1e6])
    signed.set_yscale("symlog", linthresh=1e-4)
    colour_bar(image, image.pcolormesh(1e-9 * np.eye(3)), "a colour bar")
    legend_above(figure, narrow, small)
    return figure


def test_labels_that_would_collide_are_kept_apart_and_keep_their_values():
    with matplotlib.rc_context(STYLE):
        figure = crowded()
        assert len(illegible(figure)) > 20
        arrange(figure)
        assert illegible(figure) == []
    narrow, small, named, _, signed, _ = figure.axes
    for axis in (narrow.xaxis, narrow.yaxis, small.xaxis, small.yaxis, signed.yaxis):
        shown = {text.get_text(): text.get_position() for text in axis.get_ticklabels()}
        shown.pop("", None)
        assert len(shown) >= 2
        places = [position["xy".index(axis.axis_name)] for position in shown.values()]
        np.testing.assert_allclose(list(map(value_of, shown)), places, rtol=1e-12, atol=1e-20)
    assert all(t.get_text() in ("", f"part {k}") for k, t in enumerate(named.get_xticklabels()))


@given(st.integers(-30, 30), st.floats(-9, 9), st.floats(1e-6, 20))
def test_a_tick_label_is_its_whole_number(exponent, start, span):
    places = MaxNLocator(6).tick_values(start * 10.0**exponent, (start + span) * 10.0**exponent)
    labels = even_numbers(places.tolist())
    np.testing.assert_allclose(list(map(value_of, labels)), places, atol=np.ptp(places) / 1000)
    spread = [-(10.0**exponent), 0, 2 * 10.0**exponent, 10.0 ** (exponent + 1)]
    np.testing.assert_allclose(list(map(value_of, spread_numbers(spread))), spread, rtol=1e-9)


@pytest.mark.parametrize("label", [r"$n_\mathrm{eff}$", r"$p_c$", r"$\sqrt{2}$", r"\$a_1\$", "$1"])
def test_a_label_that_unicode_cannot_set_is_left_alone(label):
    assert lettered(label) == label
