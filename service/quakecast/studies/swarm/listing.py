"""The sequences of a catalog, as the paper's appendix lists them, and the scoresheet."""

import numpy as np

from quakecast.core.arrays import Ints, Table, records
from quakecast.core.intermediate import Workspace
from quakecast.core.time import day
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.models.swarm.config import SwarmConfig
from quakecast.models.swarm.engine import SwarmEngine
from quakecast.models.swarm.listed import members_text
from quakecast.models.swarm.scoresheet import Scoresheet
from quakecast.models.swarm.sequences import KINDS, UNCLASSED, Sequences
from quakecast.studies.swarm.specs import SequencesSpec

# A stored column of text is as wide in every row as in its longest.
_MAX_CHARACTERS = 25_000_000


def _in_order(sequences: Sequences, which: Ints) -> Ints:
    classed: Ints = which[sequences.rows["kind"][which] != UNCLASSED]
    return classed[np.argsort(sequences.rows["start_us"][classed], kind="stable")]


class SequenceListing(Experiment[SequencesSpec, SwarmConfig]):
    def __init__(self, spec: SequencesSpec, model: SwarmConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._snapshots = catalogs.scored_by(model, self.span)

    def finish(self, workspace: Workspace) -> Outcome:
        span, model = self.span, self.model
        intensity = SwarmEngine(model, self._snapshots).intensity(span)
        sequences, sheet = intensity.sequences, Scoresheet(intensity)
        closes_us, warnings = sequences.rows["closes_us"], sequences.warnings()
        which = np.flatnonzero((closes_us >= span.start_us) & (closes_us < span.end_us))
        which = _in_order(sequences, which)
        cluster = np.zeros(len(closes_us), np.int64)
        cluster[sequences.swarms()] = sheet.of_swarm
        table = sequences.table(which) | {"cluster": cluster[which]}
        events, row = sequences.members(which)
        ids: list[list[str]] = [[] for _ in which]
        for place, name in zip(row.tolist(), events.id.tolist(), strict=True):
            ids[place].append(name)
        rows = [one | {"members": own} for one, own in zip(records(table), ids, strict=True)]
        texts = [members_text(own) for own in ids]
        if len(texts) * max(map(len, texts), default=0) <= _MAX_CHARACTERS:
            table["members"] = np.array(texts, object)
        else:
            warnings.append(
                "The members are too many for a column of table `sequences`. They are in table "
                "`members`, and in this result's `sequences`."
            )
        still_open = sequences.table(_in_order(sequences, np.flatnonzero(closes_us >= span.end_us)))
        del still_open["number"]
        tables: dict[str, Table] = {
            "sequences": table,
            "members": events.table() | {name: table[name][row] for name in ("kind", "number")},
            "open_sequences": still_open,
            "clusters": sheet.clusters(),
            "mainshocks": sheet.mainshocks(span.start_us),
        }
        counts = {kind: int((table["kind"] == kind).sum()) for kind in KINDS[:UNCLASSED]}
        roles = tables["mainshocks"]["role"]
        verdict = (
            f"From {span}, mainshock events: {counts['mainshock']}; swarms: {counts['swarm']}; "
            f"multiplets: {counts['multiplet']}. Mainshocks of M {model.target_mag:g} or more "
            f"that are related to swarms: {int((roles != 'unrelated').sum())} of {len(roles)}."
        )
        if not counts["swarm"]:
            warnings.append(f"No swarm closed in the region from {span}.")
        if not len(roles):
            warnings.append(f"The region has no mainshock of M {model.target_mag:g} or more then.")
        if count := len(still_open["kind"]):
            warnings.append(
                f"Sequences still open on {day(span.end_us)}, which may yet change their kind: "
                f"{count}. They are in table `open_sequences` only."
            )
        result = {
            "verdict": verdict,
            "counts": counts,
            "sequences": rows,
            "clusters": records(tables["clusters"]),
            "mainshocks": records(tables["mainshocks"]),
            "warnings": warnings,
            **provenance(model, self._snapshots),
        }
        return Outcome(result | span.describe(), tables)
