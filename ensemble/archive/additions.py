"""Say so when a sweep will grow stored runs again, only to add measures to them."""

import numpy as np

from ..sweep.point import tag_items
from ..sweep.sweep import Sweep
from .folder import Folder
from .index import Index, complete, present
from .store import retrying


def addition_notes(sweep: Sweep, folder: Folder, indexes: tuple[Index, Index] | None = None) -> list[str]:
    """One sentence, or none if every stored run of the sweep has all that it asks for.

    A writer's `indexes` of the runs and the additions spare reading them again.
    """
    runs, additions = indexes or (Index(folder.runs), Index(folder.additions))
    retrying(lambda: runs.catch_up(folder.runs.parts()))
    retrying(lambda: additions.catch_up(folder.additions.parts()))
    count, lacking = 0, set[str]()
    for point in sweep.contents.points:
        if not runs.tags(point.id, sweep.seed):
            continue
        replicates = np.flatnonzero(present(runs, point.id, sweep.seed, np.arange(point.replicates)))
        where = [runs, additions], point.id, sweep.seed
        if not (short := int((~complete(*where, point.measuring.tag, replicates)).sum())):
            continue
        count += short
        keys = {key for key, _ in tag_items(point.measuring.tag)} - lacking
        lacking |= {key for key in keys if not complete(*where, f"{key}@", replicates).all()}
    if not count:
        return []
    # A user's measure has the key NAME.vVERSION.COLUMNS.
    names = ", ".join(sorted(" version ".join(key.rpartition(".")[0].split(".v")) or key for key in lacking))
    least = "at least " * bool(sweep.contents.settings.until)
    return [
        f"Adding {names or 'snapshots'} to {least}{count:,} stored run{'s' * (count > 1)}. "
        "Each is grown again from its seed to be measured, and keeps its id and its other values."
    ]
