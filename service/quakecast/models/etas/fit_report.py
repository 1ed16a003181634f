"""A fitted ETAS model, with its uncertainties and its warnings."""

import numpy as np

from quakecast.core.arrays import Json, table_of
from quakecast.core.likelihood import likelihood_named
from quakecast.core.time import Period, day, iso
from quakecast.models.engine import Fitted
from quakecast.models.etas.parameters import (
    CLASSIC,
    COVARIATES,
    TRAITS,
)
from quakecast.models.etas.posterior import MAX_BRANCHING, Posterior
from quakecast.models.horizon import Learning

# A parameter leans on its prior if the data leave this share of the prior's variance.
_LEANING = 0.5


def report_on(
    posterior: Posterior,
    learning: tuple[Learning, ...],
    learnt: Period,
    b_error: float,
    warnings: list[str],
) -> Fitted:
    history, targets, values = (
        posterior.likelihood.history,
        posterior.likelihood.targets,
        posterior.values,
    )
    errors, prior = np.zeros((2, len(values)))
    errors[posterior.free] = np.sqrt(np.diag(posterior.covariance))
    prior[posterior.free] = np.sqrt(np.diag(np.linalg.inv(posterior.prior_precision)))
    names = {name: at for at, name in enumerate(CLASSIC) if at in posterior.free}
    fitted = {name: float(values[at]) for name, at in names.items()}
    standard_errors = {name: float(errors[at]) for name, at in names.items()}
    changes: Json = fitted | {"learning": learning}
    tables = {}
    if "b_value" in learning[-1].parameters:
        fitted["b_value"], standard_errors["b_value"] = history.config.b_value, b_error
    if history.extension and "extension" in learning[-1].parameters:
        effects, spread = posterior.effects(values).clip(-20, 20), posterior.effects(errors)
        rows: list[Json] = [
            {"trait": TRAITS[trait], "covariate": COVARIATES[one]}
            | {"effect": float(effects[one, trait]), "standard_error": float(spread[one, trait])}
            for trait, one in np.argwhere(spread.T > 0)
        ]
        tables["effects"] = table_of(rows)
        found = {
            "effects": {
                trait: {row["covariate"]: row["effect"] for row in rows if row["trait"] == trait}
                for trait in TRAITS
            },
            "background_shares": tuple(posterior.shares(values).tolist()),
        }
        changes["extension"] = history.extension.model_copy(update=found)
    ratio = posterior.likelihood.branching(posterior.parameters(values))[0]
    if leaning := [
        name for name, at in names.items() if errors[at] ** 2 > _LEANING * prior[at] ** 2
    ]:
        warnings.append(
            f"With {len(targets):,} earthquakes the fit leans on generic priors for "
            f"{', '.join(leaning)}. A longer period or a lower min_mag would pin them down."
        )
    if not posterior.converged:
        warnings.append("The fit did not converge; do not rely on it.")
    if ratio > MAX_BRANCHING:
        warnings.append(
            f"The data ask for a branching ratio of one or more, at which sequences never end, and "
            f"the fit has it at {ratio:.2f}. A catalog that grows more complete over the learning "
            "period does this; start later, or raise min_mag."
        )
    on_bound = posterior.on_bound()
    warnings += [f"{name} sits on its {side} bound." for name, side in on_bound.items()]
    share = posterior.likelihood.background_events() / len(targets)
    report = {
        "parameters": fitted,
        "standard_errors": standard_errors,
        "on_bound": on_bound,
        "log_likelihood": posterior.log_likelihood,
        "converged": posterior.converged,
        "target_events": len(targets),
        "targets_from": iso(learnt.start_us),
        "background_share": share,
        "branching_ratio": ratio,
        "in_sample": True,
        "verdict": f"Fitted on the times and places of {len(targets):,} earthquakes from "
        f"{day(learnt.start_us)} on, of which {share:.0%} are background.",
        "warnings": warnings,
    }
    config = history.config.model_copy(update=changes)
    return Fitted(config, report | likelihood_named("continuous"), tables)
