"""Write the manual's results from the records in this folder. `make tables` runs this.

A table stands between `<!-- table: name -->` and `<!-- end -->`, and comes from `TABLES`. A figure in a
sentence is followed by its name, as in `28%<!--name-->`, and comes from `figures`. Both are in results.py.
"""

import re

from cells import ROOT
from results import TABLES, figures

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TABLE = re.compile(r"<!-- table: (\w+) -->\n(?:\|.*\n)*<!-- end -->")
NUMBER = r"[+\N{MINUS SIGN}]?\d[\d,]*(?:\.\d+)?"
# The name comes last, as a line that begins with a comment is no longer Markdown.
FIGURE = re.compile(rf"{NUMBER}(?:%| s \[{NUMBER}, {NUMBER}\])?<!--(\w+)-->")


def markdown(rows, align="--:"):
    header, *body = ("|" + "".join(f" {cell} |" if cell != "" else " |" for cell in row) for row in rows)
    return "\n".join([header, "|---|" + f"{align}|" * (len(rows[0]) - 1), *body])


def table(name):
    rows = list(TABLES[name]())
    in_words = any(re.search("[a-z]{2}", str(row[1])) for row in rows[1:])
    return f"<!-- table: {name} -->\n{markdown(rows, '---' if in_words else '--:')}\n<!-- end -->"


def written(text):
    """The page, with every marked table and figure as the records give it."""
    if stray := re.search(r".*<!--.*", FIGURE.sub("", TABLE.sub("", text))):
        raise ValueError(f"this marks neither a table nor a figure: {stray[0]}")
    text = TABLE.sub(lambda found: table(found[1]), text)
    return FIGURE.sub(lambda found: f"{figures()[found[1]]}<!--{found[1]}-->", text)


if __name__ == "__main__":
    for page in PAGES:
        before = page.read_text("utf-8")
        if (after := written(before)) != before:
            page.write_text(after, "utf-8", newline="\n")
            print(f"Rewrote {page.relative_to(ROOT)}")
