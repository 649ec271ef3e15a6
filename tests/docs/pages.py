"""The pages of the manual, and the examples in them."""

from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
FOLDERS = ("docs", "examples", "benchmarks", "helm", "deploy")
PAGES = sorted([*ROOT.glob("*.md"), *(page for folder in FOLDERS for page in (ROOT / folder).rglob("*.md"))])


@cache
def blocks(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def inline(page, *kinds):
    return [part for block in blocks(page) for part in block.children or () if part.type in kinds]


def fenced(page):
    """Each example as its line, its language and its text."""
    found = [block for block in blocks(page) if block.type in ("fence", "code_block")]
    return [(block.map[0] + 1, block.info, block.content) for block in found]


def examples(page, language):
    """A page's examples in one language. Ask with literal arguments, and check them all."""
    found = [text for _, own, text in fenced(ROOT / page) if own == language]
    assert found, f"{page} has no ```{language} block any more"
    return found
