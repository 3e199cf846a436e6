"""The README and the docs, run as a reader would: each page from the top, in an empty folder.

A fenced block is treated by its first line:

    sh               Each line is run and must succeed. `validate` must give the verdict that its comment names, or
                     else accept. Lines that install, test or benchmark are not run, but must name things that exist.
    python           Run, in one namespace for the page.
    toml             Parsed, and loaded if it is a whole model.
    toml file=NAME   Written to NAME, or compared with it if it is there.
                     With ` after=OTHER` behind it, the block is what follows the text of that file.
    text             Whole lines that the block before it printed, in order. `...` marks a gap.
    sh not-run       A summary of syntax, or a command that needs the reader's own files. It is checked like a command
                     in running text: the command and its options must exist.
    python not-run   Compiled only.
    text not-run     A diagram.
"""

import io
import re
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from shell import COMMANDS, flags, run_line

import pdegrey as pg
from pdegrey import meshcontrol
from pdegrey._cases import all_cases

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
NOT_RUN = ("pip ", "git ", "make ", "pytest ", "python -m benchmarks", "python benchmarks/")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def text_of(page):
    return page.read_text(encoding="utf-8")


def agrees(shown, printed):
    """Whether two lines have the same words, and the same numbers as far as those hold from machine to machine."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    return all(map(same_number, NUMBER.findall(shown), NUMBER.findall(printed)))


def same_number(shown, printed):
    a, b = float(shown), float(printed)
    if max(abs(a), abs(b)) < 1e-5:  # rounding and the integrator's tolerance decide these
        return True
    digits = len(shown.partition("e")[0].replace(".", "").lstrip("+-0"))
    return a == pytest.approx(b, rel=0.1 if digits <= 3 else 1e-3)


def check_output(shown, printed):
    remaining = iter(printed.splitlines())
    for line in shown.splitlines():
        if line.strip() not in ("", "..."):
            assert any(agrees(line, other) for other in remaining), f"{line!r} is not in:\n{printed}"


def run_commands(block):
    printed = ""
    for line in block.splitlines():
        if not line.strip() or line.startswith(("#", *NOT_RUN)):
            continue
        status, printed = run_line(line)
        verdict = re.search(r"# (accepted|rejected|unresolved|unidentifiable)\b", line)
        assert status == (1 if verdict and verdict[1] != "accepted" else 0), f"{line}\n{printed}"
        assert not verdict or f"Verdict: {verdict[1]}" in printed, f"{line}\n{printed}"
    return printed


def use_toml(block, target):
    name, _, first_part = target.partition(" after=")
    block = text_of(Path(first_part)) + block if first_part else block
    keys = tomllib.loads(block)
    if name and Path(name).exists():
        assert keys == tomllib.loads(text_of(Path(name)))
    elif name:
        Path(name).write_text(block, encoding="utf-8")
    elif "fields" in keys or "states" in keys:
        pg.Model(**keys)


@each_page
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    printed, namespace = "", {"__name__": "__main__"}
    for kind, block in BLOCK.findall(text_of(page)):
        if kind == "sh":
            printed = run_commands(block)
        elif kind == "python":
            with redirect_stdout(io.StringIO()) as out:
                exec(compile(block, f"a snippet of {page.name}", "exec"), namespace)
            printed = out.getvalue()
            assert plt.get_fignums() or ".plot(" not in block, "plt.show() would show nothing"
            plt.close("all")
        elif kind == "python not-run":
            compile(block, f"a snippet of {page.name}", "exec")
        elif kind.startswith("toml"):
            use_toml(block, kind.partition("file=")[2])
        elif kind == "text":
            check_output(block, printed)
        else:
            assert kind in ("sh not-run", "text not-run"), (
                f"say what kind of block this is (see the top of this file):\n{block}"
            )


@each_page
def test_what_a_page_names_exists(page):
    text = text_of(page)
    lines = [line for kind, block in BLOCK.findall(text) if kind.startswith("sh") for line in block.splitlines()]
    spans = re.findall(r"`([^`]+)`", BLOCK.sub("", text))
    for code in lines + spans:
        for name, rest in re.findall(r"(?:^|[|&] )pdegrey ([a-z]+)([^|&#]*)", code):
            assert name in COMMANDS, code
            assert set(re.findall(r"--[a-z-]+", rest)) <= {"--help", *flags(COMMANDS[name])}, code
        if case := re.match(r"pdegrey example ([a-z][\w-]+)", code):
            assert case[1] in all_cases(), code
        if target := re.match(r"make (\w+)", code):
            assert f"\n{target[1]}:" in text_of(ROOT / "Makefile"), code
        if module := re.match(r"python -m benchmarks\.(\w+)", code):
            assert (ROOT / "benchmarks" / f"{module[1]}.py").exists(), code
        if path := re.match(r"(?:python |pytest )?((?:tests|benchmarks|cases)/[\w/.-]+)", code):
            assert (ROOT / path[1]).exists(), code
        assert not re.match(r"pip install ['\"]?pdegrey", code), "pdegrey is not on PyPI"
    assert set(re.findall(r"\bpg\.(?!NAME)(\w+)", text)) <= set(pg.__all__)


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", BLOCK.sub("", text_of(page)))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", BLOCK.sub("", text_of(target)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], link


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def test_the_reference_pages_leave_nothing_out():
    commands, python = text_of(ROOT / "docs" / "commands.md"), text_of(ROOT / "docs" / "python.md")
    assert set(COMMANDS) == set(re.findall(r"`pdegrey ([a-z]+)", commands))
    options = {flag for command in COMMANDS.values() for flag in flags(command)}
    assert options | {"--help", "--version"} == set(re.findall(r"--[a-z][a-z-]*", commands))
    assert set(pg.__all__) <= set(re.findall(r"`pg\.(\w+)", python))
    assert all(f"`{name}" in python for name in meshcontrol.__all__)


@pytest.mark.parametrize(
    "printed, same",
    [
        ("Bo 1039.52   0.015 resolved", True),
        ("Bo 1043.7 0.014 resolved", False),
        ("Bo 1039.487 0.02 resolved", False),
        ("Bo 1039.487 0.014 UNRESOLVED", False),
    ],
)
def test_only_the_last_digits_of_shown_output_may_differ(printed, same):
    assert agrees("Bo  1039.487  0.014  resolved", printed) == same
