"""What a source file says to Python, as a text that is the same under every version of Python."""

import ast
import warnings
from typing import Any, NamedTuple


class Notation(NamedTuple):
    """Which empty lists the text shows. With the defaults, it is what `ast.dump` gives under Python 3.11."""

    shows_empty_lists: bool = True
    shows_empty_type_parameters: bool = False


def syntax_tree(source: bytes) -> ast.Module | None:
    """None for what is no Python. Importing it will say so, with the line."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source)
    except (SyntaxError, ValueError):
        return None


def _without_prose(tree: ast.Module) -> None:
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            if ast.get_docstring(node) is not None:
                node.body = node.body[1:]
        elif isinstance(node, ast.Constant):
            node.kind = None  # the prefix of u"text"
        elif isinstance(node, ast.JoinedStr):  # some versions of 3.12 leave empty texts in an f-string
            node.values = [part for part in node.values if not (isinstance(part, ast.Constant) and part.value == "")]


def _is_shown(node: ast.AST, field: str, notation: Notation) -> bool:
    value = getattr(node, field, None)
    if value is None:
        return isinstance(node, ast.Constant | ast.MatchSingleton) and field == "value"
    if value != []:
        return True
    if field == "type_params":
        return notation.shows_empty_type_parameters
    return notation.shows_empty_lists


def _text(node: Any, notation: Notation) -> str:
    if isinstance(node, list):
        return f"[{', '.join([_text(each, notation) for each in node])}]"
    if not isinstance(node, ast.AST):
        return repr(node)

    fields = list(node._fields)
    if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef) and "type_params" not in fields:
        fields.append("type_params")
        setattr(node, "type_params", [])  # noqa: B010
    parts = []
    for field in fields:
        if _is_shown(node, field, notation):
            parts.append(f"{field}={_text(getattr(node, field), notation)}")
    return f"{type(node).__name__}({', '.join(parts)})"


def syntax_of(source: bytes, notation: Notation) -> str:
    """The syntax tree without comments, docstrings or layout. Stored runs are found by it, so it never changes."""
    tree = syntax_tree(source)
    if tree is None:
        return source.hex()
    _without_prose(tree)
    return _text(tree, notation)
