"""The sentences of a methods paragraph on where the PSF came from, and what became of it."""

from collections.abc import Iterator, Mapping
from typing import Any

_KINDS = {
    "gaussian": "a Gaussian",
    "airy": "an Airy pattern",
    "moffat": "a Moffat profile",
    "disk": "a disk of defocus",
    "motion": "a straight motion",
    "shake": "camera shake",
    "stars": "the profile of its stars",
    "beads": "the profile of its beads",
    "sted": "that of a STED microscope",
}
_IN_PIXELS = ("sigma", "fwhm", "radius", "length")
_IN_MICROMETRES = ("pixel_size", "z_step", "depth", "stack_depth", "pinhole_size")
_UNITS = {
    **dict.fromkeys(_IN_PIXELS, " pixels"),
    **dict.fromkeys((*_IN_MICROMETRES, "pinhole_spacing", "sheet_thickness"), " µm"),
    **dict.fromkeys(("wavelength", "excitation_wavelength", "depletion_wavelength"), " nm"),
    "lateral_fwhm": " µm",
    "pinhole": " Airy units",
    "angle": " degrees",
}
_NO_BLUR = ("none", "unknown")


def is_deblurred(report: Mapping[str, Any], channels: list[dict[str, Any]]) -> bool:
    """A blind restoration that finds no blur only denoises."""
    if report["params"].get("psf_model") == "blind":
        return any(own.get("blur") not in _NO_BLUR for own in channels)
    return bool(report["made_psfs"] or report["inputs"]["psf"])


def sentences(
    report: Mapping[str, Any], channels: list[dict[str, Any]], passed: list[bool]
) -> Iterator[str]:
    """`passed` marks the channels that were left unchanged, whose PSFs are only stand-ins."""
    made = report["made_psfs"]
    if len(made) == len(passed):
        made = [spec for spec, is_passed in zip(made, passed, strict=True) if not is_passed]
    if made:
        kinds = " and ".join(dict.fromkeys(_kind(spec["kind"]) for spec in made))
        yield f"The point spread function (PSF) was computed as {kinds} ({_figures(made)})."
    elif files := report["inputs"]["psf"]:
        names = ", ".join(dict.fromkeys(file["name"] for file in files))
        yield f"The point spread function (PSF) was read from {names}."
    if positions := channels[0]["resolved"].get("psf_positions"):
        yield f"It varied linearly between {len(positions)} positions."
    name = "PSF" if made or report["inputs"]["psf"] else "point spread function (PSF)"
    for number, own in enumerate(channels, 1):
        whose = f" of channel {number}" if len(channels) > 1 else ""
        if change := _change(own, report["params"].get("psf_model")):
            yield f"The {name}{whose} {change}."
            name = "PSF"


def _change(found: Mapping[str, Any], model: str | None) -> str | None:
    if found.get("blur") in _NO_BLUR:
        return "could not be told from a point, so no blur was removed"
    if blur := found.get("blur"):
        width = "" if blur == "shake" else f", with {_width(found['psf_fwhm'])}"
        return f"was estimated from the image as {_kind(blur)}{width}"
    if model == "mixture" and "weights" in found:
        shares = ", ".join(f"{share:.0%}" for share in found["weights"])
        return f"was a mixture of these, in shares of {shares} that were estimated from the image"
    if model == "noisy":
        return "was taken as noisy, and refined from the image"
    if found.get("psf_fit", {}).get("fault"):
        return f"was then fitted to the image, to {_width(found['psf_fit']['fwhm'])}"
    if "star_fwhm" in found and model != "exact":
        return f"was then fitted to the image's stars, to {_width([found['star_fwhm']])}"
    return None


def _kind(name: str) -> str:
    return _KINDS.get(name, f"that of a {name} microscope")


def _width(fwhm: list[float]) -> str:
    """From the order ZYX."""
    widths = [f"{width:.3g}" for width in reversed(fwhm)]
    text = widths[0] if len(set(widths)) == 1 else " x ".join(widths)
    return f"a FWHM of {text} pixels"


def _figures(specs: list[dict[str, Any]]) -> str:
    """A value that differs between the PSFs is listed for each."""
    parts = []
    for name in dict.fromkeys(name for spec in specs for name in spec):
        values = [spec[name] for spec in specs if isinstance(spec.get(name), float | list)]
        if texts := list(dict.fromkeys(map(_number, values))):
            label = name.replace("_", " ").replace("fwhm", "FWHM")
            parts.append(f"{label} {' and '.join(texts)}{_UNITS.get(name, '')}")
    return ", ".join(parts)


def _number(value: float | list[float]) -> str:
    return " x ".join(f"{own:.4g}" for own in (value[::-1] if isinstance(value, list) else [value]))
