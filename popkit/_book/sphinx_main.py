"""Runs Sphinx as `jupyter-book build` does: sphinx_main SOURCE HTML (book | page).

It has a process of its own, because Sphinx and its extensions change global state.
"""

import gc
import sys
from pathlib import Path

from jupyter_book.sphinx import build_sphinx
from sphinx.util import console

from popkit._book.kernel import GARBAGE_THRESHOLD


def main(source: Path, html: Path, *, whole_book: bool) -> int:
    gc.set_threshold(GARBAGE_THRESHOLD)
    if not sys.stderr.isatty():
        console.nocolor()
    status = build_sphinx(
        source,
        html,
        noconfig=True,
        path_config=source / "_config.yml",
        confoverrides={
            "external_toc_path": (source / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "nitpicky": whole_book,
        },
        warningiserror=whole_book,
        keep_going=True,
        quiet=True,
    )
    return 1 if status else 0


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:3]), whole_book=sys.argv[3] == "book"))
