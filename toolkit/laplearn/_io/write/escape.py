"""Keep a user's text as text in spreadsheets, Markdown and LaTeX."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "λ": r"$\lambda$",
    "τ": r"$\tau$",
    "ρ": r"$\rho$",
    "ℓ": r"$\ell$",
    "√": r"$\surd$",
    "Θ": r"$\Theta$",
    "−": "$-$",
}


def for_spreadsheet(text: str) -> str:
    """Return the text, after an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def from_spreadsheet(text: str) -> str:
    """Return the text without the apostrophe of `for_spreadsheet`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def for_markdown(text: str) -> str:
    """Return the text on one line, with Markdown's and HTML's marks escaped."""
    escaped = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def for_latex(text: str) -> str:
    """Return the text on one line, with LaTeX's marks escaped."""
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
