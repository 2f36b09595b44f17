"""Tables as LaTeX, Markdown, CSV and Excel. Users' text stays text in each."""

import re
import unicodedata
from collections.abc import Sequence

from shopbench.reporting.table import Entry, Table
from shopsolvers.files.spreadsheets import csv_bytes, workbook_bytes

_LONGEST_FLOAT = 40  # rows; a longer table runs over pages
_MOST_EXCEL_ROWS = 1_000_000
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
    "†": r"$^\dagger$",
    "χ": r"$\chi$",
    "²": r"$^2$",
    "−": "$-$",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "ł": r"{\l}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
# pdflatex has no glyphs for most of Unicode, so it prints a character's number. XeLaTeX and LuaLaTeX print it.
_ANY_CHARACTER = r"\providecommand{\anychar}[1]{\ifdefined\Umathchar\symbol{" + '"#1}' + r"\else{\tiny[#1]}\fi}"


def _one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(each) in ("Cc", "Zl", "Zp") else each for each in text)


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"\\anychar{{{ord(character):04X}}}"


def latex_text(text: str) -> str:
    return "".join(map(_latex_character, _one_line(text).replace("--", "-\0-"))).replace("\0", "{}")


def latex(table: Table) -> str:
    def cell(entry: Entry) -> str:
        shown = latex_text(entry.text if entry.value is None else entry.text.replace("-", "−"))
        return f"\\textbf{{{shown}}}" if entry.bold else shown

    columns = "".join("r" if is_numeric else "l" for is_numeric in table.is_numeric)
    caption = f"\\caption{{{latex_text(table.title)}}}\\label{{tab:{table.name.replace('_', '-')}}}"
    head = ["\\toprule", " & ".join(map(latex_text, table.header)) + " \\\\", "\\midrule"]
    body = [*(" & ".join(map(cell, row)) + " \\\\" for row in table.rows), "\\bottomrule"]
    notes = [f"\\par\\smallskip{{\\footnotesize {latex_text(table.footnote)}\\par}}"] if table.footnote else []
    if len(table.rows) > _LONGEST_FLOAT:
        opening = [f"{{\\footnotesize\\begin{{longtable}}{{{columns}}}", caption + " \\\\"]
        lines = [*opening, *head, "\\endfirsthead", *head, "\\endhead", *body, "\\end{longtable}}", *notes]
    else:
        fitted = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        opening = ["\\begin{table}[htbp]", "\\centering", caption, fitted, f"\\begin{{tabular}}{{{columns}}}"]
        lines = [*opening, *head, *body, "\\end{tabular}}", *notes, "\\end{table}"]
    macros = [_ANY_CHARACTER] if any("\\anychar" in line for line in lines) else []
    return "\n".join(["% Needs the packages booktabs, graphicx and longtable.", *macros, *lines, ""])


def latex_document(tables: Sequence[Table], methods: str) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage[a4paper,landscape,margin=15mm]{geometry}",
        r"\usepackage{booktabs,graphicx,longtable}",
        _ANY_CHARACTER,
        r"\begin{document}",
        latex_text(methods),
        *(f"\\input{{{table.name}}}\\clearpage" for table in tables),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def markdown_text(text: str) -> str:
    escaped = re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|(?<=\w):(?=//)|(?<=www)\.", r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(table: Table) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    rows = [
        [f"**{markdown_text(each.text)}**" if each.bold else markdown_text(each.text) for each in row]
        for row in table.rows
    ]
    rule = ["--:" if is_numeric else "---" for is_numeric in table.is_numeric]
    grid = [line(list(map(markdown_text, table.header))), line(rule), *map(line, rows)]
    notes = ["", markdown_text(table.footnote)] if table.footnote else []
    return "\n".join([f"**{markdown_text(table.title)}**", "", *grid, *notes, ""])


def csv(table: Table) -> bytes:
    return csv_bytes(table.sheet(), mark=True)


def workbook(tables: Sequence[Table]) -> bytes:
    fitting = [table for table in tables if len(table.rows) < _MOST_EXCEL_ROWS]
    sheets = {table.name: table.sheet() for table in fitting}
    notes = [[table.name, table.title, table.footnote] for table in tables]
    bold = {
        table.name: {
            (line, column) for line, row in enumerate(table.rows, 1) for column, each in enumerate(row) if each.bold
        }
        for table in fitting
    }
    return workbook_bytes(sheets | {"notes": [["Sheet", "Title", "Notes"], *notes]}, bold)
