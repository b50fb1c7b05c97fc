"""A hook of MkDocs that typesets equations as MathML, so that the site needs no script from elsewhere."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')


def on_page_content(content: str, /, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        formula = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        return f'<div style="overflow-x: auto; padding: 0.2em 0">{formula}</div>' if found[1] == "div" else formula

    return _FORMULA.sub(typeset, content)
