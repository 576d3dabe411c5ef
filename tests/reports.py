"""Read a report as its reader does: the page's text, its figures, and the labels in them."""

import html
import re
from itertools import combinations
from pathlib import Path

from matplotlib.text import Text

# The figures of a campaign with enough mocks, by their files.
LEADING = ["26_xi", "27_correlation_matrix", "28_mocks"]
OF_THE_METHOD = [
    *("01_geometry", "02_correlation", "03_histograms", "04_shot_noise", "05_convergence"),
    *("06_diagonal", "07_matrix", "08_components", "09_blocks", "10_covcov", "11_whitened"),
    *("12_eigenvalues", "13_predicted", "24_fitted", "24_fitted_matrix"),
]
# Each of these needs an entry that begins so, before the reader has moved on.
JARGON = {
    r"\bLC\b": "LC",
    r"\bM\b": "M<",
    r"\bMa\b": "Ma<",
    r"A \+ B/M": "A and B",
    r"\bRR\b": "DD, DR, RR",
    r"rebin_\d": "rebin_1",
    "COVCOV": "COVCOV",
    "[Ee]poch": "Epoch",
    "[Ww]hitened": "Whitened",
    "[Jj]ackknife": "Jackknife",
    "n_eff": "n_eff",
    r"\bzeta\b": "ζ",
    r"split_\d": "Standard, diluted, split",
}


def page_in(output="out"):
    """Without the images' data."""
    return re.sub(r' src="[^"]*"', "", Path(output, "report.html").read_text())


def text_of(page):
    shown = re.sub(r"<(head|pre)>.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


def unfolded(page):
    """What is seen without a click."""
    innermost = r"<details([^>]*)>\s*(<summary>[^\n]*?</summary>)((?:(?!<details).)*?)</details>"
    while "<details" in page:
        page = re.sub(
            innermost,
            lambda fold: fold[2] + (fold[3] if fold[1].endswith(" open") else ""),
            page,
            flags=re.DOTALL,
        )
    return page


def figures_in(output="out"):
    """The names of those on the page, in its order. They are exactly those that have files."""
    page = page_in(output)
    names = list(map(html.unescape, re.findall(r'"file">figures/([^<]*)\.png<', page)))
    assert page.count("<img") == len(names)
    folder = Path(output, "figures")
    for kind, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert set(folder.rglob(f"*.{kind}")) == {folder / f"{name}.{kind}" for name in names}
        assert all((folder / f"{name}.{kind}").read_bytes()[:4] == magic for name in names)
    return names


def assert_plain(page):
    assert not re.search(r"\b(nan|None)\b|[Tt]he (LC )?paper|`", text_of(page))
    for version in (page, unfolded(page)):
        passages = re.split(r"(?=<h2|<figure)", version)
        for word, entry in JARGON.items():
            first = next((p for p in passages if re.search(word, text_of(p))), None)
            if first is not None:
                read = "".join(passages[: passages.index(first) + 1])
                assert f"<dt>{entry}" in read, f"{word} is not explained in: {text_of(first)}"


def illegible(figure, render=None):
    """Draw it, or call ``render`` to, and give the labels that touch another or leave the image."""
    drawn, draw = [], Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), text.get_window_extent(renderer).padded(-0.5)))

    Text.draw = noting
    try:
        (render or figure.canvas.draw)()
    finally:
        Text.draw = draw
    assert drawn
    found = [(a, b) for (a, one), (b, other) in combinations(drawn, 2) if one.overlaps(other)]
    return found + [(a,) for a, box in drawn if figure.bbox.count_contains(box.corners()) < 4]
