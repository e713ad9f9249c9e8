"""These functions build the parts of a self-contained HTML page. Each takes plain text and escapes it."""

from collections.abc import Iterable, Sequence
from html import escape

from mpc.reports.charts import Chart, as_svg
from mpc.reports.tables import TableCell, is_number, spelled

# Every rule is scoped, because a notebook shows the fragment inside its own page.
STYLE = """
.pruned-pivot { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 1100px;
  margin: 0 auto; padding: 8px 20px 24px; overflow-wrap: break-word }
.pruned-pivot h1 { font-size: 1.5em }
.pruned-pivot h2 { font-size: 1.15em; margin-top: 1.6em }
.pruned-pivot .table { overflow-x: auto }
.pruned-pivot table { border-collapse: collapse }
.pruned-pivot th, .pruned-pivot td { text-align: left; vertical-align: top; padding: 4px 18px 4px 0;
  border-bottom: 1px solid #e4e4e4 }
.pruned-pivot .number { text-align: right; font-variant-numeric: tabular-nums }
.pruned-pivot .alarm { color: #b3261e; font-weight: 600 }
.pruned-pivot .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(420px, 100%), 1fr));
  gap: 20px; margin-top: 24px }
.pruned-pivot figure { margin: 0 }
.pruned-pivot svg { width: 100%; height: auto }
"""


def fragment(title: str, parts: Iterable[str]) -> str:
    """Wrap the parts in one element, with a title and the style sheet."""
    return "\n".join([f'<div class="pruned-pivot"><style>{STYLE}</style><h1>{escape(title)}</h1>', *parts, "</div>"])


def document(title: str, parts: Iterable[str]) -> str:
    """Wrap the parts in a whole HTML file, which loads nothing and runs no script."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title></head>\n<body>{fragment(title, parts)}</body></html>\n"
    )


def heading(text: str) -> str:
    """Return the heading of a section."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, alarm: bool = False) -> str:
    """Return a paragraph, which is set in red if it is an ``alarm``."""
    return f"<p{_classes(alarm=alarm)}>{escape(text)}</p>"


def table(header: Sequence[str], rows: Sequence[Sequence[TableCell]], alarms: Sequence[bool] = ()) -> str:
    """Return a table, without a header row if ``header`` is empty. ``alarms`` flags the rows to set in red."""
    numeric = [any(map(is_number, column)) for column in zip(*rows, strict=True)]

    def line(tag: str, cells: Sequence[TableCell], alarm: bool) -> str:
        parts = (
            f"<{tag}{_classes(number=number)}>{escape(spelled(cell))}</{tag}>"
            for cell, number in zip(cells, numeric, strict=False)
        )
        return f"<tr{_classes(alarm=alarm)}>{''.join(parts)}</tr>\n"

    head = f"<thead>{line('th', header, False)}</thead>" if header else ""
    body = "".join(line("td", row, bool(alarms) and alarms[at]) for at, row in enumerate(rows))
    return f'<div class="table"><table>{head}<tbody>\n{body}</tbody></table></div>'


def figures(charts: Iterable[Chart]) -> str:
    """Draw the charts, and lay them out in a grid."""
    drawn = (f'<figure role="img" aria-label="{escape(chart.title)}">{as_svg(chart)}</figure>' for chart in charts)
    return f'<div class="charts">{"".join(drawn)}</div>'


def _classes(**wanted: bool) -> str:
    return "".join(f' class="{name}"' for name, on in wanted.items() if on)
