import numpy as np
import pandas as pd

import efsbp


def dated(cell, rng):
    months = pd.date_range("1980", "1999-12", freq="MS")
    flow = pd.Series(rng.exponential(10, len(months)), months)
    fit = efsbp.fit(flow, cell["model"], cell["estimator"], threshold=15, separation="45D")
    return {"peaks": fit.n, "level": fit.return_level(100)}


def screened(cell, rng):
    losses = np.append(rng.exponential(1, 40), 1e6)
    return {"suspects": efsbp.suspects(losses, cell["model"]).count}
