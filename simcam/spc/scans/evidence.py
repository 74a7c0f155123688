"""How well a guess at the order explains the readings as those of a picture.

Two things speak for a guess: the coarse patterns have the large coefficients, and the signs of the
coefficients join into edges and flat areas. Both are weighed as log-likelihoods, in nats.
"""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from scenes.errors import InputError

# A coefficient's size falls as (1 + u + v)^-a · ((1 + u)(1 + v))^-b; these (a, b) span smooth to textured.
DECAYS = np.array([(0.5, 0), (1, 0), (1.5, 0), (2.5, 0), (0, 0.6), (0, 1), (0.5, 0.7), (1, 0.7), (1, 1.2)])
NOISE_SHARES = np.append(0, np.geomspace(1e-4, 1, 13))  # of the largest coefficient
CLASSES_AN_OCTAVE = 3
N_DRAWS = 32
MOST_ORDERS = 4  # of those with ties, and again of those without
# In trials on photographs and phantoms, right guesses were mostly far above these, and wrong ones below.
CLEAR_LEAD = 12.0  # nats over the next guess
COHERENT = 3.5  # standard deviations smoother than with random signs
CLEAR_TIES = 3.5  # standard deviations smoother than with random tie-breaks
CLEAN = 7.0  # likewise; above this, the image and not the noise sets the roughness
ALIKE = 0.999  # images that correlate this well are the same answer
FEWEST = 16  # coefficients, below which the data cannot choose


class Guess(NamedTuple):
    """An order and a layout, and the coefficients that the readings would then be.

    Attributes:
        values: real or complex, of the patterns with `down` and `across` as their fineness.
        quiet: what is left of the readings, which should hold only noise.
        render: makes the image of such coefficients.
        ties: the order's sort key for each value, where it needs a tie-break.
        source: whatever the family needs to build the scan.
    """

    order: str
    layout: str
    values: np.ndarray
    quiet: np.ndarray
    down: np.ndarray
    across: np.ndarray
    render: Callable[[np.ndarray], np.ndarray]
    ties: np.ndarray | None
    source: Any

    def __str__(self) -> str:
        return f"--order {self.order} --layout {self.layout}"


def size_evidence(guess: Guess, unit: float) -> float:
    """The likelihood of Laplace variables whose scale falls with fineness to a floor of noise."""
    is_complex = np.iscomplexobj(guess.values)
    sizes = (np.abs(guess.values.real) + np.abs(guess.values.imag)) / unit
    if 0 < np.count_nonzero(sizes) < 0.8 * sizes.size:  # a coarse converter's zeros are not really so small
        sizes = np.maximum(sizes, 0.5 * np.median(sizes[sizes > 0]))
    u, v = (np.round(CLASSES_AN_OCTAVE * np.log2(1.0 + k)).astype(int) for k in (guess.down, guess.across))
    classes = u * (v.max() + 1) + v
    used = np.flatnonzero(np.bincount(classes))
    counts, totals = np.bincount(classes)[used] * (1 + is_complex), np.bincount(classes, sizes)[used]
    u, v = (2 ** (k / CLASSES_AN_OCTAVE) for k in np.divmod(used, v.max() + 1))
    scales = np.hypot((u + v - 1) ** -DECAYS[:, :1] * (u * v) ** -DECAYS[:, 1:], NOISE_SHARES[:, None, None])
    level = (totals / scales).sum(axis=-1) / counts.sum()
    best = (-counts.sum() * np.log(level + 1e-12) - np.log(scales) @ counts).max()
    # Without a floor, exact data would make any two guesses with nothing left over infinitely good.
    quiet = np.abs(guess.quiet).mean() / unit + 1e-3 if guess.quiet.size else 1.0
    return float(best - guess.quiet.size * np.log(quiet))


def roughness(image: np.ndarray) -> float:
    """Low for flat areas parted by edges. The root makes one large step cheaper than several small ones."""
    return float(sum(np.sqrt(np.abs(np.diff(image, axis=axis))).sum() for axis in (0, 1)))


def _smoother_by(guess: Guess, others: Iterable[np.ndarray]) -> tuple[float, float]:
    """Compare the image with those of `others`, in standard deviations and in nats."""
    chance = np.array([roughness(guess.render(values)) for values in others])
    own = roughness(guess.render(guess.values))
    if not own or not chance.std():
        return 0.0, 0.0
    deviations = max(float((chance.mean() - own) / chance.std(ddof=1)), 0.0)
    # Far out, the normal law overstates what each coefficient can say.
    return deviations, min(deviations**2 / 2, guess.values.size * abs(np.log(chance.mean() / own)))


def _coherence(guess: Guess) -> tuple[float, float]:
    """How much smoother the image is than with random signs. The few largest would drown the rest."""
    rng, sizes = np.random.default_rng(0), np.abs(guess.values)
    kept = sizes > np.quantile(sizes, 0.97)
    signs = (np.where(kept, 1, rng.choice([-1, 1], sizes.size)) for _ in range(N_DRAWS))
    return _smoother_by(guess, (guess.values * each for each in signs))


