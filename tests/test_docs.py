"""The manual agrees with the package."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
import typer
from matplotlib import pyplot

import pymc_haulouts as ph
from pymc_haulouts.cli import app

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("name", ph.__all__)
def test_the_reference_has_each_public_name_with_its_arguments(name):
    entry = re.search(rf"`{name}(\(.*?\))?`", (ROOT / "docs/api.md").read_text())
    assert entry
    assert re.search(rf"\.\. auto\w+:: (\S+\.)?{name}\n", (ROOT / "docs/functions.md").read_text())
    if inspect.isfunction(function := getattr(ph, name)):
        listed = [argument.split("=")[0].strip(" *") for argument in entry[1][1:-1].split(",")]
        assert list(filter(None, listed)) == list(inspect.signature(function).parameters)


@pytest.mark.parametrize(
    ("command", "pages"),
    [
        ("fit", ["command-line"]),
        ("report", ["command-line"]),
        ("check", ["input"]),
        ("availability", ["abundance", "input"]),
        ("demo", ["results"]),
    ],
)
def test_each_option_is_documented_and_each_example_has_only_real_ones(command, pages):
    def options(texts):
        return set(re.findall(r"--[a-z][\w-]*", " ".join(texts)))

    real = options(name for each in typer.main.get_command(app).commands[command].params for name in each.opts)
    assert real <= options((ROOT / f"docs/{page}.md").read_text("utf-8") for page in pages)
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        text = page.read_text("utf-8").replace("\\\n", "")
        assert options(re.findall(rf"haulouts {command} [^`\n]*", text)) <= real, page.name


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                    page.name,
                    anchor,
                )


@pytest.mark.parametrize("name", ph.__all__)
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public, runner = getattr(ph, name), doctest.DocTestRunner()
    result = ph.load(ROOT / "tests/output/format_1.nc")
    members = [getattr(public, each) for each in getattr(public, "__all__", ())]
    for each in (public, *members):
        for example in doctest.DocTestFinder().find(each, globs={"ph": ph, "result": result}):
            assert not runner.run(example).failed
    pyplot.close("all")
