"""A figure as the bytes of a PNG or PDF file."""

import io

from matplotlib.figure import Figure

from lincov.report.layout import arrange


def as_png(figure: Figure) -> bytes:
    """It arranges the figure, so it comes before `as_pdf`."""
    from PIL import Image

    arrange(figure)
    figure.canvas.draw()
    pixels = figure.canvas.buffer_rgba()  # type: ignore[attr-defined]
    image = Image.frombuffer("RGBA", pixels.shape[1::-1], pixels, "raw", "RGBA", 0, 1)
    image.convert("RGB").save(
        memory := io.BytesIO(), "png", compress_level=3, dpi=(figure.dpi,) * 2
    )
    return memory.getvalue()


def as_pdf(figure: Figure) -> bytes:
    figure.savefig(memory := io.BytesIO(), format="pdf", dpi=figure.dpi)
    return memory.getvalue()
