"""`restora run`: a worker's pipeline from files to files, with no service."""

import signal
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from rich import progress as bars
from rich.console import Console
from typer import Argument, Exit, Option, Typer

from app.commands import Memory, Threads, folders, from_report
from app.commands.parameters import BareSwitches, with_parameters
from restora import formats, machine, pipeline
from restora.filenames import with_label
from restora.formats.sets.collection import Member
from restora.jobs.settings import Settings
from restora.pipeline.inputs import fields
from restora.pipeline.inputs.astronomy.scales import parse_params
from restora.pipeline.inputs.files import Inputs, LocalFile, as_list
from restora.pipeline.inputs.recipe import Recipe
from restora.pipeline.local_run import Destinations, PartCallback, run_locally
from restora.pipeline.progress import ProgressEstimator
from restora.roles import ROLES
from solvers import InputError, Progress, SolverError
from solvers.backend.threads import set_threads

_ENDINGS = {"settled": "settled, with nothing visible left to gain"}


def register(cli: Typer) -> None:
    cli.command(cls=BareSwitches)(with_parameters(run))


def _output(text: str, *flags: str) -> Any:
    return Option(*flags, metavar="FILE", help=text, rich_help_panel="Outputs")


def run(
    image: Annotated[
        Path, Argument(exists=True, help="An image, a folder of its files, or a folder of images.")
    ],
    together: Annotated[
        bool | None,
        Option(
            "--together/--separately",
            help="Whether a folder's files are one image. By default, as their names say.",
        ),
    ] = None,
    settings_from: Annotated[
        Path | None,
        Option(
            metavar="REPORT",
            exists=True,
            dir_okay=False,
            help="Exactly the settings in this report, with its PSF as used given as --psf.",
        ),
    ] = None,
    make_psf: Annotated[
        list[str] | None, Option(metavar="WORDS", help="In place of --psf: 'gaussian sigma=2'.")
    ] = None,
    params: Annotated[
        str | None, Option(metavar="JSON", help="The parameters below as one object.")
    ] = None,
    memory: Memory = None,
    threads: Threads = None,
    output: Annotated[
        Path | None,
        _output(
            "The result: .tif, .ome.tif, .ome.zarr, .fits, .png or .npy. "
            "By default NAME.restored.*. For a folder of images, a folder.",
            "--output",
            "-o",
        ),
    ] = None,
    dtype: Annotated[
        str | None,
        Option(metavar="uint8|uint16", help="Store it as integers.", rich_help_panel="Outputs"),
    ] = None,
    save_psf: Annotated[Path | None, _output("The PSF as used or estimated.")] = None,
    save_outliers: Annotated[Path | None, _output("The mask of corrupted pixels.")] = None,
    save_diffuse: Annotated[Path | None, _output("The result without its point sources.")] = None,
    save_stars: Annotated[Path | None, _output("The catalogue of stars, as CSV.")] = None,
    save_trace: Annotated[Path | None, _output("The trace: .csv, .svg or .json.")] = None,
    save_report: Annotated[Path | None, _output("How the result was made, as JSON.")] = None,
    **given: Any,
) -> None:
    """Restore an image, or a folder of them, on this machine, as the service would."""
    settings = Settings.load(memory=memory, threads=threads)
    set_threads(settings.threads or machine.cores())
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # removes drafts
    files = {
        role: [LocalFile.in_place(path) for path in as_list(given.pop(role))]
        for role in ROLES
        if role != "image"
    }
    selected = {
        name: text for name, role in ROLES.items() if (text := given.pop(role.select_field))
    }
    recipe = Recipe(
        params=fields.params_from(params, {name: text for name, text in given.items() if text}),
        make_psf=fields.psf_specs_from(make_psf or []),
        selected=selected,
    )
    if settings_from:
        recipe = from_report.recipe(settings_from, recipe, files["psf"])
    wanted = {"psf": save_psf, "outliers": save_outliers, "diffuse": save_diffuse}
    arrays = {name: path for name, path in wanted.items() if path}
    to = Destinations(output, dtype, arrays, save_trace, save_report, save_stars)
    others = [path for own in files.values() for file in own for path in file.members]
    is_selected = selected.get("image", "all") != "all"
    if not is_selected and (members := folders.several_images(image, others, output, together)):
        each = zip(members, folders.destinations(image, members, to), strict=True)
        _run_folder(each, files, recipe, settings)
    else:
        _run_file(Inputs(files | {"image": [LocalFile.in_place(image)]}), recipe, to, settings)


