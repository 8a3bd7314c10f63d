"""The manual stays true: its links, its generated reference, and its table of articles."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT, SHARED, needs_shared

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
LINK = re.compile(r"\[([^\]]*)\]\(([^)\s]+)\)")
NUMBER = r"\d+\.\d+\.\d+\.\d+"


def article_rows():
    lines = (DOCS / "articles.md").read_text(encoding="utf-8").splitlines()
    return [
        [cell.strip() for cell in line.strip("|").split(" | ")]
        for line in lines
        if re.match(r"\| (RC|MGP|MHI|BE)[ .]\d", line)
    ]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)$", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def parts(number):
    return tuple(map(int, number.split(".")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for _, link in LINK.findall(page.read_text(encoding="utf-8")):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = {link for _, link in LINK.findall((ROOT / "README.md").read_text(encoding="utf-8"))}
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= listed


def test_the_reference_is_what_the_declarations_give():
    made = subprocess.run([sys.executable, DOCS / "make_reference.py"], capture_output=True, check=True).stdout
    assert made == (DOCS / "reference.md").read_bytes(), "run `make docs`"


def test_every_article_has_its_code_and_test_or_a_reason():
    for article, reading, code, tests in article_rows():
        assert reading, article
        if code == "not software" or (code == "–" and reading.startswith("No: ")):
            continue
        assert LINK.search(code) and LINK.search(tests), article
        for name, link in LINK.findall(tests):
            path = DOCS / link
            if path.is_dir():
                assert (path / "commands.txt").exists(), f"{article}: {link} is no scenario"
            else:
                function = "def test_" + name.replace(" ", "_") + "("
                assert function in path.read_text(encoding="utf-8"), f"{article}: {link} has no test that {name}"


@needs_shared
def test_the_table_covers_every_article_of_chapters_3_to_15_and_invents_none():
    text = (SHARED / "regulation" / "reglas-comerciales.md").read_text(encoding="utf-8")
    articles = {parts(number) for number in re.findall(rf"(?m)^[#\-* ]*({NUMBER})", text)}
    covered = set()
    for article, *_ in article_rows():
        for first, last in re.findall(rf"({NUMBER})(?: to ({NUMBER}))?", article if article.startswith("RC") else ""):
            assert {parts(first), parts(last or first)} <= articles, article
            covered |= {number for number in articles if parts(first) <= number <= parts(last or first)}
    assert sorted(number for number in articles - covered if number[0] >= 3) == []
