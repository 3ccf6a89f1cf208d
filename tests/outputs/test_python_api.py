"""`import tieline`, and the examples of its page."""

import ast
import asyncio
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tieline
from tests.support.chain import market, settings_file
from tests.support.cleared import cleared, iberian_case
from tieline.outputs.auction_tables import TABLES

DOCS = Path(__file__).parents[2] / "docs"


async def test_the_documented_examples_print_what_they_say(embedded_location, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, printed = (DOCS / "how-to/python.md").read_text(), []
    *before_closure, after_closure = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    async with market(embedded_location, settings_file(tmp_path)) as m:
        names = {"tso_address": m.addresses["tso"], "intake_address": m.addresses["intake North"]}
        names["print"] = lambda *values: printed.append(" ".join(map(str, values)))
        await m.open()
        for example in before_closure:
            await asyncio.to_thread(exec, example, names)
        await m.close()
        await asyncio.to_thread(exec, after_closure, names)
    assert printed == re.findall("# prints: (.*)", page)


def test_the_page_names_every_column():
    page, auction = (DOCS / "reference/outputs.md").read_text(), cleared(iberian_case())
    for name in TABLES:
        documented = re.findall(r"`(\w+)`", re.search(rf"^\| `{name}` \|(.*)", page, re.MULTILINE)[1])
        assert documented == [column for column in auction.table(name) if column not in ("period", "start", "end")]


def test_type_checkers_and_programs_get_the_same_names():
    imports = [node for node in ast.walk(ast.parse(Path(tieline.__file__).read_text())) if type(node) is ast.ImportFrom]
    typed = {alias.name: node.module for node in imports if node.module != "typing" for alias in node.names}
    assert sorted(typed) == sorted(tieline.__all__)
    assert all(getattr(tieline, name) is getattr(sys.modules[module], name) for name, module in typed.items())
    with pytest.raises(AttributeError, match="no attribute 'claer'"):
        tieline.claer  # noqa: B018


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"zones": ["ES"]}, r"zones\[0\]: must be a Zone, not str"),
        ({"curves": iberian_case().blocks}, r"curves\[0\]: must be a Curve, not Block"),
        ({"curves": iter(iberian_case().curves)}, "curves: must be a list"),
    ],
)
def test_a_slip_in_building_a_case_is_named(fields, message):
    with pytest.raises(tieline.InputError, match=f"WRONG_TYPE: field {message}"):
        tieline.clear(iberian_case(**fields))


CLIENTS = {name for name in tieline.__all__ if name.endswith(("Client", "ServiceError"))}
IMPORTERS = {"ImportOptions", "ImportedDay", "compare_prices", "import_case", "import_days"}
HEAVY = {"aiokafka", "faust", "grpc", "google", "jinja2", "lxml", "openpyxl", "pandas", "plotly", "pyarrow"}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import tieline", {*HEAVY, "numpy", "highspy", "msgspec"}),
        (f"from tieline import {', '.join(sorted(set(tieline.__all__) - CLIENTS - IMPORTERS))}", HEAVY),
        (f"from tieline import {', '.join(sorted(IMPORTERS))}", HEAVY - {"lxml"}),
        ("from tieline import *", {"aiokafka", "faust"}),
        ("from tieline_cli.main import main; main('clear a.json --out-dir .'.split(), standalone_mode=False)", HEAVY),
    ],
    ids=["package", "names", "importers", "everything", "command"],
)
def test_nothing_loads_before_it_is_needed(code, unwanted, tmp_path):
    tieline.write_case(iberian_case(), tmp_path / "a.json")
    script = f"import atexit, sys; atexit.register(lambda: print('\\n', *sys.modules)); {code}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path, check=True)
    loaded = {name.partition(".")[0] for name in done.stdout.splitlines()[-1].split()}
    assert "tieline" in loaded and not loaded & unwanted
