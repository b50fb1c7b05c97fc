"""A hook of MkDocs that typesets equations as MathML, so that the site needs no script from elsewhere."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')
_SUBSCRIPT = re.compile(r"(?<![\w-])([IXPnfμσβ])_(c|s|cr|p|t|G|L|H|E)\b(?![^<]*(?:>|</code>))")


def on_page_content(content: str, /, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        formula = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        return f'<div class="equation">{formula}</div>' if found[1] == "div" else formula

    return _SUBSCRIPT.sub(r"\1<sub>\2</sub>", _FORMULA.sub(typeset, content))