def _run_folder(
    images: Iterable[tuple[Member, Destinations]],
    files: dict[str, list[LocalFile]],
    recipe: Recipe,
    settings: Settings,
) -> None:
    """An image that fails stops no other, but a fault in the settings stops all, at once."""
    parse_params(recipe.params)
    done = failed = 0
    for member, to in images:
        selected = recipe.selected | ({"image": member.series} if member.series else {})
        try:
            inputs = Inputs(files | {"image": [LocalFile.in_place(member.path)]})
            _run_file(inputs, recipe.model_copy(update={"selected": selected}), to, settings)
            done += 1
        except Exit:
            failed += 1
        except (formats.FormatError, InputError, SolverError) as error:
            if isinstance(error, InputError) and (error.field or "").startswith("options."):
                raise
            print(f"{member.path / (member.series or '')} failed: {error}", file=sys.stderr)
            failed += 1
    print(f"{done} restored, {failed} failed.", file=sys.stderr)
    if failed:
        raise Exit(1)


def _run_file(
    inputs: Inputs[LocalFile], recipe: Recipe, to: Destinations, settings: Settings
) -> None:
    if recipe.selected.get("image") == "all":
        _run_all(inputs, recipe, to, settings)
    else:
        _run_one(inputs, recipe, to, settings)


def _run_all(
    inputs: Inputs[LocalFile], recipe: Recipe, to: Destinations, settings: Settings
) -> None:
    """An image that is refused stops no other, but the exit status shows it."""
    file, failed = inputs.image, 0
    names = formats.image_names(file.path, in_place=True)
    are_distinct = len({with_label(file.name, name).casefold() for name in names}) == len(names)
    for number, name in enumerate(["all"] if "all" in names else names, 1):
        label = name if are_distinct else f"{name} #{number}"
        others = {role: text for role, text in recipe.selected.items() if role != "image"}
        own = recipe.model_copy(update={"selected": others | ({"image": name} if name else {})})
        try:
            _run_one(inputs, own, replace(to, label=label), settings)
        except (formats.FormatError, InputError) as error:
            print(f"{name or file.name} was not restored: {error.message}", file=sys.stderr)
            failed += 1
    if failed:
        raise Exit(1)


def _run_one(
    inputs: Inputs[LocalFile], recipe: Recipe, to: Destinations, settings: Settings
) -> None:
    with (
        pipeline.Restoration(inputs, recipe, settings) as restoration,
        _progress_bar() as show,
        run_locally(restoration, to, settings.memory, show) as done,
    ):
        findings = done.assembly.findings
    _tell(findings | {"warnings": [*findings["warnings"], *done.warnings]})
    print(*done.written.values(), sep="\n")


@contextmanager
def _progress_bar() -> Iterator[PartCallback]:
    console = Console(stderr=True)
    columns = (*bars.Progress.get_default_columns(), bars.TimeElapsedColumn())
    estimators: dict[int, ProgressEstimator] = defaultdict(ProgressEstimator)
    with bars.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Reading", total=None)

        def show(progress: Progress, index: int, count: int) -> None:
            estimators[index].update(progress)
            title = progress.stage.title()
            if progress.row and count > 1:
                title = f"Part {index + 1} of {count}"
            completed = index + estimators[index].fraction
            bar.update(task, total=count, completed=completed, description=title)

        yield show


def _tell(findings: dict[str, Any]) -> None:
    for line in (*findings["notes"], *(f"Warning: {text}" for text in findings["warnings"])):
        print(line, file=sys.stderr)
    method, reason = findings["resolved"]["method"], findings["stop_reason"]
    ending = _ENDINGS.get(reason, reason)
    print(f"{findings['iterations']} iterations of {method}: {ending}.", file=sys.stderr)
