"""The words and units in which figures and tables show a setting or a column."""

_WORDS = {
    "tq_years": "quiet time Tq (years)",
    "radius_km": "radius R (km)",
    "ta_years": "alarm duration Ta (years)",
    "depth": "depth (km)",
    "mag": "magnitude",
    "min_mag": "least magnitude",
    "log_ratio": "ln of the rate over the uniform one",
    "p_value": "p-value",
    "auc": "ROC area",
    "mu": "background factor μ",
    "A": "productivity A",
    "c_days": "Omori c (days)",
    "alpha": "α (per magnitude)",  # noqa: RUF001
    "p": "Omori p",
    "D_km2": "kernel size D (km²)",
    "q": "kernel decay q",
    "gamma": "γ (per magnitude)",  # noqa: RUF001
}
_UNITS = {"km": "km", "km2": "km²", "days": "days", "years": "years", "deg": "degrees"}


def label(name: str) -> str:
    """Return a name in words, as "margin (km)" for `margin_km`."""
    name = name.rpartition(".")[2]
    *words, last = name.split("_")
    if name in _WORDS:
        return _WORDS[name]
    return (
        f"{' '.join(words)} ({_UNITS[last]})"
        if words and last in _UNITS
        else " ".join([*words, last])
    )


def capital(text: str) -> str:
    """Start an axis label with a capital, unless it starts with a symbol."""
    return text[0].upper() + text[1:] if text[:1].isascii() and text[1:2].isalpha() else text
