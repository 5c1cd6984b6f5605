import re
import runpy
import shlex
from pathlib import Path

from dercam_mn import load_case
from dercam_mn._case import schema

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "case-reference.md").read_text(encoding="utf-8")
SCRIPT = runpy.run_path(str(DOCS / "make_case_reference.py"))


def test_the_reference_is_current():
    is_current = SCRIPT["page"]() == PAGE
    assert is_current, "Run: python docs/make_case_reference.py"


def test_every_key_is_explained():
    for section in SCRIPT["all_titles"]():
        tags = {"type", "method"}
        assert [
            key for key, f in schema.fields(section).items() if not f.description and key not in tags
        ] == []


def test_every_link_has_its_heading():
    headings = {
        re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall(r"^## (.*)", PAGE, re.M)
    }
    assert set(re.findall(r"\]\(#(.*?)\)", PAGE)) <= headings


def test_the_examples_of_the_reference_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S))
    Path("case.yaml").write_text(blocks["yaml"], encoding="utf-8")
    names = {}
    exec(blocks["python"], names)
    assert names["case"].technologies["battery"].cost_per_kwh == 180
    settings = [shlex.split(text)[0] for text in re.findall(r"^\| `--set (.*?)`", PAGE, re.M)]
    case = load_case("case.yaml", overrides=settings)
    assert (case.loads[0].kw.yearly_kwh, case.tariff.periods[0].hours, case.technologies) == (
        250000,
        "17-20",
        {},
    )
