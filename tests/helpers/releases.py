"""The manual and the examples, as they are today and as each release had them."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASES = sorted(path for path in (ROOT / "tests/releases").glob("[0-9]*"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
RELEASED_PAGES = [page for release in RELEASES for page in sorted(release.glob("manual/*.md"))]
RELEASED_EXAMPLES = [example for release in RELEASES for example in sorted(release.glob("examples/*.py"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language, name=None):
    """A page for each distinct sequence of blocks, so that unchanged code is run only once."""
    pages = [page for page in RELEASED_PAGES + PAGES if name in (None, page.name)]
    return list({tuple(found): page for page in pages if (found := blocks(page, language))}.values())


def versions_of(example):
    paths = [path for path in RELEASED_EXAMPLES + EXAMPLES if path.name == example]
    return list({path.read_text("utf-8"): path for path in paths}.values())


def short_name(path):
    return path.relative_to(ROOT).as_posix().removeprefix("tests/releases/")
