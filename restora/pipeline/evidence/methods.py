"""A paragraph for the methods of a paper, from a report. docs/methods.md has the sources."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from restora.pipeline.evidence import psf_wording
from solvers import Params
from solvers.methods.table import method_for
from solvers.selection.rules.table import RULES

_ADMM = (
    'Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the alternating '
    'direction method of multipliers", IEEE Trans. Image Process. 22(8), 2013'
)
_ADMM_ON_COUNTS = (
    'Setzer, Steidl and Teuber, "Deblurring Poissonian images by split Bregman techniques", '
    "J. Vis. Commun. Image Represent. 21, 2010"
)
_WHITENESS = (
    'Almeida and Figueiredo, "Parameter estimation for blind and non-blind deblurring using '
    'residual whiteness measures", IEEE Trans. Image Process. 22(7), 2013'
)
_PATCHES = (
    'Danielyan, Katkovnik and Egiazarian, "BM3D frames and variational image deblurring", '
    "IEEE Trans. Image Process. 21(4), 2012"
)
_SIEVE = (
    'Snyder and Miller, "The use of sieves to stabilize images produced with the EM algorithm for '
    'emission tomography", IEEE Trans. Nucl. Sci. 32(5), 1985'
)
_STARS = 'Magain, Courbin and Sohy, "Deconvolution with correct sampling", Astrophys. J. 494, 1998'
_NOISES = {"gaussian": "Gaussian", "poisson": "Poisson", "impulse": "impulse (L1)"}
_REGULARIZERS = {
    "tv": "total variation",
    "tv-anisotropic": "anisotropic total variation",
    "hessian": "second-order (Hessian)",
    "huber": "Huber",
    "patch": "patch-based",
    "tikhonov-identity": "Tikhonov",
    "tikhonov-gradient": "first-order Tikhonov",
    "tikhonov-laplacian": "second-order Tikhonov",
}

Cite = Callable[[str], str]


def paragraph(report: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The text, and the references that its numbers stand for."""
    references: list[str] = []

    def cite(source: str) -> str:
        if source not in references:
            references.append(source)
        return f"[{references.index(source) + 1}]"

    return " ".join(_sentences(report, cite)), references


def channels_of(report: Mapping[str, Any]) -> list[dict[str, Any]]:
    """What was found in each channel, with its `resolved` parameters and the `notes` on it."""
    found = report["details"].get("channels") or [
        report["details"] | {"resolved": report["resolved"]}
    ]

    def notes(label: str) -> list[str]:
        return [text for text in report["notes"] if text.startswith(label) or text[:7] != "Channel"]

    return [own | {"notes": notes(f"Channel {n}:")} for n, own in enumerate(found, 1)]


def has_correlated_noise(channel: Mapping[str, Any]) -> bool:
    return any("the noise is correlated" in note for note in channel["notes"])


def is_passed_through(channel: Mapping[str, Any]) -> bool:
    return any("passed through unchanged" in note for note in channel["notes"])


def _sentences(report: Mapping[str, Any], cite: Cite) -> Iterator[str]:
    channels = channels_of(report)
    used = [Params.parse(own["resolved"]) for own in channels]
    passed = [is_passed_through(own) for own in channels]
    first = used[passed.index(False)] if not all(passed) else used[0]
    method = method_for(first)
    name, source = f"the {method.name} method", method.source.rstrip(".")
    if method.name == "admm":
        name, source = "the alternating direction method of multipliers", _ADMM
    verb = "deconvolved" if psf_wording.is_deblurred(report, channels) else "denoised"
    yield (
        f"The image was {verb} with Restora {report['versions']['restora']}, by {name} "
        f"{cite(source)}, in {report['iterations']} iterations."
    )
    yield from psf_wording.sentences(report, channels, passed)
    weights = report["weight"] if isinstance(report["weight"], list) else [report["weight"]]
    weights = weights if len(weights) == len(used) else [None] * len(used)
    for index, (own, params, weight) in enumerate(zip(channels, used, weights, strict=True)):
        if passed[index]:
            yield f"Channel {index + 1}, of transmitted light, was left unchanged."
            continue
        start = f"For channel {index + 1}, the" if len(used) > 1 else "The"
        yield f"{start} model had {_noise(params, cite)}{_prior(params, weight, cite)}."
        if weight and (how := _choice(report["params"], index, own, cite)):
            yield f"The weight was chosen {how}."
    yield from _treatment(report, first, cite)


