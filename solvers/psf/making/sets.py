"""All the PSFs that descriptions stand for on one image: by channel, and by place or depth."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from solvers.errors import InputError
from solvers.params import Params
from solvers.psf import specs
from solvers.psf.grid import Floats
from solvers.psf.making import MadePsf, depths, make
from solvers.psf.making.microscopes import STACK_PLANES

Description = Mapping[str, Any]

_TRANSMITTED = "transmitted"


@dataclass(frozen=True)
class Channel:
    """What is known of one channel: its optics, and a kind of microscope or "transmitted"."""

    known: Mapping[str, float] = field(default_factory=dict)
    modality: str | None = None

    def in_stack(self, planes: int | None) -> "Channel":
        return replace(self, known={**self.known, STACK_PLANES: planes or 0})


@dataclass
class PsfSet:
    """PSFs in the order that a restoration takes them: one channel's, then the next one's.

    Attributes:
        specs: For each PSF, every value that it was made from.
        positions: The `psf_positions`, if the PSFs vary with depth.
    """

    arrays: list[Floats] = field(default_factory=list)
    specs: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    positions: list[list[float]] | None = None


def make_set(
    given: Sequence[Description], channels: Sequence[Channel], planes: int | None, params: Params
) -> PsfSet:
    """Make the PSFs for an image with these `channels`, and `planes` planes if it is a stack.

    One description serves every channel. Several are a mixture's components, one for each of
    `params.psf_positions`, or else one for each channel.
    """
    is_mixture, made = params.psf_model == "mixture", list[list[MadePsf]]()
    channels = [channel.in_stack(planes) for channel in channels]
    nodes = [position[0] for position in params.psf_positions or ()]
    for number, descriptions in _by_channel(given, len(channels), params):
        channel, own = channels[number % len(channels)], []
        try:
            for one in descriptions:
                if planes and _varies(one, channel):
                    own += _by_depth(one, channel, number, planes, nodes)
                else:
                    own.append(make_one(one, channel, number, is_flat=not (planes or is_mixture)))
        except InputError as error:
            label = f"Channel {number + 1}: " if any(c != channel for c in channels) else ""
            raise InputError(error.field, label + error.message) from error
        made.append(own)

    found = PsfSet()
    if not params.psf_positions and nodes:
        found.positions = [[node, 0.0, 0.0] for node in nodes]
        made = [own * (len(nodes) // len(own)) for own in made]
    if len(given) == 1 and all([p.spec for p in own] == [p.spec for p in made[0]] for own in made):
        made = made[:1]
    for number, own in enumerate(made, 1):
        label = f"PSF {number}: " if len(made) > 1 else ""
        found.arrays += [psf.array for psf in own]
        found.specs += [psf.spec for psf in own]
        found.notes += dict.fromkeys(label + text for psf in own for text in psf.notes)
        found.warnings += dict.fromkeys(label + text for psf in own for text in psf.warnings)
    return found


def make_one(description: Description, channel: Channel, number: int, *, is_flat: bool) -> MadePsf:
    """The PSF of channel `number`. For a single plane, a microscope's is its plane of focus."""
    if _is_passed_over(description, channel):
        note = "Transmitted light is not blurred as fluorescence is, so it gets no PSF."
        is_flat = is_flat or description.get("planes") == 1
        point = np.ones((1, 1)) if is_flat else np.array([[[0.0]], [[1.0]], [[0.0]]])
        return MadePsf(point, {"kind": "disk", "radius": 0.5, "size": 1}, notes=[note])
    kind, reason = _kind(description, channel)
    description = {**description, "kind": kind}
    if is_flat and kind in specs.MICROSCOPES:
        description = {"planes": 1} | depths.at_nearest_plane(description)
    made = make(description, known=channel.known, channel=number)
    made.notes[1:1] = [reason] if reason else []
    if kind in specs.MICROSCOPES and channel.modality not in (None, kind):
        made.warnings.append(
            f"The file says that this is a {channel.modality} image, but a {kind} PSF was asked "
            "for. Unless the file is wrong, set the PSF's kind to auto."
        )
    return made


