"""The numbers of figures, and the links that quote them.

A paper's figure keeps its number. Ours are E1, E2, ... in the order of the source and not of the
run, so a figure that a reader's parameters leave out, or a cell that is run twice, moves no other.
"""

import ast
import contextlib
import functools
import re
from collections.abc import Sequence

from popkit._book import sources

_CODE_CELL = re.compile(r"^```\{code-cell\}.*\n(?::.*\n)*((?s:.*?))^```", re.MULTILINE)
_EMPTY_LINK = re.compile(r"\[\]\((?P<target>(?:[\w-]+\.md)?#fig-(?P<anchor>[\w-]+))\)")


def own_labels(page: str) -> list[str]:
    """The words with which a page's code labels its figures and animations, in order."""
    file = sources.ROOT / "book" / f"{page}.md"
    return list(_labels_in(file.read_text("utf-8") if file.is_file() else ""))


@functools.lru_cache(maxsize=16)  # every link asks, and parsing a chapter is slow
def _labels_in(text: str) -> tuple[str, ...]:
    labels: list[str] = []
    for cell in _CODE_CELL.findall(text):
        with contextlib.suppress(SyntaxError):  # a cell with IPython's magics
            found = filter(None, map(_label, ast.walk(ast.parse(cell))))
            labels += [label for _, label in sorted(found)]
    return tuple(dict.fromkeys(labels))


def _label(node: ast.AST) -> tuple[int, str] | None:
    match node:
        case ast.Call(
            func=ast.Attribute(attr="figure" | "animation"),
            args=[_, ast.Constant(value=str(label)), *_],
        ):
            return node.lineno, label
    return None


def title(label: int | str, labels: Sequence[str], *, has_paper: bool) -> str:
    if isinstance(label, int):
        return f"Figure {label}"
    return f"Figure {'E' if has_paper else ''}{labels.index(label) + 1}"


def fill_links(text: str) -> str:
    """Give each empty link to a figure, `[](#fig-PAGE-LABEL)`, the figure's number as its text."""
    return _EMPTY_LINK.sub(_filled, text)


def _filled(link: re.Match[str]) -> str:
    for page in sources.pages():
        if (label := link["anchor"].removeprefix(f"{page}-")) != link["anchor"]:
            labels = own_labels(page)
            if label in labels or label.isdecimal():
                known = label if label in labels else int(label)
                text = title(known, labels, has_paper=page in sources.chapters())
                return f"[{text}]({link['target']})"
    return link[0]  # Sphinx reports a link to nothing
