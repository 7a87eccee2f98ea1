"""The manual stays in step with the product."""

import re
import runpy

import pytest

from cosim.loading.scenario import load_scenario
from tests.support import ROOT

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_fmu_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "fmu_reference.py"))
    assert text_of(generator["PAGE"]) == generator["reference"](), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_scenario_pages_example_is_a_scenario(tmp_path):
    example = re.search(r"```toml\n(.*?)```", text_of(ROOT / "docs" / "scenarios.md"), re.DOTALL)[1]
    (tmp_path / "example.toml").write_text(example)
    assert [wire.target for wire in load_scenario(tmp_path / "example.toml").system.wires] == [
        "stack.current"
    ]


def test_the_stack_pages_examples_give_the_power_that_they_say(tmp_path):
    scenario, stack = re.findall(r"```toml\n(.*?)```", text_of(ROOT / "docs/your-own-stack.md"), re.DOTALL)
    (tmp_path / "mine.toml").write_text(scenario)
    (tmp_path / "stack.toml").write_text(stack)
    for ours in (
        load_scenario(tmp_path / "mine.toml"),
        load_scenario("grid-power", {"design.parameter_set": str(tmp_path / "stack.toml")}),
    ):
        assert ours.design.ratings["rated_power"] == pytest.approx(1500, rel=0.01)


@pytest.mark.parametrize("page", ["faults.md", "models/battery.md"])
def test_a_variant_in_the_manual_loads_without_a_warning(page, tmp_path):
    (tmp_path / "mine.toml").write_text(
        re.search(r"```toml\n(.*?)```", text_of(ROOT / "docs" / page), re.DOTALL)[1]
    )
    assert load_scenario(tmp_path / "mine.toml").warnings == []
