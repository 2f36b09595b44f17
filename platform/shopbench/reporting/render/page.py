"""The report as one HTML page. Users' text is escaped."""

from pathlib import Path
from typing import Any

import jinja2

_MOST_ROWS = 2000  # of a table on the page


def html_page(**parts: Any) -> bytes:
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(template).render(most_rows=_MOST_ROWS, **parts).encode()
