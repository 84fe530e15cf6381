"""A methods paragraph, written from a result's settings. It says nothing of the form that an edit has made untrue."""

from collections.abc import Collection
from typing import Any

from pymc_haulouts.output.formatting import number
from pymc_haulouts.results.findings import Findings, is_drifting
from pymc_haulouts.wording import count


def methods(result: Findings) -> str:
    """The data, model and sampling of a result, in sentences that can go into a paper."""
    model, shore, sampler = (result.settings.get(name, {}) for name in ("model", "shore", "sampler"))
    edits = result.settings.get("edits", {})
    clauses = "; ".join(dict.fromkeys(edits.values()))
    mixture = "mixture model" if edits.keys() & {"eta", "pi"} else "Dirichlet process mixture model"
    sentences = [
        f"Haul-out sites were estimated from {count(int(result.fixes['used'].sum()), 'fix')} with a {mixture} (after "
        "Brost, Hooten and Small 2017), using the Python package pymc-haulouts "
        f"({model.get('name', 'default')} form{', edited' if edits else ''}, truncated at "
        f"{number(model.get('max_sites'))} sites).",
        *_places(result, model, shore, edits),
        *_errors(result, model, edits),
        *_states(result, model, edits),
        *([f"The model differed from that form as follows: {clauses}."] if edits else []),
        *_sampling(result, sampler),
        f"Use is a site's share of the {result.settings['use_basis']}. Intervals are central 95% credible intervals.",
    ]
    return " ".join(sentences)


def _places(result: Findings, model: dict[str, Any], shore: dict[str, Any], edits: Collection[str]) -> list[str]:
    if any(name in edits for name in ("mu0", "sites")):
        return []
    where = "anywhere within" if model.get("continuous") else "at the centre of any of"
    sentences = [
        f"A site could lie {where} {count(len(result.support), 'cell')} of {result.support.cell_size:g} m, "
        f"laid out from {shore.get('source', result.support.source)}."
    ]
    if added := int(result.support.off_shore.sum()):
        sentences.append(f"Of those, {added:,} were added where dry fixes lay away from the mapped shore.")
    if known := model.get("known_sites"):
        sentences.append(f"The prior was raised at {count(known, 'previously known site')}.")
    if drifts := int(is_drifting(result.sites).sum()):
        sentences.append(f"Drift was found in {count(drifts, 'dry bout')}, which were kept apart from the sites.")
    if len(result.selection):
        names = ", ".join(result.selection["covariate"])
        sentences.append(f"The prior on a site's position was an exponential resource selection function of {names}.")
    return sentences


def _errors(result: Findings, model: dict[str, Any], edits: Collection[str]) -> list[str]:
    if "s" in edits:
        return ["Location errors had a distribution of the user's own."]
    family, table = "Student-t" if model.get("student_t") else "Normal", model.get("errors", "a table")
    how = {
        "isotropic": "with one unknown scale for all fixes",
        "table": f"with parameters for each location class fixed from {table}",
        "estimated": f"with parameters estimated for each location class, taking {table} as the prior",
    }
    sentences = [f"Location errors were {family}, {how[model['error']]}."] if model.get("error") in how else []
    if any(name in edits for name in ("sigma", "a", "rho", "nu")):
        family = "Student-t" if "nu" in edits else family
        sentences = [f"Location errors were {family}, with that form's parameters but for the changes below."]
    if "p_echo" in result.posterior:
        sentences.append("A fix of class B could instead repeat the one before it, with an estimated probability.")
    if model.get("ellipses"):
        sentences.append("Fixes with an Argos error ellipse took their shape and relative size from it.")
    if spread := model.get("site_spread"):
        sentences.append(f"Positions ashore varied about their site with a standard deviation of {spread:g} m.")
    return sentences


def _states(result: Findings, model: dict[str, Any], edits: Collection[str]) -> list[str]:
    spline = f" plus a cubic B-spline with knots every {model['knot_hours']:g} h" if model.get("knot_hours") else ""
    spline += " plus a further term" if "term" in edits else ""
    recorded = bool(result.ashore["dry"].notna().any())
    data = "fitted to the wet/dry records" if recorded else "with no wet/dry records"
    predictor = "a constant" if model.get("formula", "1") == "1" else f"the predictor {model['formula']}"
    sentences = [f"The probability of being hauled out followed a probit model on {predictor}{spline}, {data}."]
    if model.get("visits"):
        sentences = [
            f"Without records, the probability of being at a site followed a probit model on {predictor}{spline}.",
            "The fixes cannot tell what share of that time was spent ashore, so it was taken from a prior.",
        ]
    if any(name in edits for name in ("y", "X", "W")) or ("z" in edits and not recorded):
        sentences = []
    if model.get("settle"):
        sentences.append("Where the records settled a fix as wet or dry, its state was taken as known.")
    if model.get("signal") and model.get("own_centres") and "z" in result.posterior and "signal" not in edits:
        sentences.append("Elsewhere a fix's location class was evidence of its state.")
    track = "the animal's track" + (" or, if their state was unknown, beside a site" if model.get("beside") else "")
    centre = track if model.get("own_centres") else "the same sites"
    if "s" not in edits:
        sentences.append(f"Fixes at sea scattered about {centre}.")
    if model.get("bouts") and "h" not in edits:
        sentences.append("Consecutive fixes tended to keep their site, above all within a dry bout.")
    return sentences


def _sampling(result: Findings, sampler: dict[str, Any]) -> list[str]:
    details = [f"after {sampler['tune']:,} of warm-up"] if "tune" in sampler else []
    details += [f"{count(sampler['sweeps_per_draw'], 'sweep')} a draw"] if "sweeps_per_draw" in sampler else []
    details += [f"seed {sampler['seed']}"] if "seed" in sampler else []
    blocks = {"gibbs": " with Gibbs and Metropolis updates", "nuts": " with Gibbs, Metropolis and NUTS updates"}
    sizes = result.posterior.sizes
    sentences = [
        f"The posterior was sampled by MCMC{blocks.get(sampler.get('blocks', ''), '')}, in "
        f"{count(sizes['chain'], 'chain')} of {count(sizes['draw'], 'draw')}"
        + (f" ({'; '.join(details)})." if details else ".")
    ]
    variations = {"cut": "the cut", "sorted_sticks": "sorted sticks"}
    if chosen := [words for name, words in variations.items() if sampler.get(name)]:
        sentences.append(f"The sampler used {' and '.join(chosen)}, and so did not target the exact joint posterior.")
    if result.diagnostics["rhat"].notna().any():
        sentences.append(
            f"Over the quantities that do not depend on labels, R-hat was at most {result.rhat_max:.3f} and the bulk "
            f"effective sample size at least {result.ess_min:,.0f} (Vehtari et al. 2021)."
        )
    return sentences
