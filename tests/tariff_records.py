"""Small records of the Utility Rate Database."""

import json


def schedule(period=lambda month, hour: 0):
    """Months count from 0."""
    return [[int(period(month, hour)) for hour in range(24)] for month in range(12)]


def tiers(*steps, unit=None):
    """From price, limit, price, ..., price."""
    stated = [{"rate": price} for price in steps[::2]]
    for tier, limit in zip(stated, steps[1::2], strict=False):
        tier["max"] = limit
    return [tier | ({"unit": unit} if unit else {}) for tier in stated]


def afternoons(kind, *periods):
    """The second period holds from 12:00 to 18:00 on weekdays."""
    return {
        f"{kind}ratestructure": list(periods),
        f"{kind}weekdayschedule": schedule(lambda month, hour: 12 <= hour < 18),
        f"{kind}weekendschedule": schedule(),
    }


def record(energy=None, flat=None, **fields):
    return (
        {"energyratestructure": [energy or tiers(0.1)]}
        | ({"flatdemandstructure": [flat], "flatdemandmonths": [0] * 12} if flat else {})
        | fields
    )


def saved(folder, content, name="rate.json"):
    (folder / name).write_text(json.dumps(content))
    return str(folder / name)
