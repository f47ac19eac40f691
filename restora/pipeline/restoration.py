"""A request with its files open: what the solver's steps need, and what was read."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Protocol, Self

from restora import formats
from restora.formats import ImageFile, ImageInfo, psf_positions
from restora.formats.metadata.info import kept_axes
from restora.pipeline.inputs import placed_psfs, psfs, sections, transmitted, voxels
from restora.pipeline.inputs.astronomy import extensions, mosaics, psf_files
from restora.pipeline.inputs.astronomy.scales import parse_params
from restora.pipeline.inputs.files import Inputs, LocalFile
from restora.pipeline.inputs.recipe import Recipe
from solvers import InputError, parts
from solvers.result import Callback


class SizeLimits(Protocol):
    """The most bytes that a file's pixels may take once decoded, and those of all PSFs together."""

    @property
    def max_decoded_size(self) -> int: ...
    @property
    def max_psf_size(self) -> int: ...


class Restoration:
    """The same files and recipe give the same restoration on every node.

    Raises:
        InputError, FormatError: A parameter or a file cannot be used; `field` says which.
    """

    def __init__(
        self, inputs: Inputs[LocalFile], recipe: Recipe, limits: SizeLimits | None = None
    ) -> None:
        self.inputs, self.recipe = inputs, recipe
        self._plans: dict[int | None, parts.Plan] = {}
        self.asked = parse_params(recipe.params)
        with ExitStack() as self._files:
            limit = limits.max_decoded_size if limits else None
            # PSFs are read whole and closed. The other files stay open, to be read by blocks.
            self._opened = {
                role: self._open(files[0], role, limit)
                for role, files in inputs.items()
                if files and role != "psf"
            }
            self.image, self.mask = self._opened["image"], self._opened.get("mask")
            self.asked = parse_params(recipe.params, self.image.info)
            stated = self.image.info.model_copy(update={"axes": self._axes()})
            self._read = voxels.calibrated(stated, self.asked, recipe.make_psf)
            self.warnings: list[str] = []
            self._notes: list[str] = []
            self._params = self.asked
            self._follow_header(limit)
            self.psfs = self._psfs(limits.max_psf_size if limits else None)
            self.warnings += self.psfs.warnings
            self._params = self._params.replace(
                axes=self._read.axes, voxel_size=voxels.for_solver(self._read)
            )
            if self.psfs.positions:
                self._params = self._params.replace(psf_positions=self.psfs.positions)
            if self.psfs.cleaned:
                self._params = self._params.replace(psf_background=0.0)
            self._files = self._files.pop_all()

    def plan(self, memory: int | None) -> parts.Plan:
        """Cut the work into parts that each need at most `memory` bytes."""
        if memory not in self._plans:
            shape, mask_shape = self.image.shape, self.mask.shape if self.mask else None
            try:
                plan = parts.plan(
                    shape,
                    self.psfs.arrays,
                    self._params,
                    mask_shape,
                    memory,
                    self._variance.shape if self._variance else None,
                    psf_specs=self.psfs.specs,
                )
            except InputError as error:
                raise self._naming_the_file(error) from error
            self._plans[memory] = plan
        return self._plans[memory]

    def least_budget(self, budgets: Sequence[int]) -> int:
        """The smallest of these budgets that the work fits, so that most workers can take it."""
        *smaller, largest = sorted(budgets)
        return next(filter(self.fits, smaller), largest)

    def fits(self, budget: int) -> bool:
        with suppress(InputError):
            return bool(self.plan(budget))
        return False

    def verify(self, plan: parts.Plan) -> None:
        """Read every pixel, so that a damaged file is refused now and does not fail later."""
        for role, file in self._opened.items():
            with _attributed_to(role):
                file.verify()
        for file in self._companions:
            with _attributed_to("image"):
                file.verify()
        try:
            if self.mask:
                parts.check_mask(plan, self.mask)
            if variance := self._opened.get("variance"):
                parts.check_variance(plan, variance)
        except InputError as error:
            raise self._naming_the_file(error) from error

    def choose(self, plan: parts.Plan, callback: Callback, device: str) -> parts.Choices:
        passed = self._passed_through(plan)
        pixels = transmitted.blanked(self._pixels, plan, passed)
        choices = parts.choose(plan, pixels, self.mask, callback, device, self._variance)
        return transmitted.noted(choices, passed)

    def restore(
        self, plan: parts.Plan, index: int, choices: parts.Choices, callback: Callback, device: str
    ) -> parts.Piece:
        if plan.parts[index].channel in self._passed_through(plan):
            return transmitted.unchanged(plan, plan.parts[index], self._pixels)
        return parts.restore_part(
            plan, index, self._pixels, self.mask, choices, callback, device, self._variance
        )

    def info(self, plan: parts.Plan) -> ImageInfo:
        """The image's metadata, with the axes as used."""
        return self._read.model_copy(update={"axes": plan.axes})

    def result_info(self, plan: parts.Plan) -> ImageInfo:
        return self.info(plan).for_result(plan.output_shape, plan.output_axes, plan.params.upsample)

    def notes(self, solver_notes: list[str]) -> list[str]:
        """All that was read and decided, in sentences."""
        return list(dict.fromkeys([*self._reading_notes(), *self.psfs.notes, *solver_notes]))

    def close(self) -> None:
        self._files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _passed_through(self, plan: parts.Plan) -> dict[int, str]:
        # A job that takes another's exact settings gets its made PSFs as a file.
        is_held = plan.params.psf_model == "exact" and any(own[0].size > 1 for own in plan.psfs)
        is_as_made = self.recipe.make_psf is not None or is_held
        return transmitted.passed_through(plan, self._read) if is_as_made else {}

    def _naming_the_file(self, error: InputError) -> InputError:
        """Put the file's name before the solver's message, which speaks only of arrays."""
        if error.field == "psf" and self.recipe.make_psf is not None:
            return InputError("make_psf", error.message)
        names = ", ".join(file.name for file in self.inputs.get(error.field, ()))
        return InputError(error.field, f"{names}: {error.message}" if names else error.message)

    def _reading_notes(self) -> Iterator[str]:
        yield from self._read.notes
        for file in self._opened.values():
            yield from file.info.notes
        yield from self._notes

    def _follow_header(self, limit: int | None) -> None:
        """Take the colour mosaic, the variance and the flags that the image's file states."""
        self._companions: list[ImageFile] = []

        def open_companion(role: str, name: str) -> ImageFile:
            with _attributed_to("image"):
                self._companions.append(self._open(self.inputs.image, role, limit, name))
            return self._companions[-1]

        given = self._opened.get("variance")
        own = extensions.beside(self.image, self.asked, open_companion, has_variance=bool(given))
        self._pixels, self._variance = own.pixels, given or own.variance
        mosaic = mosaics.Mosaic()
        if self.asked.use_header and not self.recipe.params.get("bayer"):  # "none" is an answer
            mosaic = mosaics.from_header(self.image, self._read.axes, self.asked)
            self._params = self._params.replace(bayer=mosaic.pattern)
        if self.mask and "mask" in self.mask.info.companions:  # flags are inverted as they are read
            self._params = self._params.replace(invert_mask=False)
        self._notes += own.notes + mosaic.notes
        self.warnings += own.warnings + mosaic.warnings

    def _open(
        self, file: LocalFile, role: str, limit: int | None, select: str | None = None
    ) -> ImageFile:
        select = select or self.recipe.selected.get(role)
        with _attributed_to(role):
            image = formats.open_image(
                file.path,
                name=file.name,
                select=select,
                max_decoded_bytes=limit,
                role=role,
                in_place=bool(file.members),
            )
        return self._files.enter_context(image)

    def _axes(self) -> str | None:
        """The user's letters, less those for axes of length one, which the reader drops."""
        info, letters = self.image.info, self.asked.axes
        if letters and info.stored_shape and len(letters) == len(info.stored_shape):
            kept = kept_axes(info.stored_shape, info.shape)
            return "".join(letters[axis] for axis in kept)
        return letters or info.axes

    def _psfs(self, limit: int | None) -> psfs.JobPsfs:
        if (specs := self.recipe.make_psf) is not None:
            if self.inputs["psf"]:
                raise InputError("make_psf", "Give either a PSF file or make_psf, not both.")
            return sections.psfs_for(self._read, lambda image: psfs.make(specs, image, self.asked))
        if len(self.inputs["psf"]) > psfs.MAX_PSFS:
            raise InputError("psf", f"A job takes at most {psfs.MAX_PSFS} PSF files.")
        files, stated = [], []
        for file in self.inputs["psf"]:
            share = limit and limit // len(self.inputs["psf"])
            with self._open(file, "psf", share) as psf, _attributed_to("psf"):
                files.append((file.name, psf[...], psf.info))
                stated.append(psf_positions.read(file.path, psf.info.format))
        placed = placed_psfs.unpack(files, stated, self._read, self._params)
        self._params = self._params.replace(psf_positions=placed.positions)
        self._notes += placed.notes
        self.warnings += placed.warnings
        matched = psf_files.match(placed.files, self._read, self._params)
        self._read = self._read.model_copy(update={"axes": matched.axes})
        self._notes += matched.notes
        self.warnings += matched.warnings
        if matched.cleaned:
            self._params = self._params.replace(psf_background=0.0)
        return sections.psfs_for(
            self._read, lambda image: psfs.adapt(matched.files, image, self._params)
        )


@contextmanager
def _attributed_to(role: str) -> Iterator[None]:
    """Name the role of a bad file that is met inside the block."""
    try:
        yield
    except formats.FormatError as error:
        error.field = role
        raise
