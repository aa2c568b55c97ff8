"""The benchmarks are too slow for CI. This holds them to the code and the docs without running them."""

import ast
import importlib
import re
from pathlib import Path

import pytest

from benchmarks.figures import Table, meets, number_in, plain, tables_of

ROOT = Path(__file__).parents[2]
SKILLS = Table("validation", "Case against its mask", quoted=("Imager", "Reference"))
SCRIPTS = sorted((ROOT / "benchmarks").glob("*.py"))
MEASURING = [script for script in SCRIPTS if "from figures import" in script.read_text("utf-8")]


@pytest.fixture(autouse=True)
def scripts_on_path(monkeypatch):
    """The scripts import each other by bare name."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_every_import_resolves(script):
    importlib.import_module(script.stem)
    for node in ast.walk(ast.parse(script.read_text("utf-8"))):  # also those inside functions
        if isinstance(node, ast.Import | ast.ImportFrom):
            exec(ast.unparse(node), {})


@pytest.mark.parametrize("script", MEASURING, ids=lambda script: script.name)
def test_its_tables_exist_with_just_the_misses_in_bold(script):
    names = vars(importlib.import_module(script.stem))
    tables = [value for value in names.values() if isinstance(value, names["Table"])]
    assert tables
    for table in tables:
        assert table.cells, table
        for place, (text, target) in table.cells.items():
            missed = text == "**no**" or (target and not meets(float(number_in(plain(text))), target))
            assert text.startswith("**") == bool(missed), (table, place)


def test_every_script_that_the_docs_name_is_held_to_them():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    named = set(re.findall(r"benchmarks/(\w+\.py)", pages)) - {"figures.py"}
    assert named == {script.name for script in MEASURING}


def stated(page, title, row, column):
    return float(number_in(plain(Table(page, title).cells[row, column][0])))


def readme_rows(title):
    (table,) = (rows for rows in tables_of(ROOT / "README.md") if rows[0][0] == title)
    return table[1:]


def test_the_readme_repeats_every_error_under_real_cloud():
    shown, scene = {}, ""
    for label, channel, *errors in readme_rows("RMS error under real thin cloud"):
        scene = re.search(r"\d+ August|Britain", label)[0] if label else scene
        shown[f"real, {scene}, channel {channel}"] = [float(number_in(error)) for error in errors]
    title = "RMSE of restored pixels"
    real = {row for row, _ in Table("validation", title).cells if row.startswith("real") and "GAC" not in row}
    methods = "Nothing", "GDAL", "Default"
    assert shown == {row: [stated("validation", title, row, method) for method in methods] for row in real}


def test_the_readme_repeats_the_other_headlines():
    readme = (ROOT / "README.md").read_text("utf-8")
    least = min(
        number_in(plain(text))
        for (row, column), (text, _) in Table("validation", "Share of pixels").cells.items()
        if row.endswith("channel 4") and column.startswith("Inside")
    )
    polar = stated("validation", "Simulated GAC", "Antarctica, January", "Inside the 95 % interval")
    assert f"{100 * least:.0f} % or more. Over simulated Antarctica, {100 * polar:.0f} %" in readme
    skills = [number_in(plain(text)) for (_, column), (text, _) in SKILLS.cells.items() if column == "Skill"]
    worst, next_worst, *_ = sorted(skills)
    assert f"{len(skills)} cases from desert to ice | {next_worst:.2f} or more, but {worst:.2f} on" in readme
    found = stated("validation", "Fires found", "Kincade, ABI: of NOAA's 29 pixels", "regression")
    assert f"{found:.0f} of NOAA's 29 pixels, and no false alarm" in readme
    assert stated("validation", "Alarms", "Kincade, ABI", "regression") == 0
    full, thinned = (
        100 * stated("validation", "Savanna fires, by the default", row, "Share found")
        for row in ("Both", "Both, as GAC")
    )
    assert f"{full:.0f} % are found, but {thinned:.0f} % once" in readme


def test_the_readme_repeats_the_times():
    rows = "GAC orbit, 13,000 lines", "LAC pass, 5,400 lines"
    for (label, *shown), row in zip(readme_rows("Scene"), rows, strict=True):
        assert row.startswith(label)
        assert [float(number_in(cell)) for cell in shown] == [
            stated("performance", "scene, every default step", row, "Time"),
            stated("performance", "Against the baseline", row, "Our time over its"),
            stated("performance", "Against the baseline", row, "Our CPU time over its"),
        ]
