"""What the manual names exists: in its sentences, its tables, and the blocks that are not run."""

import importlib.util
import re
import shlex
from importlib import import_module

import pytest
import typer

import app.cli
import restora_client.cli
import solvers
from restora.jobs.settings import Settings
from restora.pipeline.inputs import fields
from solvers.psf.specs import KINDS
from tests.docs.examples import PAGES, blocks, own_command, tokens
from tests.service import ROOT, shared_service


def code_in(page):
    inline = (child for token in tokens(page) for child in token.children or ())
    return [child.content for child in inline if child.type == "code_inline"]


@pytest.fixture(scope="module")
def snippets():
    lines = [line for page in PAGES for block in blocks(page) for line in block.lines()]
    return [*lines, *(code for page in PAGES for code in code_in(page))]


def found(pattern, snippets):
    matches = {match for snippet in snippets for match in re.findall(pattern, snippet)}
    assert matches
    return matches


def test_commands_have_the_options_that_are_named(snippets):
    cli = typer.Typer()
    for module in set(app.cli._MODULES.values()):
        import_module(f"app.commands.{module}").register(cli)
    programs = {"restora": cli, "restora-client": restora_client.cli.cli}
    programs = {name: typer.main.get_command(own) for name, own in programs.items()}

    def options(command):
        inner = (options(own) for own in getattr(command, "commands", {}).values())
        own = {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}
        return own.union(["--help"], *inner)

    for name, *words in filter(None, map(own_command, snippets)):
        command = programs[name]
        while words and hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        if not command.context_settings.get("ignore_unknown_options"):
            assert {word for word in words if word.startswith("-")} <= options(command), words
    known = set().union(*map(options, programs.values()))
    known |= {"--fail-with-body", "--float", *bench_options()}  # curl's and deconwolf's
    assert found(r"^--[a-z-]+(?= |$)", snippets) <= known


def bench_options(module="**/*"):
    """Those that the source of these benchmarks spells."""
    files = [*ROOT.glob(f"benchmarks/{module}.py"), *ROOT.glob(f"benchmarks/{module}/*.py")]
    return set(re.findall(r'"(--[a-z-]+)"', "".join(file.read_text("utf-8") for file in files)))


def test_benchmarks_and_make_targets_exist(snippets):
    for module, rest in found(r"python -m benchmarks\.(\w+)(.*)", snippets):
        assert importlib.util.find_spec(f"benchmarks.{module}")
        flags = {word for word in shlex.split(rest, comments=True) if word.startswith("--")}
        assert flags <= bench_options(module) | bench_options("timing"), module
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.M)
    assert found(r"^make (\w+)", snippets) <= set(targets)


def test_variables_are_settings(snippets):
    settings = {name.upper() for name in Settings.model_fields}
    others = {"URL", "TOKEN", "PUBLISH"}  # the client's, and docker-compose.yml's
    assert found(r"RESTORA_([A-Z3_]+)", snippets) - others <= settings


def test_parameters_take_the_values_that_are_given(snippets):
    of_psfs = {name for kind in KINDS.values() for name in kind.model_fields}
    of_others = {"keep", "dtype", "memory", "ssl_cert_reqs"}
    for name, value in found(r"^([a-z_]+)=(\S\S+|\d)$", snippets):
        if name not in of_psfs | of_others:
            solvers.Params.parse(fields.params_from(None, {name: value}))


def test_every_parameter_and_method_is_in_its_table():
    def first_cells(page):
        rows = re.findall(r"^\| (`.*?) \| (.*?) ?\|", (ROOT / page).read_text("utf-8"), re.M)
        return {name: second for first, second in rows for name in re.findall("`(.*?)`", first)}

    assert solvers.Params.model_fields.keys() <= first_cells("docs/parameters.md").keys()
    noises = {row["name"]: row["noises"] for row in solvers.describe_methods()}
    expected = {name: own[0] if len(own) == 1 else "any" for name, own in noises.items()}
    assert first_cells("docs/methods.md") == {"method": "Noise"} | expected


def test_every_route_is_in_the_table():
    def shape(path):
        return re.sub(r"{\w+}", "{}", path)

    documented = set()
    for cell in re.findall(r"^\| (`[A-Z].*?) \|", (ROOT / "docs/api.md").read_text("utf-8"), re.M):
        first, *others = re.findall(r"/[\w/{}]+", cell)
        stem = first.rpartition("/")[0]
        paths = [first, *(path if path.startswith("/v1") else stem + path for path in others)]
        methods = re.findall("GET|POST|DELETE", cell)
        documented |= {(method.lower(), shape(path)) for method in methods for path in paths}
    routes = shared_service().http.get("/openapi.json").json()["paths"].items()
    assert documented == {(m, shape(path)) for path, own in routes if "/v1" in path for m in own}
