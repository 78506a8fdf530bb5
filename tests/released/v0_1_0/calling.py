import efsbp


def shape(cell, rng):
    return {"shape": efsbp.fit(rng.pareto(2, cell["n"]), cell["model"], cell["estimator"]).shape}
