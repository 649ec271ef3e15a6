"""Each link in the docs leads to a file, and each anchor to a heading. Other sites are not visited."""

import re
from itertools import pairwise
from urllib.parse import unquote, urlsplit

from tests.docs.pages import PAGES, ROOT, blocks, inline


def links(page):
    return [part.attrs.get("href", part.attrs.get("src")) for part in inline(page, "link_open", "image")]


def anchors(page):
    """As GitHub makes them."""
    found, tokens = [], blocks(page)
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children)
            found.append(re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-"))
    return {f"{name}-{n}" if (n := found[:place].count(name)) else name for place, name in enumerate(found)}


def broken(page):
    for link in links(page):
        url = urlsplit(link)
        target = page.parent / unquote(url.path) if url.path else page
        has_anchor = url.fragment and target.suffix == ".md"
        if not url.scheme and (
            not target.exists() or (has_anchor and unquote(url.fragment) not in anchors(target))
        ):
            yield link


def test_every_link_and_anchor_leads_somewhere():
    assert ROOT / "README.md" in PAGES
    assert [(str(page.relative_to(ROOT)), link) for page in PAGES for link in broken(page)] == []


def test_every_page_is_listed_in_the_readme():
    listed = {ROOT / urlsplit(link).path for link in links(ROOT / "README.md")}
    assert set((ROOT / "docs").glob("*.md")) - listed == set()


def test_a_missing_file_picture_or_heading_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# `A` b's\n[x](#a-bs) [x](a.md#c) [x](b.md) ![x](c.png)\n```\n# c\n[x](d.md)\n```\n")
    assert list(broken(page)) == ["a.md#c", "b.md", "c.png"]
