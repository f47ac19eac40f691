"""Settle every parameter that was left on "auto", in the order of their dependence."""

from dataclasses import replace

from solvers.loop import Watch
from solvers.methods.admm.patches import choosing as patches
from solvers.methods.matching import method_for, noises_for, options_for, rule_for
from solvers.params import Params
from solvers.posing import pose
from solvers.selection import noise, prior, sign
from solvers.selection.finding import Finding
from solvers.selection.uncertain_psf import estimate_psf
from solvers.volume import Volume


def decide(sample: Volume, crop: Volume, params: Params, watch: Watch, *, shared: bool) -> Finding:
    """Choose on `sample`, which may be a mosaic of crops; PSFs are judged on the one `crop`.

    `shared` says that several volumes or tiles will use the choice, so that a weight rule has to
    give its number now.
    """
    method = method_for(params)
    model = noise.choose_model(sample, params, noises_for(params))
    found = Finding({"method": method.name}) | model
    found |= sign.choose_constraint(sample, params.but(**found.changes), method)
    if params.psf_model != "exact" and params.method == "auto":
        found |= estimate_psf(crop, params.but(**found.changes), watch)
        assert found.psf is not None
        sample = sample.but(psfs=(found.psf,))
    if method.choose is not None:
        found |= prior.first_of(method, params)
        return found | method.choose(crop, params.but(**found.changes), watch)
    if params.regularizer == "patch":
        return found | patches.choose(sample, params.but(**found.changes), watch)
    or_impulse = params.noise == "auto" and "impulse" in noises_for(params)
    chosen = prior.choose(sample, params.but(**found.changes), method, watch, or_impulse=or_impulse)
    if "noise" in chosen.changes:
        found = replace(found, notes=[note for note in found.notes if note not in model.notes])
    found |= chosen
    if shared or params.strength != 1:
        found |= _weight_by_rule(sample, params.but(**found.changes), watch)
    return found


def recheck(volume: Volume, asked: Params, chosen: Params) -> Finding:
    """What must change for a tile or frame that has values which the sample did not."""
    found = noise.recheck(volume, asked, chosen)
    return found | sign.recheck(volume, asked, chosen.but(**found.changes))


def _weight_by_rule(sample: Volume, params: Params, watch: Watch) -> Finding:
    method, rule = method_for(params), rule_for(params)
    if rule is None or not rule.single_weight:
        return Finding()
    problem, options = pose(sample, params), options_for(method.options, params)
    iterates = rule.run(
        problem,
        lambda inner: method.run(inner, options),
        params.tolerance or method.tolerance,
        options_for(rule.options, params),
    )
    last = watch.settle(problem, iterates, 0, rule.max_iterations)
    weight = (last.weight or 0.0) * problem.weight_unit * params.strength
    note = f"The {rule.name} rule gave the weight {weight:.3g}."
    return Finding({"weight": weight}, [note], list(last.warnings), last.details)
