"""Dates, times and durations, which statistical programs store as counts from an epoch.

pyreadstat would drop the days of a duration, take DTDATE for days, and fail on one late date.
"""

import re

import numpy as np
import pandas as pd

from .problems import caution

_DAY = 86_400
_EPOCHS = {"SAS": "1960-01-01", "Stata": "1960-01-01", "SPSS": "1582-10-14", "R": "1970-01-01"}
# The program, what is shown, the seconds in one unit, and the formats, classes or units.
_FORMATS = [
    ("SAS", "datetime", 1, "DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM.*"),
    ("SAS", "datetime", 1, "(B|E|IS)8601D[TNZX]|EURDFDT"),
    ("SAS", "date", _DAY, "(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]"),
    ("SAS", "date", _DAY, "DATE|MONYY|YYMON|(B|E|IS)8601DA|JULIAN|NLDATE.*|EURDF(DD|DE|MY|W.X)"),
    ("SAS", "date", _DAY, "YEAR|QTRR?|MONTH|MONNAME|DAY|WEEKDAY|DOWNAME"),
    ("SAS", "time or datetime", 1, "TOD|TIMEAMPM|(B|E|IS)8601(TM|TZ|LZ)"),
    ("SAS", "time or duration", 1, "TIME|HHMM|HOUR|MMSS"),
    ("Stata", "date", _DAY, "%-?t?d.*"),
    ("Stata", "time or datetime", 0.001, "%-?tc[Hh]{2}:MM(:SS)?"),
    ("Stata", "datetime", 0.001, "%-?t[cC].*"),
    ("SPSS", "date", 1, "[AEJS]?DATE|(Q|MO|WK)YR"),
    ("SPSS", "datetime", 1, "DATETIME|YMDHMS"),
    ("SPSS", "time or duration", 1, "TIME"),
    ("SPSS", "duration", 1, "[DM]TIME"),
    ("R", "date", _DAY, "Date"),
    ("R", "datetime", 1, "POSIXct"),
    *[("R", "duration", n, unit) for unit, n in [("secs", 1), ("mins", 60), ("hours", 3600)]],
    *[("R", "duration", n * _DAY, unit) for unit, n in [("days", 1), ("weeks", 7)]],
]
# Stata's %tC counts the leap second that came before each of these months.
_AFTER_LEAP_SECOND = sorted(
    [f"{year}-01" for year in [*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017]]
    + [f"{year}-07" for year in [1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015]]
)


def as_dates(numbers: pd.Series, name: str, program: str, format: str) -> pd.Series:
    """What a column's format makes of its numbers, which stay numbers under any other format."""
    found = [row[1:3] for row in _FORMATS if row[0] == program and re.fullmatch(row[3], format)]
    if not found:
        return numbers
    (shown, unit), epoch = found[0], np.datetime64(_EPOCHS[program], "us")
    seconds = numbers.to_numpy(dtype=float) * unit
    low, high = (np.array(["0001", "10000"], "M8[us]") - epoch) / np.timedelta64(1, "s")
    if len(beyond := numbers[(seconds < low) | (seconds >= high)]):
        caution(
            f"Column {name!r} has the date {beyond.iloc[0]:.15g}, which is not in the years 1 to "
            f"9999, so it was left as {program}'s numbers. Correct it, or pass "
            f'``na_values=["{beyond.iloc[0]:.15g}"]`` if it means missing.'
        )
        return numbers
    fraction, whole = np.modf(seconds)
    span = whole.astype("m8[s]") + np.round(fraction * 1e6).astype("m8[us]")
    if "tC" in format:
        leaps = np.array(_AFTER_LEAP_SECOND, "M8[s]") + np.arange(len(_AFTER_LEAP_SECOND))
        span -= np.searchsorted(leaps, epoch + span, "right").astype("m8[s]")
    moments = pd.Series(epoch + span)
    if shown.startswith("time") and not ((seconds < 0) | (seconds >= _DAY)).any():
        return moments.dt.time
    if shown == "date" and not (seconds % _DAY > 0).any():
        return moments.dt.date
    return pd.Series(span) if shown.endswith("duration") else moments
