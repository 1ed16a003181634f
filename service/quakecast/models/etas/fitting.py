"""Fitting ETAS with no starting values: magnitudes first, then times and places."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from quakecast.core.arrays import Floats, Ints, Json, table_of
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.time import DAY_US, Period, day, iso
from quakecast.models.engine import Bounds, Fitted, check_free
from quakecast.models.etas import sequences
from quakecast.models.etas.config import EtasConfig, Extension
from quakecast.models.etas.history import History, event_table
from quakecast.models.etas.likelihood import Likelihood
from quakecast.models.etas.parameters import (
    CLASSIC,
    COVARIATES,
    TRAITS,
    classic_of,
    generic,
)
from quakecast.models.etas.posterior import MAX_BRANCHING, Posterior
from quakecast.models.etas.rounding import dithered
from quakecast.models.etas.surroundings import RECENT, X, Z
from quakecast.models.horizon import Learning

# The extended form learns from the latest events, as networks and their errors change.
MAX_TARGETS = 40_000
_MIN_TARGETS, _B_VALUE_SD = 5, 0.2
# A parameter leans on its prior if the data leave this share of the prior's variance.
_LEANING = 0.5


def _neighbour_km(events: Events, targets: Ints) -> float:
    """Return the median distance from an event to the nearest of those shortly before it."""
    position = event_table(events)[X : Z + 1]
    some = targets[targets > 0][:: len(targets) // 2000 + 1]
    before = np.maximum(some[:, None] - np.arange(1, RECENT + 1), 0)
    apart_km2 = ((position[:, before] - position[:, some, None]) ** 2).sum(axis=0)
    return float(np.clip(np.sqrt(np.median(apart_km2.min(axis=1))), 0.02, 200))


def _magnitudes(
    config: EtasConfig, mag: Floats, hiding: Floats, limits: tuple[float, float], blind_mags: Floats
) -> tuple[float, float, float]:
    """Return the most probable b-value, its standard error, and blind_mag."""
    tenths = mag * 10
    is_rounded = np.abs(tenths - np.round(tenths)).max() < 10 * MAG_TOLERANCE
    edge = math.ceil(config.min_mag * 10 - 1e-5) / 10 - 0.05 if is_rounded else config.min_mag
    above = mag - edge

    def loss(b_value: float, blind_mag: float) -> float:
        beta, blind = b_value * math.log(10), hiding[hiding > blind_mag] - blind_mag
        # The chance of a bin of 0.1 is its centre's density times this width.
        density = math.sinh(beta * 0.05) / 0.05 if is_rounded else beta
        seen = sequences.detection(above[hiding > blind_mag], blind, beta)
        # A network does not fail alike after every shock, so some events are seen regardless.
        missed = np.log(0.1 + 0.9 * seen / sequences.recorded_above(0.0, blind, beta)).sum()
        prior = ((b_value - 1) / _B_VALUE_SD) ** 2 + (blind_mag - 4.5) ** 2
        return float(beta * above.sum() - len(mag) * math.log(density) - missed + prior / 2)

    fits = [minimize_scalar(loss, bounds=limits, args=(one,)) for one in blind_mags]
    best = int(np.argmin([fit.fun for fit in fits]))
    b_value = float(fits[best].x)
    return b_value, (len(mag) / b_value**2 + _B_VALUE_SD**-2) ** -0.5, float(blind_mags[best])


def _aftershock_level(history: History, targets: Ints, end_us: int) -> float:
    """Return the level at which the large shocks' sequences have no surplus on average."""
    shocks = targets[history.is_large[targets]]
    count, unit = history.follow(
        shocks, history.table[0, shocks].clip(max=end_us / DAY_US - 3) + 3
    )[:, 5:].T
    usual = Extension.model_fields["aftershock_level"].default
    # Small shocks inside a larger one's sequence would pass for very productive.
    own = history.surroundings.covariates[shocks, COVARIATES.index("shadow")] < 0.5
    levels = np.log10((count + 1) / (unit + 1))[own & (unit > 0)]
    return float(np.clip((levels.sum() + 3 * usual) / (len(levels) + 3), -8, 2))


