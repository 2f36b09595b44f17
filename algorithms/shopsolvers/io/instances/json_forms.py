"""Which JSON a text is: ours, or another project's, with one instance or several by name."""

from collections.abc import Callable
from functools import partial
from typing import Any

from shopsolvers.io.declared import declared_formats
from shopsolvers.io.documents import parse_json
from shopsolvers.io.formats import ForeignJson
from shopsolvers.io.instances.documents import from_document
from shopsolvers.io.instances.layouts import NoLayout
from shopsolvers.model.errors import InputError
from shopsolvers.model.instance import Instance

Parts = dict[str, Callable[[], Instance]]


def _require_problem(problem: str, format: str | None) -> None:
    if format not in (None, "json", problem):
        raise InputError(f"it holds a {problem} instance, and cannot be read as {format}; leave out the format")


def _foreign_parts(data: dict[str, Any], form: ForeignJson) -> dict[str, Any]:
    if form.fits(data):
        return {"": data}
    if all(isinstance(each, dict) and form.fits(each) for each in data.values()):
        return data
    return {}


def json_parts(text: str, format: str | None) -> tuple[str, Parts, list[str]]:
    """The layout's name, what reads each instance, and remarks on what is left out."""
    try:
        data = parse_json(text)
    except InputError as error:
        if '"' in text or format == "json":
            raise
        raise NoLayout(error.cause, error.place) from None  # such as the lists that Python prints

    if isinstance(data, dict) and "problem" in data:
        instance = from_document(data)
        _require_problem(instance.problem, format)
        return "json", {"": lambda: instance}, []

    names = []
    for problem, formats in declared_formats().items():
        for form in formats.foreign_json:
            names.append(form.name)
            parts = _foreign_parts(data, form) if isinstance(data, dict) else {}
            if parts:
                _require_problem(problem, format)
                left_out = [key for key in form.left_out if key in next(iter(parts.values()))]
                remarks = [f"these keys are left out: {', '.join(left_out)}"] if left_out else []
                return f"the JSON of {form.name}", {key: partial(form.read, own) for key, own in parts.items()}, remarks
    ours = f"an object whose key 'problem' is one of {', '.join(declared_formats())}"
    raise NoLayout(f"expected {ours}; or the JSON of {' or '.join(dict.fromkeys(names))}")