def _treatment(report: Mapping[str, Any], used: Params, cite: Cite) -> Iterator[str]:
    """Whatever else a reader would need to know of the pixels."""
    if used.background:
        yield f"A background of {used.background:.4g} was left out of the result."
    if report["inputs"].get("variance") or "typical_variance" in channels_of(report)[0]:
        yield "Each pixel was weighted by its inverse variance."
    if report["inputs"].get("mask"):
        yield "Masked pixels were left out, and filled in by the restoration."
    if used.saturation is not None:
        yield f"Pixels at or above {used.saturation:g} were left out as saturated."
    if share := report["details"].get("outlier_share"):
        yield f"Corrupted pixels ({100 * share:.2g}%) were left out."
    if any("The planes were evened out" in note for note in report["notes"]):
        yield "The planes were corrected for flicker or bleaching."
    if used.bayer:
        yield f"The {used.bayer} colour mosaic was demosaiced in the same solve."
    if used.upsample > 1:
        yield f"The result has {used.upsample} times finer pixels."
    if report["details"].get("stars"):
        yield f"Stars were fitted as point sources beside a diffuse image {cite(_STARS)}."
    if isinstance(used.resolution, float) and used.resolution:
        yield f"The result is shown at a Gaussian resolution of {used.resolution:g} pixels FWHM."


def _noise(params: Params, cite: Cite) -> str:
    text = f"{_NOISES.get(params.noise, 'Gaussian')} noise"
    if params.noise != "poisson":
        return text
    camera = {"gain": params.gain, "offset": params.offset, "read noise": params.read_noise}
    figures = ", ".join(f"{name} {value:.4g}" for name, value in camera.items() if value)
    text += f" ({figures})" if figures else ""
    return f"{text} {cite(_ADMM_ON_COUNTS)}" if method_for(params).name == "admm" else text


def _prior(params: Params, weight: float | None, cite: Cite) -> str:
    text = " and no regularization"
    if params.regularizer not in ("none", "auto"):
        text = f" and {_REGULARIZERS.get(params.regularizer, params.regularizer)} regularization"
        text += f" {cite(_PATCHES)}" if params.regularizer == "patch" else ""
        text += f" of weight {weight:.3g}" if weight else ""
        text += ", lower in bright regions" if "knee" in params.options else ""
        if fwhm := params.options.get("sieve"):
            text += f", on a sieve of kernels with a FWHM of {fwhm:g} pixels {cite(_SIEVE)}"
    return text + (", and the result was kept non-negative" if params.nonnegative is True else "")


def _choice(
    asked: Mapping[str, Any], index: int, channel: Mapping[str, Any], cite: Cite
) -> str | None:
    """How a channel's weight was chosen, unless it was given."""
    each = asked.get("per_channel") or [{}]
    given = {**asked, **each[min(index, len(each) - 1)]}
    weight = given.get("weight", "auto")
    if weight not in ("auto", *RULES):
        return None
    if any("chosen by cross-validation" in note for note in channel["notes"]):
        how = "by cross-validation on held-out pixels"
    elif has_correlated_noise(channel):
        how = f"by the whiteness of the residual {cite(_WHITENESS)}"
    else:
        how = "automatically from the image" if weight == "auto" else f"by the {weight} rule"
    strength = float(given.get("strength", 1))
    return how + (f", and multiplied by {strength:g}" if strength != 1 else "")