def _ties_hold(guess: Guess) -> bool:
    """Whether the tie-break beats random ones. The first few would drown the rest, and may be luck."""
    if guess.ties is None:
        return True
    rng, size = np.random.default_rng(0), guess.values.size
    later = np.arange(size) >= min(size // 8, 32)
    shuffles = (np.lexsort((rng.random(size) * later, guess.ties)) for _ in range(N_DRAWS))
    return _smoother_by(guess, (guess.values[shuffle] for shuffle in shuffles))[0] >= CLEAR_TIES


def _alike(first: np.ndarray, second: np.ndarray) -> bool:
    """No readings tell an image from its transpose, or from its mirror image about the first pixel."""
    first, views = first - first.mean(), [second - second.mean()]
    for axis in (0, 1):
        views += [np.roll(np.flip(view, axis), 1, axis) for view in views]
    views += [view.T for view in views if view.T.shape == first.shape]
    least = ALIKE * np.sqrt((first**2).sum() * (views[0] ** 2).sum())
    return any((first * view).sum() >= least for view in views)


def rank(guesses: Iterable[Guess], unit: float) -> list[tuple[float, Guess]]:
    """Keep, in the order in which they came, the guesses whose sizes fit best, with that evidence.

    Sizes say little about a tie-break, so an order stays or goes with all of its tie-breaks.
    """
    kept: dict[tuple[str, str], list[tuple[float, Guess]]] = {}
    for order, same_order in groupby(guesses, lambda guess: guess.order.partition(":")[0]):
        for guess in same_order:
            kept.setdefault((order, guess.layout), []).append((size_evidence(guess, unit), guess))
        best = sorted(kept, key=lambda name: -max(evidence for evidence, _ in kept[name]))
        plain = [name for name in best if kept[name][0][1].ties is None]
        tied = [name for name in best if name not in plain]
        kept = {name: kept[name] for name in kept if name in plain[:MOST_ORDERS] + tied[:MOST_ORDERS]}
    return [each for group in kept.values() for each in group]


class Weighed(NamedTuple):
    guess: Guess
    evidence: float
    coherence: float
    roughness: float


def weigh(contenders: list[tuple[float, Guess]]) -> list[Weighed]:
    """Add the evidence of the signs, and sort. Of guesses that give the same image, the first is kept."""
    distinct: list[tuple[float, Guess, np.ndarray]] = []
    for sizes, guess in contenders:
        image = guess.render(guess.values)
        twin = next((index for index, each in enumerate(distinct) if _alike(each[2], image)), None)
        if twin is None:
            distinct.append((sizes, guess, image))
        elif sizes > distinct[twin][0] + CLEAR_LEAD:
            distinct[twin] = sizes, guess, image
    weighed = []
    for sizes, guess, image in distinct:
        deviations, nats = _coherence(guess)
        weighed.append(Weighed(guess, sizes + nats, deviations, roughness(image)))

    # Complete scans of one layout only move the same coefficients about, often just shuffling the pixels.
    # Their images can be compared outright, which with clean data is surer than any law of sizes.
    top = max(weighed, key=lambda each: each.evidence)
    peers = [each for each in weighed if each.guess.layout == top.guess.layout]
    if top.guess.values.size == distinct[0][2].size and max(each.coherence for each in peers) > CLEAN:
        least = min(each.roughness for each in peers)
        weighed = [
            each._replace(evidence=top.evidence - each.guess.values.size * np.log(each.roughness / least))
            if each.guess.layout == top.guess.layout
            else each
            for each in weighed
        ]
    return sorted(weighed, key=lambda each: -each.evidence)


def choose(contenders: list[tuple[float, Guess]], *, order_stated: bool) -> Guess:
    """Return the guess that stands out. Refuse if none does."""
    if order_stated and len(contenders) == 1:
        return contenders[0][1]
    if max((guess.values.size for _, guess in contenders), default=0) < FEWEST:
        raise InputError("these readings are too few to show their order; state it with --order and --layout")
    (best, evidence, coherence, _), *rivals = weigh(contenders)
    lead = evidence - rivals[0].evidence if rivals else np.inf
    cleaner = [each.guess for each in rivals if each.coherence > max(1.4 * coherence, coherence + 3)]
    # An order with no ties has its large coefficients in telltale places, which is proof enough.
    if not order_stated and coherence < COHERENT and (best.ties is not None or lead < 3 * CLEAR_LEAD):
        reason = "none of the usual orders makes a picture of them"
    elif not order_stated and not _ties_hold(best):
        reason = f"they look like {best.order.split(':')[0]}, but none of its usual tie-breaks stands out"
    elif cleaner:
        reason = f"their sizes speak for {best}, but {cleaner[0]} gives the cleaner picture"
    elif lead < CLEAR_LEAD:
        reason = f"{best} fits about as well as {rivals[0].guess}"
    else:
        return best
    raise InputError(
        f"the readings do not show which patterns were displayed: {reason}; check --shape, state the scan "
        f"outright (the best guess is {best}), or pass the patterns themselves"
    )


def doubt(stated: Guess) -> list[str]:
    """A note if a scan that was stated outright does not make a picture."""
    if stated.values.size < 16 * FEWEST or (_coherence(stated)[0] >= COHERENT and _ties_hold(stated)):
        return []
    return [f"the readings do not confirm {stated}; unless they are very noisy, the image is wrong"]
