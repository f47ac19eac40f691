"""A paragraph for the methods of a paper, from a report. docs/methods.md has the sources."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from solvers import Params
from solvers.methods.table import method_for

_ADMM = (
    'Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the alternating '
    'direction method of multipliers", IEEE Trans. Image Process. 22(8), 2013'
)
_ADMM_ON_COUNTS = (
    'Setzer, Steidl and Teuber, "Deblurring Poissonian images by split Bregman techniques", '
    "J. Vis. Commun. Image Represent. 21, 2010"
)
_PATCHES = (
    'Danielyan, Katkovnik and Egiazarian, "BM3D frames and variational image deblurring", '
    "IEEE Trans. Image Process. 21(4), 2012"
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


def _sentences(report: Mapping[str, Any], cite: Cite) -> Iterator[str]:
    channels = report["details"].get("channels") or [
        report["details"] | {"resolved": report["resolved"]}
    ]
    used = [Params.parse(own["resolved"]) for own in channels]
    method, psf = method_for(used[0]), _psf(report, channels)
    name, source = f"the {method.name} method", method.source.rstrip(".")
    if method.name == "admm":
        name, source = "the alternating direction method of multipliers", _ADMM
    yield (
        f"The image was {'deconvolved' if psf else 'denoised'} with Restora "
        f"{report['versions']['restora']}, by {name} {cite(source)}, in {report['iterations']} "
        "iterations."
    )
    if psf:
        yield psf
    weights = report["weight"] if isinstance(report["weight"], list) else [report["weight"]]
    weights = weights if len(weights) == len(used) else [None] * len(used)
    for number, (params, weight) in enumerate(zip(used, weights, strict=True), 1):
        start = f"For channel {number}, the" if len(used) > 1 else "The"
        yield f"{start} model had {_noise(params, cite)}{_prior(params, weight, cite)}."
    yield from _choices(report["params"], used[0])
    if report["details"].get("stars"):
        yield f"Stars were fitted as point sources beside a diffuse image {cite(_STARS)}."
    if isinstance(used[0].resolution, float) and used[0].resolution:
        yield f"The result is shown at a Gaussian resolution of {used[0].resolution:g} pixels FWHM."
    if share := report["details"].get("outlier_share"):
        yield f"Corrupted pixels ({100 * share:.2g}%) were left out."


def _psf(report: Mapping[str, Any], channels: list[dict[str, Any]]) -> str | None:
    model, made = report["params"].get("psf_model"), report["made_psfs"]
    if model == "blind":
        return "The point spread function (PSF) was estimated from the image."
    if made:
        kinds = " and ".join(dict.fromkeys(str(spec["kind"]) for spec in made))
        origin = f"computed from a {kinds} model"
        if all(spec == made[0] for spec in made):
            figures = [(name, value) for name, value in made[0].items() if isinstance(value, float)]
            listed = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in figures)
            origin += f" ({listed})" if listed else ""
    elif report["inputs"]["psf"]:
        names = dict.fromkeys(file["name"] for file in report["inputs"]["psf"])
        origin = f"read from {', '.join(names)}"
    else:
        return None
    is_fitted = model in ("noisy", "mixture") or any(
        own.get("psf_fit", {}).get("fault") for own in channels
    )
    ending = ", and then fitted to the image" if is_fitted else ""
    return f"The point spread function (PSF) was {origin}{ending}."


def _noise(params: Params, cite: Cite) -> str:
    text = f"{_NOISES.get(params.noise, 'Gaussian')} noise"
    if params.noise != "poisson":
        return text
    camera = {"gain": params.gain, "offset": params.offset, "read noise": params.read_noise}
    figures = ", ".join(f"{name} {value:.3g}" for name, value in camera.items() if value)
    text += f" ({figures})" if figures else ""
    return f"{text} {cite(_ADMM_ON_COUNTS)}" if method_for(params).name == "admm" else text


def _prior(params: Params, weight: float | None, cite: Cite) -> str:
    text = " and no regularization"
    if params.regularizer not in ("none", "auto"):
        text = f" and {_REGULARIZERS.get(params.regularizer, params.regularizer)} regularization"
        text += f" {cite(_PATCHES)}" if params.regularizer == "patch" else ""
        text += f" of weight {weight:.3g}" if weight else ""
        text += ", falling with the brightness" if "knee" in params.options else ""
    return text + (", under non-negativity" if params.nonnegative is True else "")


def _choices(asked: Mapping[str, Any], used: Params) -> Iterator[str]:
    given = {**asked, **(asked.get("per_channel") or [{}])[0]}
    weight = given.get("weight", "auto")
    if not isinstance(weight, str) or used.regularizer == "none":
        return
    how = "automatically from the image" if weight == "auto" else f"by the {weight} rule"
    strength = float(given.get("strength", 1))
    scaled = f", and multiplied by {strength:g}" if strength != 1 else ""
    yield f"The weight was chosen {how}{scaled}."
