"""The last phases of a gated cine, which short heartbeats did not last long enough to measure."""

import numpy as np

Key = tuple[int, ...]


def complete_phases(
    heads: np.ndarray, keys: np.ndarray, images: list[np.ndarray], axis: int
) -> tuple[list[np.ndarray], list[str]]:
    """Give those phases the lines that they lack from an earlier one, since the heart then rests.

    `images` lists the records of each row of `keys`, whose column `axis` is the phase. Both are sorted.
    """
    found: dict[Key, np.ndarray] = dict(zip(map(tuple, keys.tolist()), images, strict=True))
    line = np.unique(np.c_[heads["line"], heads["partition"]], axis=0, return_inverse=True)[1].ravel()
    phases, changed = np.unique(keys[:, axis]).tolist(), []
    for others in np.unique(np.delete(keys, axis, axis=1), axis=0).tolist():
        beat = [(*others[:axis], phase, *others[axis:]) for phase in phases]
        lines = [set(line[found[key]].tolist()) if key in found else set() for key in beat]
        usual = sorted(map(len, lines))[len(lines) // 2]
        last_whole = max(index for index, each in enumerate(lines) if len(each) >= usual)
        for index in range(last_whole + 1, len(beat)):
            # Lines that change from phase to phase are undersampling, and are left to the reconstruction.
            donors = [
                each for each in range(index) if lines[index] < lines[each] and len(lines[each]) <= usual
            ]
            if donors:
                donor = found[beat[donors[-1]]]
                lent = donor[~np.isin(line[donor], list(lines[index]))]
                found[beat[index]] = np.union1d(found.get(beat[index], lent), lent)
                lines[index] = lines[donors[-1]]
                changed.append(index)
    note = (
        f"the heartbeats differ in length, so from phase {min(changed, default=0)} on (counted from 0), "
        f"{len(changed)} image(s) take some or all of their lines from an earlier phase"
    )
    return [found[key] for key in sorted(found)], [note] * bool(changed)
