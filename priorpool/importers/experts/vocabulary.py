"""What the headers of an expert table mean."""

from __future__ import annotations

import re

from priorpool.importers.studies.headers import words_in
from priorpool.tables.answers import FORM_MARK
from priorpool.tables.compound import NUMBER
from priorpool.tables.numbers import parse_number, plain_signs
from priorpool.tables.table import Table, header_keys

FORM_FORMAT = 1

_WORDS = {
    "expert": "expert,expertname,name,forecaster,respondent,judge,source",
    "arm": "arm,treatment,condition,studyarm",
    "versus": "comparedwith,versus,vs",
    "question": "question,item",
    "scale": "scale",
    "answer": "answer,trueanswer,truth,realisation,realization,truevalue",
    "low": (
        "low,lowest,lower,lowerbound,lowerlimit,min,minimum,lowestplausible,lowestplausiblevalue,"
        "lowestplausibleaverage"
    ),
    "high": (
        "high,highest,upperbound,upperlimit,upper,max,maximum,highestplausible,highestplausiblevalue,"
        "highestplausibleaverage"
    ),
    "best": "best,bestguess,guess,forecast,prediction,estimate,bestestimate,median,mean,q2",
    "confidence": "confidence,howsure,sure,certainty",
    "sd": "sd,se,standarddeviation,standarderror",
    "nu": "nu,ν",
}
_FIELD_OF = {word: name for name, words in _WORDS.items() for word in words.split(",")}
FIELDS = [*_WORDS, "statistic", "value", "unused"]
ANSWERS = ("low", "best", "high", "confidence", "sd", "nu")
# Words that give a column's role away wherever they stand in its header.
_CUES = {
    "confidence": r"confiden(ce|t)|sure|certain(ty)?|conf",
    "low": r"low(est|er)?|min(imum)?|l[bc]l?|lwr|smallest",
    "high": r"high(est|er)?|upper|max(imum)?|u[bc]l?|upr|largest",
    "best": r"best|likely|guess|median|mode|middle|mid|central|forecast|prediction",
}
_WORDY = re.compile(
    r"plausible|realistic|bound|limit|value|estimate|most|your?|how|are|is|what|the|level|of|ci|"
    r"interval|possible|rating|percentile|quantile|%"
)
LABEL_FIELDS = ("expert", "arm", "versus", "question", "scale")
_NAMED_QUANTILES = {"lowerquartile": 0.25, "q1": 0.25, "upperquartile": 0.75, "q3": 0.75}
_PERCENTILE = re.compile(
    r"(?:q|p|x|pct|perc|percentile|quant|quantile)[ _.]?(\d+(?:[._]\d+)?)(?:th|st|rd|%|\.)?"
    r"|(\d+(?:[.,]\d+)?) ?(?:%|th)[ _-]?(?:[^\W\d]+)?|(0[.,]\d+)",
    re.IGNORECASE,
)
_BIN = re.compile(rf"[(\[]?\s*({NUMBER})\s*(?:to|-|;|, )\s*({NUMBER})\s*[)\]]?")


def field_of(header: str) -> str | None:
    keys = header_keys(header) | header_keys(re.sub(r"(?<=\w) \d\d?(\.\d)? ?%", "", header))
    return next((_FIELD_OF[key] for key in sorted(keys) if key in _FIELD_OF), None)


def role_in(header: str) -> tuple[str, frozenset[str]]:
    """The answer that a header holds, and its other words, which say what it is about."""
    if (name := field_of(header)) in ANSWERS:
        return name or "", frozenset()
    if probability := probability_of(header):
        return quantile_name(probability), frozenset()
    if edges := bin_of(header):
        return "{:.12g} to {:.12g}".format(*edges), frozenset()
    words = [word.key for word in words_in(header)]
    cued = {n: [w for w in words if re.fullmatch(cue, w)] for n, cue in _CUES.items()}
    # In "Lower confidence limit", the end of the range is what counts.
    name = next((n for n in ("low", "high", "confidence", "best") if cued[n]), "")
    if cued["low"] and cued["high"]:
        name = "confidence" if cued["confidence"] else ""
    for part in re.split(r"[_ :-]+", header) if not name else ():
        if (
            not part.isdigit()
            and (probability := probability_of(part))
            and part[:2] not in ("Q1", "Q3")
        ):
            name, words = (
                quantile_name(probability),
                [w.key for w in words_in(header.replace(part, " "))],
            )
    spent = {word for found in cued.values() for word in found}
    return name, frozenset(w for w in words if w not in spent and not _WORDY.fullmatch(w))


def answer_key(name: str) -> str | float | tuple[float, float] | None:
    """What a key of `columns` stands for: a field, a quantile's probability, or a bin."""
    return name if name in (*ANSWERS, "value") else probability_of(name) or bin_of(name)


def named_answer(text: str) -> str:
    """The role that a cell such as "lowest", "5%" or 95 names."""
    role, about = role_in(f"{text}%" if re.fullmatch(r"[1-9]\d?(\.\d)?", text) else text)
    return "" if about else role


def is_form(table: Table) -> bool:
    return any(row[-1].startswith(FORM_MARK) for row in table.preamble)


def quantile_name(probability: float) -> str:
    return f"{probability * 100:.10g}%"


def confidence_in(low: str, high: str) -> float | None:
    """From headers such as "Lower 90%" and "Upper 90%", or "Low (5%)" and "High (95%)"."""
    found = [
        float(m[1]) for header in (low, high) if (m := re.search(r"(\d+(?:\.\d+)?) ?%", header))
    ]
    if len(found) < 2:
        return None
    return found[0] if found[0] == found[1] else found[1] - found[0] if sum(found) == 100 else None


def probability_of(header: str) -> float | None:
    """For headers such as q05, p97.5, 25% and 0.75."""
    named = next((_NAMED_QUANTILES[k] for k in header_keys(header) if k in _NAMED_QUANTILES), None)
    match = _PERCENTILE.fullmatch(plain_signs(header))
    if named or match is None:
        return named
    text = (match[1] or match[2] or match[3]).replace(",", ".").replace("_", ".")
    if match[1] and len(text) == 3 and text.isdigit() and text != "100":
        text = f"{text[:2]}.{text[2]}"  # q025, q975
    probability = (
        float(text) if match[3] or (match[1] and text.startswith("0.")) else float(text) / 100
    )
    return probability if 0 < probability < 1 else None


def bin_of(header: str) -> tuple[float, float] | None:
    """For headers such as (0-10], 0.1 to 0.2 and 10% to 20%."""
    match = _BIN.fullmatch(plain_signs(header))
    ends = [parse_number(text) for text in match.groups()] if match else []
    known = [end for end in ends if end is not None]
    if len(known) != 2:
        return None
    divisor = 100 if known[1].percent else 1
    low, high = (end.value / divisor for end in known)
    return (low, high) if low < high else None
