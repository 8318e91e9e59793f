"""Every `>>>` example in the source runs as it would for a user who has typed `import tsc_env`."""

import ast
import doctest
import tomllib

import pytest
from releases import ROOT

import tsc_env


def docstrings():
    """From the files, since importing would need every optional library, and miss nested functions."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    for path in sorted(path for folder in folders.values() for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Expr) and ">>> " in str(text := getattr(node.value, "value", "")):
                yield path.relative_to(ROOT).as_posix(), node.lineno, text


def failures(path, line, text):
    examples = doctest.DocTestParser().get_doctest(text, {"tsc_env": tsc_env}, path, path, line - 1)
    assert examples.examples and not any(doctest.SKIP in each.options for each in examples.examples)
    report = []
    doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    return "".join(report)


DOCSTRINGS = list(docstrings())


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda found: f"{found[0]}:{found[1]}")
def test_the_examples_run(docstring):
    report = failures(*docstring)
    assert not report, report


def test_examples_are_found_in_the_package_and_beside_it():
    found = [text.split() for *_, text in DOCSTRINGS]
    assert tsc_env.load_scenario.__doc__.split() in found and tsc_env.policies.make.__doc__.split() in found


@pytest.mark.parametrize(
    ("example", "complaint"),
    [
        ('>>> load_scenario("grid")', "NameError"),
        (">>> tsc_env.policies.make('actuated').name\n'x'", "Expected"),
    ],
)
def test_a_broken_example_fails(example, complaint):
    assert complaint in failures("made_up.py", 1, example)
