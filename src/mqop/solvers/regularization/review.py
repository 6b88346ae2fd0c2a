"""Review a rule's final choice, and overrule one that amplifies noise."""

from dataclasses import dataclass

import numpy as np

from mqop.solvers.regularization.filters import Curves, Family
from mqop.solvers.regularization.gcv import FEW
from mqop.solvers.regularization.noise import fits_noise, past_the_signal
from mqop.solvers.regularization.plateau import Overshoot, nearest, overshoot
from mqop.solvers.regularization.rules import Rule, choose

# These were set on Shaw, Phillips, deriv2, gravity and a blur, with 32 to 150 rows and noise from
# 1e-6 to 0.1. Weak signal looks like noise, so each rule is overruled only beyond the rise that
# its sound choices reach. A `noise` below what the data show is evidence in itself, and needs less.
_RISE = {"gcv": 8, "wgcv": 8, "lcurve": 5, "discrepancy": 3}
# The squared size, in variances, up to which a move is put down to chance.
_CHANCE, _CHANCE_IF_UNDERSTATED = 12, 20
_UNDERSTATED = 1.05  # the data must show this many times the noise given
# Fewer degrees of freedom than this are often weak signal, and are kept unless they bring this
# rise, or the data show this many times the noise given.
_WEAK_TERMS, _RUINOUS, _FAR_UNDERSTATED = 4, 10, 1.15
# A caller who asks for the corner gets it, unless noise moves the solution by this share.
_SPOILED = 0.25
# A Krylov direction gathers the noise of several singular vectors. So where GCV rejects a move of
# this share, chance is allowed this much.
_GROSS, _CHANCE_IF_GROSS = 0.5, 60
_DOMINANT_TERMS = 2  # a solution with fewer degrees of freedom rests on one singular value
_GCV = Rule("gcv")


@dataclass(frozen=True)
class Verdict:
    """The parameter to use, the rule that it came from, and any warning."""

    parameter: float
    rule: Rule
    doubt: str = ""


def review(family: Family, curves: Curves, rule: Rule, chosen: float) -> Verdict:
    """Return the verdict on the parameter that `rule` has `chosen`."""
    if rule.name not in _RISE or not len(family.spectrum.values) or not 0 < chosen < np.inf:
        return Verdict(chosen, rule)
    if rule.name == "discrepancy":
        return _review_discrepancy(family, curves, rule, chosen)
    if rule.name == "lcurve":
        return _review_corner(family, curves, rule, chosen)
    return _review_gcv(family, rule, chosen)


def _review_gcv(family: Family, rule: Rule, chosen: float) -> Verdict:
    found = overshoot(family, chosen, chosen, _CHANCE)
    if found is None or found.rise < _RISE[rule.name]:
        return Verdict(chosen, rule)
    if family.spectrum.is_smoothing and family.curves(np.array([chosen])).noise_share[0] >= FEW:
        return Verdict(nearest(family, chosen, found), rule)
    if not found.decays:
        return Verdict(chosen, rule)
    return Verdict(
        chosen,
        rule,
        f"GCV has too few rows to tell noise from signal: terms that may be noise change x by "
        f"{found.moved:.0%}. Pass noise=, which may be tiny if the data are exact.",
    )


def _gross_overshoot(family: Family, chosen: float, reference: float) -> Overshoot | None:
    """Return an overshoot that ruins the solution, and that GCV's `reference` avoids."""
    ends = family.curves(np.array([reference, chosen]))
    (sound, grown), (share, left) = ends.norms, ends.noise_share
    # A rest after a term or two is only a gap below dominant singular values. And noise is spread
    # over many terms, none of which lowers the residual much.
    if min(family.spectrum.origin.rows - share, share - left) < _WEAK_TERMS:
        return None
    if -np.diff(ends.residuals**2)[0] > _CHANCE * (share - left) * ends.variances[0]:
        return None
    found = overshoot(family, chosen, reference, _CHANCE_IF_GROSS)
    if found is None or found.moved < _GROSS or found.rise < _RISE["gcv"]:
        return None
    # Even half of the move, at right angles to the sound solution, would lengthen it this much.
    return found if grown > sound * np.hypot(1, _GROSS / 2) else None


def _spoiled_corner(family: Family, chosen: float, reference: float) -> Overshoot | None:
    found = overshoot(family, chosen, reference, _CHANCE)
    if found is None or found.rise < _RISE["lcurve"] or found.moved < _SPOILED:
        return _gross_overshoot(family, chosen, reference)
    return found if found.fitted >= _WEAK_TERMS or found.rise >= _RUINOUS else None


def _review_corner(family: Family, curves: Curves, rule: Rule, chosen: float) -> Verdict:
    reference = choose(family, curves, _GCV)
    found = _spoiled_corner(family, chosen, reference)
    if found is None or not (family.spectrum.is_smoothing or found.decays):
        return Verdict(chosen, rule)
    return Verdict(
        _review_gcv(family, _GCV, reference).parameter,
        _GCV,
        f"The L-curve's corner damps too little, as it does when x is very smooth: noise changes "
        f"x by {100 * found.moved:.3g}% there. GCV chose the parameter instead.",
    )


def _review_discrepancy(family: Family, curves: Curves, rule: Rule, chosen: float) -> Verdict:
    spectrum, reference = family.spectrum, choose(family, curves, _GCV)
    ends = family.curves(np.array([reference, past_the_signal(family, curves, reference), chosen]))
    # GCV's estimate of the noise may include weak signal, and the later one may lack some noise.
    most, least = spectrum.data_norm * np.sqrt(ends.variances[:2] * spectrum.origin.rows)
    low = most > _UNDERSTATED * rule.value
    met = ends.residuals[2] * spectrum.data_norm < _UNDERSTATED * rule.value
    fitted = ends.noise_share[0] - ends.noise_share[2]
    # GCV can stop in the gap below a dominant singular value, and count the next terms as noise.
    if met and fitted < FEW and spectrum.origin.rows - ends.noise_share[0] < _DOMINANT_TERMS:
        return Verdict(chosen, rule)
    overshot = most > rule.value and _gross_overshoot(family, chosen, reference) is not None
    if met and fitted < _WEAK_TERMS and not low and not overshot:
        return Verdict(chosen, rule)
    found = overshoot(family, chosen, reference, _CHANCE_IF_UNDERSTATED) if low else None
    if found is not None and not overshot:
        margin = _FAR_UNDERSTATED if found.fitted < _WEAK_TERMS else _UNDERSTATED
        sure = least > margin * rule.value and ends.residuals[2] < ends.residuals[1]
        overshot = found.rise >= (_RISE[rule.name] if sure else _RUINOUS)
    if not overshot and not fits_noise(family, curves, chosen, reference):
        return Verdict(chosen, rule)
    # On other operators it may be GCV that is wrong.
    replaced = overshot or spectrum.is_smoothing
    doubt = (
        f"noise={rule.value:.3g} seems too low: the data show about {most:.3g}, and fitting them "
        f"so closely amplifies it.{' GCV chose the parameter instead.' if replaced else ''} noise "
        "is the 2-norm of the whole error in rhs, which is √m times the error of one of its m "
        "entries."
    )
    if not replaced:
        return Verdict(chosen, rule, doubt)
    return Verdict(_review_gcv(family, _GCV, reference).parameter, _GCV, doubt)
