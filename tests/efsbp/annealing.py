"""Simulated annealing over the samples that differ from a given one in at most j places.

It shares no code and no theory with the package, so it can challenge any proved bound. Many chains
advance together. A chain holds j *places* of the sorted sample and the *values* put there. The
extremes of robust statistics lie on ties, next to 0 and far away, where small steps never arrive,
so most proposals jump there directly.
"""

import numpy as np


def _pick(rows, rng):
    """One random entry of each row."""
    return rows[np.arange(len(rows)), rng.integers(rows.shape[1], size=len(rows))]


def _proposals(altered, current, unit, positive, rng):
    """A new value for one outlier of each chain, whose value is ``current``."""
    chains, n = altered.shape
    a, b, c = (_pick(altered, rng) for _ in range(3))
    middle = np.sort(altered)[:, (n - 1) // 2 : n // 2 + 1]
    small = rng.normal(size=chains) * 10 ** rng.uniform(-6, 0, chains)
    far = unit * 1e13 * rng.uniform(1, 100, chains)
    choices = np.array(
        [
            a,
            a,
            _pick(middle, rng),
            np.full(chains, unit * 1e-18),
            far,
            np.full(chains, unit * 1e-18) if positive else -far,
            current * np.exp(small),
            current + small * middle[:, 0],
            a * (1 + small * 1e-3),
            a + (b - a) * rng.random(chains),
            a + b - c,
        ]
    )
    value = _pick(choices.T, rng)
    allowed = (np.abs(value) < unit * 1e16) & (value >= unit * 1e-18 if positive else True)
    return np.where(allowed, value, a)


def anneal(x, j, objective, rng, *, positive, steps=200, chains=32, enough=np.inf):
    """The largest value of ``objective`` found within j replacements, and the sample that has it.

    ``objective`` takes samples as rows, in the order of ``x``, and gives one number for each; NaN
    counts as the worst. Any increasing function of it does about as well, because the temperature
    follows the size of recent changes. ``positive`` keeps outliers above 0. The search stops early
    once it has reached ``enough``.
    """
    x, everyone = np.asarray(x, float), np.arange(chains)
    n, order = len(x), np.argsort(x)
    unit = np.median(np.abs(x[x != 0]))

    def build(places, values):
        altered = np.tile(x, (chains, 1))
        altered[everyone[:, None], order[places]] = values
        return altered

    def score(altered):
        with np.errstate(all="ignore"):
            return np.fmax(objective(altered), -np.inf)

    altered = np.tile(x, (chains, 1))
    best, witness = score(altered)[0], x.copy()
    if j == 0:
        return best, witness

    # Each chain starts from a block of neighbours, which may wrap around, moved to one value.
    places = (rng.integers(n, size=(chains, 1)) + np.arange(j)) % n
    values = np.repeat(_proposals(altered, _pick(altered, rng), unit, positive, rng)[:, None], j, 1)
    altered = build(places, values)
    scores, typical = score(altered), 0.0
    for step in range(steps):
        slot, kind = rng.integers(j, size=chains), rng.random(chains)
        new_places, current = places.copy(), values[everyone, slot]
        # A place is exchanged for a free one: next to a taken one if that is free, or else any.
        free = rng.random((chains, n))
        free[everyone, (_pick(places, rng) + rng.choice([-1, 1], chains)) % n] += kind < 0.25
        free[everyone[:, None], places] = -1
        new_places[everyone, slot] = np.where(
            kind < 0.55, free.argmax(axis=1), places[everyone, slot]
        )
        # A new value goes to one outlier, to all that are tied with it, or to a random share.
        chosen = np.arange(j) == slot[:, None]
        chosen |= (kind > 0.8)[:, None] & (values == current[:, None])
        chosen |= (kind > 0.95)[:, None] & (rng.random((chains, j)) < rng.random((chains, 1)))
        value = _proposals(altered, current, unit, positive, rng)
        new_values = np.where(chosen & (kind > 0.4)[:, None], value[:, None], values)
        trial = build(new_places, new_values)
        new_scores = score(trial)

        with np.errstate(invalid="ignore"):
            loss = scores - new_scores
        if len(losses := loss[(loss > 0) & (loss < np.inf)]):
            typical = 0.9 * typical + 0.1 * np.sort(losses)[len(losses) // 4]
        taken = ~(loss > typical * (1 - step / steps) ** 2 * rng.exponential(size=chains))
        places[taken], values[taken] = new_places[taken], new_values[taken]
        altered[taken], scores[taken] = trial[taken], new_scores[taken]
        if scores.max() > best:
            best, witness = scores.max(), altered[scores.argmax()].copy()
        if best >= enough:
            break
        if (step + 1) % max(steps // 10, 1) == 0:  # the worst quarter starts again from the best
            ranking = np.argsort(scores)
            for state in (places, values, altered, scores):
                state[ranking[: chains // 4]] = state[ranking[chains - chains // 4 :]]
    return best, witness
