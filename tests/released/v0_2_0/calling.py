import efsbp


def fitted(cell, rng):
    fit = efsbp.fit(rng.pareto(2, cell["n"]), cell["model"], cell["estimator"], threshold=0.1)
    return {"shape": fit.shape, "level": fit.return_level(100)}


def attacked(cell, rng):
    x, subject = rng.pareto(2, cell["n"]), (cell["model"], cell["estimator"])
    return {
        "count": efsbp.breakdown(x, *subject).upper,
        "reached": efsbp.damage(x, *subject).shape_reached[1],
        "guaranteed": efsbp.guarantee(x, cell["model"]).shape[0],
    }
