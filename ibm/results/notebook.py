"""How results show themselves in Jupyter."""

from __future__ import annotations

import base64
import inspect
import io
from html import escape
from typing import TYPE_CHECKING

from ibm.results.drawing import STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ibm.results.read import Results


def png(figure: Figure) -> bytes:
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def summary(results: Results) -> str:
    """The answer, the warnings, the first map or else the first figure, and the files."""
    parts = [f"<p><strong>{escape(results.answer)}</strong></p>"]
    for name in sorted(results.figures, key=lambda name: not name.endswith("map")):
        if figure := results.figure(name):
            caption = escape(" ".join((inspect.getdoc(results.presenter.figures[name]) or name).split()))
            image = base64.b64encode(png(figure)).decode()
            parts.append(f'<img src="data:image/png;base64,{image}" alt="{caption}"><p>{caption}</p>')
            break
    parts[1:1] = [f"<p>Warning: {escape(warning)}</p>" for warning in results.warnings]
    files, figures = (escape(", ".join(names)) for names in (results, results.figures))
    parts.append(
        f"<p><small>In {escape(str(results.folder))}. For <code>results.table(stem)</code>: {files}. "
        f"For <code>results.figure(name)</code>: {figures}.</small></p>"
    )
    # Dollar signs in a name must not start mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="max-width: 46rem">{"".join(parts)}</div>'
