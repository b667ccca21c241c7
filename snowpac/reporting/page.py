"""Fills the template of a design note."""

import base64
import datetime
import io
import logging
import math
import warnings
from collections.abc import Callable
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from snowpac import plots
from snowpac._extras import require
from snowpac._version import __version__
from snowpac.plots._common import NoSuchPicture
from snowpac.plots._insight import draw_distributions
from snowpac.reporting import tables, verdict
from snowpac.reporting.case import Case
from snowpac.reporting.findings import findings
from snowpac.reporting.scatter import percentiles, scatter

logger = logging.getLogger(__name__)

_MOST_VECTOR_POINTS = 500


def page(case: Case) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (resources.files(__package__) / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    result = case.result
    has_design, has_plots = math.isfinite(result.fun), _can_plot()
    found = scatter(case) if has_design else None
    own, drawings = findings(case, result), _drawings(case)
    if found is not None:
        drawings["distributions"] = lambda: draw_distributions(found.quantiles, result.problem)
    return environment.get_template("page.html").render(
        case=case,
        result=result,
        problem=result.problem,
        has_design=has_design,
        objective=own[0],
        described={each.output: text for each in own if (text := case.note(each.output).description)},
        verdict=verdict,
        tables=tables,
        scatter=found,
        percentiles=found and percentiles(case, found.quantiles),
        has_plots=has_plots,
        pictures={name: _picture(draw) for name, draw in drawings.items() if has_plots and has_design},
        version=__version__,
        date=datetime.date.today().isoformat(),
    )


def _can_plot() -> bool:
    try:
        require("matplotlib", "plot")
    except ImportError as error:
        logger.warning("The page has no plots. %s", error)
        return False
    return True


def _drawings(case: Case) -> dict[str, Callable[[], Any]]:
    """Those that would tell something."""
    result, curve, history = case.result, case.trade_off, case.result.history
    has_searched = not result.problem.is_assessment
    is_telling = {
        plots.sobol: True,
        plots.leave_one_out: True,
        plots.outputs: True,
        plots.path: has_searched and len(history) and np.count_nonzero(np.ptp(history.x, axis=0)) > 1,
        plots.radius: has_searched and len(history.iterates) > 1,
        plots.noise: any((iterate.raw_errors > 0).any() for iterate in history.iterates),
    }
    found: dict[str, Any] = {
        draw.__name__: lambda draw=draw: draw(result) for draw, tells in is_telling.items() if tells
    }
    if curve is not None and np.isfinite(curve.fun).any():
        found["trade_off"] = lambda: plots.trade_off(curve)
    return found


def _picture(draw: Callable[[], Any]) -> str | None:
    """As the address of an SVG whose text stays text, so that the reader's own fonts show a name in any script."""
    import matplotlib
    from matplotlib import pyplot

    try:
        figure = draw()
    except NoSuchPicture:
        return None
    for line in (line for panel in figure.axes for line in panel.lines):
        line.set_rasterized(len(line.get_xdata()) > _MOST_VECTOR_POINTS)
    with io.BytesIO() as stream, matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(stream, format="svg", dpi=150, metadata={"Date": None})
        pyplot.close(figure)
        return f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
