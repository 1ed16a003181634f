"""The study of Rhoades et al. (2012): EEPAS for each class and set of predictors, and their sum."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from quakecast.core.arrays import Json, Table, content_key, table_of
from quakecast.core.errors import InputError, QuakecastError
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace, distinct
from quakecast.core.likelihood import likelihood_named
from quakecast.core.region import Outline
from quakecast.core.surface import CLASSES
from quakecast.core.time import iso
from quakecast.evaluation.paired import paired_tests
from quakecast.experiments.base import Catalogs, Experiment, Outcome, interval_columns, provenance
from quakecast.experiments.variants import changed
from quakecast.models.base import ModelConfig
from quakecast.models.eepas.config import EepasConfig
from quakecast.models.eepas.engine import EepasEngine
from quakecast.models.eepas.stages import PAPER_FOUR, fittable
from quakecast.models.eepas.targets import classes_of, outline_of
from quakecast.models.registry import fingerprint
from quakecast.studies.eepas import class_views
from quakecast.studies.eepas.class_cases import Case, cases
from quakecast.studies.eepas.spec import ClassStudySpec

_DEPTHS = {"all": False, "shallow": True}


def _scores(found: Json, measure: str) -> Json:
    own, smoothed = found[measure], found["ppe"][measure]
    difference = None if None in (own, smoothed) else own - smoothed
    return {
        "targets": found["target_events"],
        "i_ppe": smoothed,
        "i_eepas": own,
        "delta_i": difference,
    }


class ClassStudy(Experiment[ClassStudySpec, EepasConfig]):
    def __init__(self, spec: ClassStudySpec, model: EepasConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        if model.target_class or model.by_class or model.class_region:
            raise InputError("class_study chooses the classes; give it a model with none set")
        if not model.target_mag <= spec.map_mag <= model.max_mag:
            raise InputError(f"map_mag ({spec.map_mag:g}) must lie among the model's targets")
        self._snapshots = catalogs.scored_by(model, spec.period())
        self._catalog = catalog = self._snapshots["catalog"]
        # Either would fail every case alike.
        outline_of(model, catalog)
        classes_of(model, catalog, catalog.events[:0])
        self._cases = cases(spec.shallow_km)

    def classes_and_regions(self) -> tuple[Table, dict[str, tuple[Outline, Table]]]:
        read, spec = (self.model, self._catalog), self.spec
        regions = class_views.regions(*read, spec.learning(), spec.shallow_km)
        return class_views.classed(*read, spec.end), regions

    def _engine(self, config: ModelConfig) -> EepasEngine:
        assert isinstance(config, EepasConfig)
        return EepasEngine(config, self._snapshots)

    def _config(self, base: ModelConfig, shallow: bool, changes: Json) -> ModelConfig:
        depth_km = min(self.spec.shallow_km, base.max_depth_km) if shallow else base.max_depth_km
        return changed(base, changes | {"max_depth_km": depth_km})

    @cached_property
    def _read_key(self) -> str:
        spec, catalog = self.spec, self._catalog
        times = [spec.start, spec.split, spec.end, str(catalog.coverage.span())]
        return content_key([times, catalog.checksum(spec.end)])

    def _recipe(self, config: ModelConfig) -> Intermediate:
        assert isinstance(config, EepasConfig)
        learning, testing = self.spec.learning(), self.spec.testing()
        usual = (name for part in config.parts() for name in fittable(part)[1])
        free = [name for name in dict.fromkeys(usual) if name != "b_value"]

        def compute(workspace: Workspace) -> Computed:
            try:
                fitted = self._engine(config).fit(learning, free, {}, workspace)
            except QuakecastError as error:
                return Computed({"error": str(error)})
            engine = self._engine(fitted.config)
            density = engine.intensity(testing).density(engine.targets(testing))
            found = {"fit": fitted.report, "test": engine.information(testing)}
            found["config"] = fitted.config.model_dump(mode="json")
            return Computed(found, {"density": density})

        key = partial(content_key, ["case", fingerprint(config), self._read_key])
        return Intermediate(learning, key, compute)

    def _recipes(self, workspace: Workspace) -> tuple[ModelConfig, list[Intermediate]]:
        """Return the model with the b of all targets, which a class has too few for, and cases."""
        base = self._engine(self.model).fit(self.spec.learning(), ["b_value"], {}, workspace).config
        return base, [self._recipe(self._config(base, c.shallow, c.changes)) for c in self._cases]

    def _best(self, found: list[Json], name: str | None, shallow: bool) -> int | None:
        """Return the case of a class that fits best. Only the slab has shallow cases of its own."""
        shallow = shallow and name in (None, "slab")
        candidates = [
            index
            for index, case in enumerate(self._cases)
            if (case.target_class, case.shallow) == (name, shallow) and "fit" in found[index]
        ]
        return max(
            candidates, key=lambda index: found[index]["fit"]["information_rate"], default=None
        )

    def _aggregates(self, base: ModelConfig, found: list[Json]) -> dict[str, Intermediate]:
        recipes = {}
        for depths, shallow in _DEPTHS.items():
            best = {name: self._best(found, name, shallow) for name in CLASSES}
            parts = {n: self._cases[i].predictors for n, i in best.items() if i is not None}
            # With a class missing, the sum would have other targets than the simple model.
            if len(parts) == len(CLASSES):
                recipes[depths] = self._recipe(self._config(base, shallow, {"by_class": parts}))
        return recipes

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        base, recipes = self._recipes(workspace)
        yield Stage("fitting each class", distinct(recipes), 0.75)
        found = [workspace.fetch(recipe).summary for recipe in recipes]
        yield Stage("fitting the aggregates", distinct(self._aggregates(base, found).values()), 0.7)

    def _comparisons(self, computed: list[Computed], best: int) -> Iterator[Json]:
        own, first = self._cases[best], computed[best]
        for case, other in zip(self._cases, computed, strict=True):
            alike = (case.target_class, case.shallow) == (own.target_class, own.shallow)
            if alike and case is not own and "fit" in other.summary:
                with np.errstate(divide="ignore", invalid="ignore"):
                    ratios = np.log(first.arrays["density"] / other.arrays["density"])
                ours, theirs = (one.summary["test"]["expected_events"] for one in (first, other))
                tests = paired_tests(ratios, ours - theirs)
                names = {"class": own.target_class, "best": own.name, "against": case.name}
                yield names | {"targets": len(ratios)} | interval_columns(tests)

    def finish(self, workspace: Workspace) -> Outcome:
        base, recipes = self._recipes(workspace)
        computed = [workspace.fetch(recipe) for recipe in recipes]
        found = [one.summary for one in computed]
        rows: dict[int, list[Json]] = {number: [] for number in range(1, 10)}
        warnings = list[str]()
        for case, one in zip(self._cases, found, strict=True):
            rows[case.table].append(_row(case, one))
            if "error" in one:
                warnings.append(f"Table {case.table}, case {case.name}: {one['error']}.")
        chosen, comparisons = {}, list[Json]()
        for name in (None, *reversed(CLASSES)):
            if (best := self._best(found, name, False)) is not None:
                label = {"case": name or "all", "predictors": self._cases[best].name}
                rows[7].append(label | _scores(found[best]["fit"], "information_rate"))
                rows[8].append(label | _scores(found[best]["test"], "information_gain"))
                chosen[name or "all"] = found[best]["config"]
                comparisons += self._comparisons(computed, best)
        aggregates = self._aggregates(base, found)
        tables = self._aggregate_tables(aggregates, found, rows[9], warnings, workspace)
        south, north = self.model.grid().edges()[0][[0, -1]]
        middle = self.spec.section_latitude
        middle = (south + north) / 2 if middle is None else middle
        tables |= class_views.cross_section(self.model, self._catalog, middle, self.spec.end)
        tables |= {f"table_{number}": table_of(some) for number, some in rows.items() if some}
        tables |= {"comparisons": table_of(comparisons)} if comparisons else {}
        result = {
            "verdict": _verdict(rows[8], rows[9]),
            "b_value": base.model_dump()["b_value"],
            "scores": {f"table_{number}": some for number, some in rows.items()},
            "comparisons": comparisons,
            "best": chosen,
            "learning": self.spec.learning().describe(),
            "testing": self.spec.testing().describe(),
            "section_latitude": float(middle),
            "map": {"at": iso(self.spec.map_time_us), "mag": self.spec.map_mag},
            **likelihood_named("continuous"),
            **provenance(self.model, self._snapshots),
            "warnings": self._engine(self.model).warnings(self.span, self.span.end_us) + warnings,
        }
        return Outcome(result, tables)

    def _aggregate_tables(
        self,
        recipes: dict[str, Intermediate],
        found: list[Json],
        rows: list[Json],
        warnings: list[str],
        workspace: Workspace,
    ) -> dict[str, Table]:
        """Add the rows of Table 9, and return the map of the shallowest aggregate that there is."""
        drawn = None
        for depths, shallow in _DEPTHS.items():
            summed = workspace.fetch(recipes[depths]).summary if depths in recipes else {}
            simple = self._best(found, None, shallow)
            if "fit" not in summed or simple is None:
                why = summed.get("error", "a class could not be fitted")
                warnings.append(f"There is no aggregate for {depths} depths: {why}.")
                continue
            drawn = EepasConfig(**summed["config"])
            for period, part, measure in (
                ("fitting", "fit", "information_rate"),
                ("testing", "test", "information_gain"),
            ):
                for name, one in (("aggregate", summed), ("simple", found[simple])):
                    rows.append({"case": f"{period} {depths} {name}"} | _scores(one[part], measure))
        if drawn is None:
            return {}
        at = self.spec.end, self.spec.map_time_us, self.spec.map_mag
        return {"densities": class_views.densities(drawn, self._catalog, *at)}


def _row(case: Case, found: Json) -> Json:
    label = {"case": case.name, "target_class": case.target_class or "all"}
    if "error" in found:
        return label
    fit = found["fit"]
    values = {name: fit["parameters"][name] for name in PAPER_FOUR}
    on_bound = [name for name in PAPER_FOUR if name in fit["on_bound"]]
    checks = {"on_bound": on_bound, "converged": fit["converged"]}
    return label | _scores(fit, "information_rate") | values | checks


def _verdict(tested: list[Json], summed: list[Json]) -> str:
    gains = [f"{r['case']} {r['delta_i']:.2f}" for r in tested if r["delta_i"] is not None]
    if not gains:
        return "No model could be tested; the warnings say why."
    text = f"In the test period EEPAS gains over PPE, in nats per target: {', '.join(gains)}."
    scores = {row["case"]: row["i_eepas"] for row in summed}
    both = scores.get("testing all aggregate"), scores.get("testing all simple")
    if None not in both:
        text += " The aggregate scores {:.2f} over SUP, and the simple model {:.2f}.".format(*both)
    return text
