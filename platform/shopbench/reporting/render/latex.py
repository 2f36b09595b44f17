"""Tables and captions as LaTeX. A table that is too large is split, and never shrunk. Users' text stays text."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from shopbench.reporting.render.page_layout import GAP, LINE, NARROW, SIZE, WIDE, Layout, Part
from shopbench.reporting.tables.table import Cell, Table

_FLOATS_IN_A_ROW = 6  # LaTeX holds only so many that wait for their page
_WIDEST_COLUMN = 3.6  # inches


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # after \\ or a rule, LaTeX would read them as options
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "×": r"$\times$",
    "→": r"$\rightarrow$",
    "†": r"\dag{}",
    "χ": r"$\chi$",
    "²": r"\raisebox{0.7ex}{2}",
    "−": "$-$",
    "…": r"\dots{}",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "ł": r"{\l}",
}


_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


# pdflatex has no glyphs for most of Unicode, so it prints a character's number. XeLaTeX and LuaLaTeX print it.
_ANY_CHARACTER = r"\providecommand{\anychar}[1]{\ifdefined\Umathchar\symbol{" + '"#1}' + r"\else[#1]\fi}"


def one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(each) in ("Cc", "Zl", "Zp") else each for each in text)


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"\\anychar{{{ord(character):04X}}}"


@lru_cache(maxsize=20_000)
def latex_text(text: str) -> str:
    return "".join(map(_latex_character, one_line(text).replace("--", "-\0-"))).replace("\0", "{}")


def _label(kind: str, study: str, name: str) -> str:
    """With the study's name, so that a paper can have the tables of several. An odd character goes by its number."""
    parts = [kind, study.replace(" ", "-"), name.replace("_", "-")]
    safe = [re.sub(r"[^A-Za-z0-9_./+-]", lambda odd: f"u{ord(odd[0]):x}", part) for part in parts]
    return f"\\label{{{':'.join(safe)}}}"


def _file(package: str, lines: list[str]) -> str:
    macros = [_ANY_CHARACTER] if any("\\anychar" in line for line in lines) else []
    return "\n".join([f"% Needs the package {package}.", *macros, *lines, ""])


def _stacked(lines: Sequence[str], side: str, place: str, bold: bool = False) -> str:
    texts = [f"\\textbf{{{latex_text(line)}}}" if bold else latex_text(line) for line in lines]
    if len(texts) < 2:
        return "".join(texts)
    return f"\\begin{{tabular}}[{place}]{{@{{}}{side}@{{}}}}" + "\\\\".join(texts) + "\\end{tabular}"


def _head(layout: Layout, columns: list[int]) -> list[str]:
    table = layout.table
    over = []
    rules = []
    first = 1
    for heading, under in table.headings(columns):
        lines = _stacked(layout.heading_lines(heading, under), "c", "b")
        over.append(f"\\multicolumn{{{len(under)}}}{{c}}{{{lines}}}" if heading else "")
        if heading:
            rules += [f"\\cmidrule(lr){{{first}-{first + len(under) - 1}}}"]
        first += len(under)
    titles = [_stacked(layout.title_lines(column), layout.sides[column], "b") for column in columns]
    if rules:
        upper = [" & ".join(over) + " \\\\", "".join(rules)]
    else:
        upper = []
    return ["\\toprule", *upper, " & ".join(titles) + " \\\\", "\\midrule"]


def _float(layout: Layout, part: Part, number: int, count: int, study: str) -> list[str]:
    table = layout.table
    kind = "table" if layout.fits_a_column else "table*"

    def cell(entry: Cell, column: int) -> str:
        if entry.value is None:
            lines = layout.lines(entry.text, column)
        else:
            lines = (entry.text.replace("-", "−"),)
        return _stacked(lines, layout.sides[column], "t", entry.bold)

    title = latex_text(table.title if count == 1 else f"{table.title} (part {number} of {count})")
    label = _label("tab", study, table.name)
    if number == 1:
        caption = f"\\caption{{{title}}}{label}"
    else:
        caption = f"\\addtocounter{{table}}{{-1}}\\caption[]{{{title}}}"
    lines = [f"\\begin{{{kind}}}[tp]", "\\centering", caption, f"\\fontsize{{{SIZE}}}{{{LINE}}}\\selectfont"]
    lines += [f"\\setlength{{\\tabcolsep}}{{{GAP}pt}}", "\\renewcommand{\\arraystretch}{1}"]
    lines += [f"\\begin{{tabular}}{{{''.join(layout.sides[column] for column in part.columns)}}}"]
    lines += _head(layout, part.columns)
    for row in part.rows:
        if row == len(table.rows) - table.totals and row != part.rows[0]:
            lines += ["\\midrule"]
        lines.append(" & ".join(cell(table.rows[row][column], column) for column in part.columns) + " \\\\")
    lines += ["\\bottomrule", "\\end{tabular}"]
    if table.footnote:
        lines += [f"\\par\\smallskip\\raggedright {latex_text(layout.footnote)}\\par"]
    return [*lines, f"\\end{{{kind}}}", *(["\\clearpage"] if number % _FLOATS_IN_A_ROW == 0 and number < count else [])]


def _floats(layout: Layout, study: str) -> list[str]:
    parts = layout.parts()
    return [line for number, part in enumerate(parts, 1) for line in _float(layout, part, number, len(parts), study)]


def latex(table: Table, study: str) -> str:
    """Where a wide page would need fewer parts, the file has both forms, and LaTeX picks one."""
    narrow = Layout(table, NARROW)
    lines = _floats(narrow, study)
    if len(narrow.bands()) > 1 and len((wide := Layout(table, WIDE)).bands()) < len(narrow.bands()):
        condition = f"\\ifdim\\textwidth>{WIDE}pt % for a wide page"
        lines = [condition, *_floats(wide, study), "\\else % the same, for a narrow page", *lines, "\\fi"]
    return _file("booktabs", lines)


def latex_figure(name: str, caption: str, inches: float, study: str) -> str:
    """It finds the picture beside itself, wherever the folder is. The picture shrinks only for a narrower column."""
    kind = "figure" if inches <= _WIDEST_COLUMN else "figure*"
    points = f"{inches * 72.27:.0f}pt"
    width = f"\\ifdim\\linewidth<{points}\\linewidth\\else {points}\\fi"
    folder = r"\if\relax\CurrentFilePath\relax\else\CurrentFilePath/\fi "
    lines = [
        r"\providecommand{\CurrentFilePath}{}",
        f"\\begin{{{kind}}}[tp]",
        "\\centering",
        f"\\includegraphics[width={width}]{{{folder}{name}.pdf}}",
        f"\\caption{{{latex_text(caption)}}}{_label('fig', study, name)}",
        f"\\end{{{kind}}}",
    ]
    return _file("graphicx", lines)


def latex_document(tables: Sequence[Table], methods: str) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,margin=20mm]{geometry}",
        r"\usepackage{booktabs}",
        _ANY_CHARACTER,
        r"\begin{document}",
        latex_text(methods),
        *(f"\\input{{{table.name}}}\\clearpage" for table in tables),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
