"""New inputs for the catastrophe template, and what they must give. Nothing here calls aggloss."""

import numpy as np
from scipy import stats


def scenario():
    """Three certain events, by listing every year of up to 15 of each."""
    rates, losses = np.array([0.6, 0.09, 0.013]), np.array([30.0, 140, 450])
    inputs = {"Event_rates": rates.tolist(), "Event_means": losses.tolist(), "Event_sds": [], "Event_exposures": []}
    inputs |= {"Limits": [100, 200], "Attachments": [100, 200], "Reinstatements": [1, 0], "Reinstatement_rates": [0.5]}
    inputs |= {"Placed_shares": [0.8], "Principle": "expected_value", "Risk_parameter": 0.5, "Expenses": 0.1}
    years = np.indices((16, 16, 16)).reshape(3, -1).T
    chance = stats.poisson.pmf(years, rates).prod(axis=1)
    first, second = np.minimum(years @ [0, 40, 100], 200), np.minimum(years @ [0, 0, 200], 200)
    expected, restored = np.array([chance @ first, chance @ second]), np.minimum(first, 100) / 100
    premiums = expected * 1.5 / 0.9 / [1 + 0.5 * chance @ restored, 1]
    ceded = 0.8 * (first - 0.5 * premiums[0] * restored) + second
    largest = ((years > 0) * losses).max(axis=1)

    def curve(amounts):
        order, periods = np.argsort(amounts), np.array([2, 5, 10, 25, 50, 100, 200, 250, 500, 1000])
        return amounts[order][np.cumsum(chance[order]).searchsorted(1 - 1 / periods)]

    known = {"Average_annual_loss": [rates @ losses], "Expected_losses": expected, "Premiums": premiums}
    known |= {"Paybacks": [100, 200] / premiums, "Chances_exhaust": [chance @ (first == 200), chance @ (second == 200)]}
    known |= {"AEP_gross": curve(years @ losses), "AEP_net": curve(years @ losses - ceded)}
    kept = largest - 0.8 * np.clip(largest - 100, 0, 100) - np.clip(largest - 200, 0, 200)
    known |= {"OEP_gross": curve(largest), "OEP_net": curve(kept)}
    return inputs, known | {"Margin_paid": [premiums @ [0.8, 1] - chance @ ceded]}