def _free(config: EtasConfig, free: Sequence[str] | None, bounds: Bounds) -> Collection[str]:
    possible = [*CLASSIC, "b_value", *["extension"] * (config.form == "extended")]
    check_free(free or possible, bounds, possible)
    if "extension" in bounds:
        raise InputError("extension holds many values, and takes no bounds")
    return free or possible


def fit(
    config: EtasConfig,
    events: Events,
    span: Period,
    free: Sequence[str] | None,
    bounds: Bounds,
    workspace: Workspace,
) -> Fitted:
    free, outline = _free(config, free, bounds), config.region.outline()
    events = events.before(span.end_us)
    if (count := int(outline.contains(*_places(events.during(span))).sum())) < _MIN_TARGETS:
        raise InputError(
            f"catalog '{config.catalog}' has {count} earthquakes of min_mag {config.min_mag:g} or "
            f"more in the region from {span}, and a fit needs {_MIN_TARGETS}; lengthen the period, "
            "lower min_mag, or use the model unfitted, with generic values"
        )
    inside = set(events.id[outline.contains(*_places(events))])
    events, warnings = dithered(events, span.end_us, config.seed)
    is_inside = np.array([one in inside for one in events.id])
    targets = np.flatnonzero(is_inside & (events.time_us >= span.start_us))
    learnt = span
    if config.form == "extended" and len(targets) > MAX_TARGETS:
        targets = targets[-MAX_TARGETS:]
        learnt = Period(int(events.time_us[targets[0]]), span.end_us)

    changes: Json = {"largest_mag": config.largest_mag}
    if config.largest_mag is None or any(
        "largest_mag" in one.parameters for one in config.learning
    ):
        changes["largest_mag"] = min(round(max(events.mag.max() + 0.5, config.min_mag + 3), 2), 10)
        free = [*free, "largest_mag"]
    extension, hiding, blind_mags = config.extension, np.zeros(len(targets)), np.array([4.5])
    if "extension" in free:
        extension = Extension(scale_km=_neighbour_km(events, targets))
        table, blind_mags = event_table(events), np.arange(2.0, 9.0, 0.25)
        hiding = sequences.blinding(table, events.mag, config.min_mag, extension.scale_km)[targets]
    held = config.b_value - 1e-9, config.b_value + 1e-9
    limits = np.clip(bounds.get("b_value", (0.1, 4)), 0.1, 4) if "b_value" in free else held
    b_value, b_error, blind_mag = _magnitudes(
        config, events.mag[targets], hiding, (limits[0], limits[1]), blind_mags
    )
    changes["b_value"] = b_value if "b_value" in free else config.b_value
    if extension and "extension" in free:
        extension = extension.model_copy(update={"blind_mag": blind_mag})
    history = History(config.model_copy(update=changes | {"extension": extension}), events)
    if history.extension and "extension" in free:
        level = _aftershock_level(history, targets, span.end_us)
        history.extension = history.extension.model_copy(update={"aftershock_level": level})

    prior = generic(config, math.log10(len(targets) / 3 / learnt.days / history.area_km2))
    start = np.where([name in free for name in CLASSIC], prior, classic_of(config, prior[0]))
    posterior = Posterior(Likelihood(history, targets, learnt), start, prior, free, bounds)

    def on_step(share: float) -> None:
        workspace.progress = share
        workspace.checkpoint()

    posterior.climb(4 if history.extension else 3, config.seed, on_step)
    return _report(posterior, config.learnt(span, list(free)), learnt, b_error, warnings)


def _places(events: Events) -> tuple[Floats, Floats]:
    return events.latitude, events.longitude


def _report(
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
    changes, tables = fitted | {"learning": learning}, {}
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