def planes_of(shape: Sequence[int], axes: str | None, given: Sequence[Description]) -> int | None:
    """How many planes an image's stacks have, or None if it is made of single planes."""
    if axes:
        return dict(zip(axes, shape, strict=False)).get("Z")
    has_only_channels = len(shape) == 3 and any(listed_channels(one) == shape[0] for one in given)
    return None if len(shape) < 3 or has_only_channels else shape[-3]


def check(description: Description) -> None:
    """Raise an InputError unless the description can make a PSF for some image."""
    if not _is_open(description):
        specs.channel_count(specs.parse(description))
        return
    names = set(description)
    fitting = max(
        specs.MICROSCOPES, key=lambda kind: len(names & set(specs.KINDS[kind].model_fields))
    )
    is_optical = description.get("kind") or names <= set(specs.KINDS[fitting].model_fields)
    specs.channel_count(specs.parse({**description, "kind": fitting if is_optical else None}))


def listed_channels(description: Description) -> int | None:
    """How many channels the description lists wavelengths for, whatever its kind."""
    own = {name: description.get(name) for name in specs.BY_CHANNEL}
    with suppress(InputError):  # `make` says what is wrong with them
        return specs.channel_count(specs.parse({"kind": "confocal", **own}))
    return None


def _by_channel(
    given: Sequence[Description], channels: int, params: Params
) -> list[tuple[int, Sequence[Description]]]:
    """Each channel's number and descriptions. A mixture's components are the first channel's."""
    if params.psf_model == "mixture":
        return [(0, [one]) for one in given]
    each = len(params.psf_positions or ()) or 1
    if len(given) in (1, each):
        return [(number, given) for number in range(_count(given, channels))]
    return list(enumerate(given[at : at + each] for at in range(0, len(given), each)))


def _count(given: Sequence[Description], channels: int) -> int:
    """How many channels to make PSFs for."""
    listed = next(filter(None, map(listed_channels, given)), None)
    if listed and channels not in (1, listed):
        raise InputError(
            "wavelength",
            f"The PSF lists wavelengths for {listed} channels, but the image has {channels}. "
            "Give one for each channel, or one for all.",
        )
    return listed or channels


def _by_depth(
    description: Description, channel: Channel, number: int, planes: int, nodes: list[float]
) -> list[MadePsf]:
    """The PSFs at the planes `nodes`. The first channel that varies fills that list for all."""
    nearest = make_one(depths.at_nearest_plane(description), channel, number, is_flat=False)
    by_plane = depths.through_stack(nearest, planes, nodes)
    if len(by_plane) > 1:
        nodes[:] = by_plane
    return list(by_plane.values())


def _varies(description: Description, channel: Channel) -> bool:
    is_asked = description.get("stack_depth") not in (None, "")
    return is_asked and not _is_passed_over(description, channel)


def _is_open(description: Description) -> bool:
    return description.get("kind") in (None, "", "auto")


def _is_passed_over(description: Description, channel: Channel) -> bool:
    is_microscope = _is_open(description) or description["kind"] in specs.MICROSCOPES
    return channel.modality == _TRANSMITTED and is_microscope


def _kind(description: Description, channel: Channel) -> tuple[Any, str | None]:
    """The kind that was given, else the file's or the one its optics imply; and a note on that."""
    known = channel.known
    if not _is_open(description):
        return description["kind"], None
    if channel.modality:
        return channel.modality, f"The file says that the microscope is {channel.modality}."
    if specs.is_two_photon(known.get("excitation_wavelength"), known.get("wavelength")):
        return "two-photon", "Assumed two-photon, as the file's laser is redder than the emission."
    if "pinhole_size" in known:
        return "confocal", "Assumed confocal, as the file states a pinhole but no kind."
    if "numerical_aperture" in known:
        return "widefield", "Assumed widefield, as the file states no kind and no pinhole."
    if description.get("kind") == "auto":
        raise InputError(
            "kind",
            "The image does not say what kind of microscope took it. Give the PSF's kind: "
            f"{', '.join(specs.MICROSCOPES)}.",
        )
    return None, None
