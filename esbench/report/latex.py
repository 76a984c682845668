"""Documents as LaTeX for a paper. It needs booktabs and no other package, and every cell stays text."""

import unicodedata

from .document import Document, Heading, Table, printable
from .render import flat
from .spelling import ERRORS

_TEXT = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},  # after \\ and ! these would be syntax
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "§": r"\S{}",
    "ß": r"\ss{}",
}
_GREEK = {"ε": "varepsilon", "λ": "lambda", "Σ": "Sigma", "Δ": "Delta"} | {
    char: unicodedata.name(char).split()[-1].lower() for char in "αβγδζηκμνπρστφχψω"
}
_SYMBOLS = {
    "±": "pm",
    "·": "cdot",
    "×": "times",
    "≤": "leq",
    "≥": "geq",
    "≫": "gg",
    "→": "to",
    "∞": "infty",
    "√": "surd",
    "‖": "Vert",
}
_MATH = {
    **{char: char for char in "<>|"},
    "−": "-",
    "†": r"{}^\dagger",
    "°": r"{}^\circ",
    "∘": r"{}_\circ",
    **{char: f"\\{name}" for char, name in (_GREEK | _SYMBOLS).items()},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308", "`'^~\"", strict=True))
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}


def _character(char: str) -> str:
    if char in _TEXT:
        return _TEXT[char]
    if char in _MATH:
        return f"${{{_MATH[char]}}}$"
    if char.isascii():
        return char
    if script := _SCRIPTS.get(unicodedata.decomposition(char).partition(" ")[0]):
        return f"{script}{{{escaped(unicodedata.normalize('NFKC', char))}}}"
    return escaped(char.encode("ascii", ERRORS).decode())


def escaped(text: str) -> str:
    """Write a text as LaTeX in ASCII, so that any engine and encoding can set it."""
    parts: list[str] = []
    for char in unicodedata.normalize("NFD", printable(text)):
        if char in _ACCENTS and parts:
            base = parts.pop()
            is_math = base.startswith("$")
            parts.append(
                f"$\\hat{base[1:]}" if is_math and char == "\u0302" else f"\\{_ACCENTS[char]}{{{base}}}"
            )
        else:
            parts.append("{-}" if char == "-" and parts[-1:] in (["-"], ["{-}"]) else _character(char))
    return "".join(parts)


def _tabular(table: Table) -> str:
    columns, rows, align = flat(table)
    if len(align) > len(table.align):  # the details are prose
        align = table.align + r"p{0.3\linewidth}"
    header = [" & ".join(map(escaped, columns)) + r" \\", r"\midrule"] if table.columns else []
    body = [" & ".join(map(escaped, row)) + r" \\" for row in rows]
    return "\n".join(
        [rf"\begin{{tabular}}{{{align}}}", r"\toprule", *header, *body, r"\bottomrule", r"\end{tabular}"]
    )


def to_latex(document: Document) -> str:
    parts = [r"% Needs \usepackage{booktabs}."]
    for block in document:
        if isinstance(block, Table):
            parts.append(_tabular(block))
        elif isinstance(block, Heading):
            parts.append(rf"\noindent\textbf{{{escaped(block.text)}}}")
        else:
            parts.append(rf"\noindent {escaped(block.text)}")
    return "\n\n\\medskip\n".join(parts) + "\n"
