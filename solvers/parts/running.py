"""The two steps that compute: the automatic choices, and the restoration of one part."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solvers.backend.arrays import Device, HostArray
from solvers.backend.devices import on_device
from solvers.backend.pages import small_pages
from solvers.errors import InputError
from solvers.iteration.loop import Monitor
from solvers.model.building import is_solved_as_cone, on_result_grid
from solvers.model.volume import Volume
from solvers.params import Params
from solvers.parts import channel_params, forecast, sampling
from solvers.parts.one_volume import exposure
from solvers.parts.one_volume.star_table import part_table
from solvers.parts.one_volume.starlight import solve_with_stars
from solvers.parts.planning import Plan, Region
from solvers.parts.reading import Sliceable, check_mask, check_units, on_image_axes, read_volume
from solvers.parts.records import ChannelChoice, Choices, PartRecord, Piece
from solvers.result import Callback
from solvers.selection.automatic import decide, recheck
from solvers.selection.blind.choice import choose_psf
from solvers.selection.finding import Finding
from solvers.selection.non_data import NonData
from solvers.selection.outliers import find_outliers
from solvers.selection.psf_check import APPLIED_SHARE
from solvers.selection.rules.table import noises_for
from solvers.selection.stars import unless_constrained


def choose(
    plan: Plan,
    image: Sliceable,
    mask: Sliceable | None = None,
    callback: Callback | None = None,
    device: str | Device = "cpu",
    variance: Sliceable | None = None,
) -> Choices:
    """Settle the automatic parameters, once for each channel."""
    monitor, channels = Monitor(callback), []
    is_shared = len(plan.parts) > len(plan.psfs)
    with on_device(device, plan.params) as place, small_pages(_is_widefield(plan)):
        for channel in range(len(plan.psfs)):
            read = partial(read_volume, plan, channel=channel, image=image, mask=mask, device=place)
            sample = sampling.draw(
                plan, channel, partial(_measured, partial(read, variance=variance), plan.params)
            )
            check_units(sample.mosaic, plan.params)
            monitor.forecast = forecast.of_choice(plan, channel, sample.mosaic)
            given = channel_params.changes(plan.params, channel)
            choice = _choose_on(sample, plan.params.replace(**given), monitor, is_shared)
            channels.append(choice.model_copy(update={"changes": given | choice.changes}))
    if not any(channel.observed for channel in channels):
        raise InputError(
            "image",
            "No pixel of the image can be used: all are masked, saturated, NaN or infinite. "
            "Check the mask and saturation.",
        )
    if mask is not None and (doubts := check_mask(plan, mask)):
        channels = [own.model_copy(update={"warnings": own.warnings + doubts}) for own in channels]
    return Choices(channels=channels, stopped=monitor.stopped)


def _choose_on(
    sample: sampling.Sample, params: Params, monitor: Monitor, is_shared: bool
) -> ChannelChoice:
    mosaic, crop, params = sample.mosaic, sample.crop, unless_constrained(params)
    mosaic = exposure.evened_sample(mosaic, params)
    crop = mosaic if sample.is_whole else exposure.evened_sample(crop, params)
    if mosaic.variance and crop.variance:
        crop = crop.replace(variance=crop.variance.against(mosaic.variance.typical))
    if not sample.is_whole:
        params = params.replace(boundary="unknown", conserve_flux=False)
    estimate = Finding()
    if params.psf_model == "blind":
        unblurred = crop.replace(psfs=(np.ones((1,) * crop.ndim),))
        estimate = choose_psf(crop, _outliers(unblurred, params, monitor), params, monitor)
        params = params.replace(**estimate.changes)
        mosaic, crop = (own.replace(psfs=(estimate.psf,)) for own in (mosaic, crop))
    outliers = _outliers(mosaic, params, monitor)
    if outliers is not None:
        mosaic = mosaic.without(outliers)
        if sample.is_whole:
            crop = mosaic
        elif not params.has_one_psf or params.method != "auto":
            crop = _cleaned(crop, _outliers(crop, params, monitor))
    found = estimate | decide(mosaic, crop, params, monitor, shared=is_shared)
    choice = ChannelChoice(observed=bool(mosaic.good.any()), **vars(found))
    if mosaic.variance:
        choice = choice.model_copy(update={"typical_variance": mosaic.variance.typical})
    is_final = sample.is_whole and not is_shared
    return choice.model_copy(update={"outliers": outliers}) if is_final else choice


def restore_part(
    plan: Plan,
    index: int,
    image: Sliceable,
    mask: Sliceable | None,
    choices: Choices,
    callback: Callback | None = None,
    device: str | Device = "cpu",
    variance: Sliceable | None = None,
) -> Piece:
    """Restore one part with the parameters that `choose` settled."""
    part, monitor = plan.parts[index], Monitor(callback)
    choice = choices.channels[part.channel]
    asked = plan.params.replace(boundary="unknown") if len(plan.tiles) > 1 else plan.params
    params, monitor.stopped = asked.replace(**choice.changes), choices.stopped
    with on_device(device, params) as place, small_pages(_is_widefield(plan)):
        volume = read_volume(plan, part.source, part.channel, image, mask, place, variance)
        if volume.variance and choice.typical_variance:
            volume = volume.replace(variance=volume.variance.against(choice.typical_variance))
        read = partial(
            read_volume, plan, channel=part.channel, image=image, mask=mask, device=place
        )
        raw, non_data = volume.pixels, NonData.of(volume, asked)
        volume = non_data.taken_from(volume)
        volume, evening = exposure.evened_part(volume, plan, part.source, params, read)
        if choice.psf is not None:
            volume = volume.replace(psfs=(choice.psf,))
        search = asked.replace(outliers=params.outliers)
        outliers = choice.outliers if choice.is_final else _outliers(volume, search, monitor)
        volume = _cleaned(volume, outliers)
        own = Finding() if choice.is_final else recheck(volume, asked, params)
        solution, stars = solve_with_stars(volume, params.replace(**own.changes), monitor)

    if (share := choice.details.get(APPLIED_SHARE)) is not None:
        unchanged = volume.pixels - (params.background or 0.0)
        solution.image[volume.good] -= ((1 - share) * (solution.image - unchanged))[volume.good]
    non_data.put_back(raw, solution.image, params.upsample)
    keep: tuple[Any, ...] = (..., *part.keep)
    extras, flagged = dict(solution.extras), 0
    if outliers is not None:
        marked = on_result_grid(volume.replace(good=outliers), params)[1]
        extras["outliers"], flagged = marked, int(marked[keep].sum())
    record = PartRecord(
        channel=part.channel,
        weight=solution.weight,
        stop_reason=solution.stop_reason,
        trace=solution.trace,
        notes=non_data.notes + evening + own.notes,
        has_non_data=bool(non_data.notes),
        warnings=solution.warnings,
        details=solution.details,
        outliers=flagged,
        flatness=solution.flatness,
        stars=part_table(plan, part, stars),
    )
    restored, *others = (
        on_image_axes(block[keep], plan, plan.output_axes)
        for block in (solution.image, *extras.values())
    )
    return Piece(restored, solution.psf, dict(zip(extras, others, strict=True)), record)


def _is_widefield(plan: Plan) -> bool:
    """The iterations on such a stack allocate nothing."""
    return is_solved_as_cone(plan.params, plan.psfs[0][0], len(plan.spatial))


def _measured(read: Callable[[Region], Volume], params: Params, region: Region) -> Volume:
    volume = read(region)
    return NonData.of(volume, params).taken_from(volume)


def _outliers(volume: Volume, params: Params, monitor: Monitor) -> HostArray | None:
    """By default they are looked for if the noise is open, and not bound to be impulses."""
    is_open = params.noise == "auto" and noises_for(params) != ("impulse",)
    is_wanted = is_open if params.outliers == "auto" else params.outliers
    if volume.varying:  # What is sharper than the mean PSF may still be a star.
        volume = volume.replace(psfs=(volume.varying.sharpest,))
    return find_outliers(volume, params, monitor) if is_wanted and volume.good.any() else None


def _cleaned(volume: Volume, outliers: HostArray | None) -> Volume:
    return volume if outliers is None else volume.without(outliers)
