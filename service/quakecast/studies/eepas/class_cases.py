"""The models of the study of tectonic classes, by the table of the paper that holds them."""

from dataclasses import dataclass

from quakecast.core.arrays import Json

# A small s stands for the shallow slab alone.
_LETTERS = {"C": "crust", "I": "interface", "S": "slab", "s": "slab"}
_PREDICTORS = {
    2: ("slab", ["S", "CS", "IS", "CIS"]),
    3: ("slab", ["S", "IS", "CS", "CIS"]),
    4: ("interface", ["I", "CI", "IS", "Is", "CIS", "CIs"]),
    5: ("crust", ["C", "CI", "CS", "Cs", "CIS", "CIs"]),
    6: ("crust", ["CI/C", "CI/C weighted"]),
}
_SHALLOW_TABLE = 3


@dataclass(frozen=True)
class Case:
    """One model. `name` gives its predictors: PPE's, then any others of the time-varying part."""

    table: int
    name: str
    target_class: str | None
    shallow: bool
    predictors: Json

    @property
    def changes(self) -> Json:
        return self.predictors | {"target_class": self.target_class}


def _predictors(name: str, shallow_km: float) -> Json:
    sets, _, weighted = name.partition(" ")
    smoothed, _, precursory = sets.partition("/")
    return {
        "ppe_classes": [_LETTERS[letter] for letter in smoothed],
        "precursor_classes": [_LETTERS[letter] for letter in precursory or smoothed],
        "slab_predictor_max_depth_km": shallow_km if "s" in sets else None,
        "weights": "aftershocks" if weighted else "equal",
    }


def cases(shallow_km: float) -> list[Case]:
    """Return the models of Tables 1 to 6."""
    plain: Json = {"ppe_classes": None, "precursor_classes": None, "weights": "equal"}
    return [
        *(Case(1, name, None, name == "shallow", plain) for name in ("all", "shallow")),
        *(
            Case(table, name, target, table == _SHALLOW_TABLE, _predictors(name, shallow_km))
            for table, (target, names) in _PREDICTORS.items()
            for name in names
        ),
    ]
