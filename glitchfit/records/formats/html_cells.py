"""From the markup inside an HTML cell to what its reader sees."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from glitchfit.records.formats.tex_markup import plain, printed

Attributes = dict[str, str | None]
_UNSEEN_STYLE = r"display\s*:\s*none|visibility\s*:\s*hidden|line-through|(?:font-size|opacity)\s*:\s*0(?![.\d])"
_UNSEEN_TAGS = {"del", "s", "strike", "script", "style", "template", "annotation", "annotation-xml", "mphantom"}
_UNSEEN_CLASSES = {"sortkey", "hidden", "d-none", "sr-only", "visually-hidden", "tooltiptext"}
_UNSEEN_CLASSES |= {"ltx_note_outer", "ltx_phantom", "ltx_ulem_sout", "katex-html", "MathJax_Preview"}
_EMPTY_TAGS = {"br", "img", "hr", "wbr", "input"}
_BEFORE = {"br": " ", "p": " ", "div": " ", "li": " ", "mspace": " ", "sup": "^", "sub": "_"}
_BEFORE_CHILD = {"msup": ["", "^"], "msub": ["", "_"], "msubsup": ["", "_", "^"], "mfrac": ["", "/"]}
_INVISIBLE = re.compile("[\u200b-\u200d\u2060-\u2064\xad]")


def unseen_classes(style_sheet: str) -> set[str]:
    """Those that a page's own rules hide or strike out, wherever they stand."""
    outside_media = re.sub(r"@media[^{]*\{(?:[^{}]*\{[^{}]*\})*\s*\}", "", style_sheet[:200_000])
    rules = (rule.partition("{") for rule in outside_media.split("}"))
    selectors = (own for names, _, style in rules if re.search(_UNSEEN_STYLE, style, re.I) for own in names.split(","))
    return {match[1] for own in selectors if (match := re.fullmatch(r"\s*\w*\.([\w-]+)\s*", own))}


def is_unseen(tag: str, attributes: Attributes, hidden_classes: Collection[str]) -> bool:
    classes = (attributes.get("class") or "").split()
    return (
        tag in _UNSEEN_TAGS
        or "hidden" in attributes
        or any(name in _UNSEEN_CLASSES or name in hidden_classes for name in classes)
        or bool(re.search(_UNSEEN_STYLE, attributes.get("style") or "", re.I))
    )


def is_left_out(attributes: Attributes) -> bool:
    """Such a cell takes no place in its row."""
    return "hidden" in attributes or bool(re.search(r"display\s*:\s*none", attributes.get("style") or "", re.I))


@dataclass
class _Open:
    tag: str
    unseen: bool
    children: int = 0


class Cell:
    def __init__(self, unseen: bool = False) -> None:
        self._parts, self._open = list[str](), [_Open("", unseen)]

    def start(self, tag: str, unseen: bool) -> None:
        parent = self._open[-1]
        sign = "".join(_BEFORE_CHILD.get(parent.tag, [])[parent.children :][:1]) or _BEFORE.get(tag, "")
        if not unseen and (sign != "_" or "".join(self._parts[-1:])[-1:].isdigit()):  # a subscript must join no number
            self.add(sign)
        parent.children += 1
        if tag not in _EMPTY_TAGS:
            self._open.append(_Open(tag, unseen or parent.unseen))

    def end(self, tag: str) -> None:
        for depth, element in enumerate(reversed(self._open[-50:]), 1):
            if element.tag == tag:
                del self._open[-depth:]
                return

    def add(self, text: str) -> None:
        in_formula = self._open[-1].tag in ("math", "semantics", "mrow", *_BEFORE_CHILD)  # which may be indented
        if not (self._open[-1].unseen or (in_formula and text.isspace())):
            self._parts.append(text)

    def __str__(self) -> str:
        text = _INVISIBLE.sub("", "".join(self._parts))
        if re.search(r"\$.+\$|\\\(", text):  # left for MathJax
            text = plain(printed(re.sub(r"\\[()]", "$", text).replace("%", r"\%")))
        return " ".join(text.split())
