"""What a table's own words say about its figures. Whatever they leave unsaid stays open."""

from __future__ import annotations

import re
from collections.abc import Collection


def words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


CONTROL = words(
    r"\b(?:control|(?<!no )(?<!with )(?<!without )controls|ctrl|placebo|comparison|"
    r"comparator|(?:usual|standard|routine)(?: of)? care|"
    r"sham|as usual|(?-i:TAU)|wait(?:ing)?[- ]?list|no (?:intervention|treatment)|"
    r"untreated)\b(?! var)"
)
CONTROL_SUMMARY = words(
    rf"(?=.*{CONTROL.pattern})(?=.*\b(means?|average|avg|s\.?d|std|deviation)\b).*"
)
_SPAN = (
    r"(?:weeks?|wks?|months?|mos?|mths?|years?|yrs?|days?|h(?:ours?|rs?)?|min|visits?|"
    r"waves?|[tmwdy])"
)
TIME = words(
    r"(?:(?:at|after|during|to|of|from|the|and|end|index|time|point|final|initial|base-?line|"
    r"(?:end|mid)-?(?:line|point)|before|follow[- ]?up|(?:pre|post)-?(?:test|treatment|"
    r"intervention)?|"
    rf"changes?|Δ|{_SPAN}|\d+)(?![^\W\d])[\W_]*)+"
)
OWN_ROW = words(r"\W*(?:s\.?[de]\b|\d\d ?% ?c\.?i|(?:\w+ )?[pqt][- ]?(?:val|stat)|range\W*$|iqr)")
STATISTICS = {
    "sd": r"\bs\.? ?d\.?s?\b\.?|standard deviations?|\bst(?:d|and)?\.? ?dev\w*\.?",
    "se": r"\bs\.? ?e\.?m?s?\b\.?|standard[ -]errors?|\bstd?\.? ?err\w*\.?",
    "t": r"\b[tz][- ]?(?:stat\w*|values?|ratios?)\b",
    "p": r"\bp[- ]? ?val(?:ues?)?\b",
    "interval": r"\bc\.?i\.?s?\b|\bcri\b|(?:confidence|credible) (?:intervals?|limits)",
    "iqr": (
        r"\biqrs?\b|inter-? ?quartile ranges?|\bq1\W+q3\b|p?25\w*\W+(?:to |"
        r"and )?p?75\w*(?: percentiles?)?"
    ),
    "range": r"(?<!quartile )\brange\b|\bmin\w*\W+max\w*\b",
}
ANY_STATISTIC = "|".join(STATISTICS.values())
_PLACES = {"(": r"parenthes[ei]s|round brackets", "[": r"(?<!round )brackets"}
_LEVEL = words(r"(\d\d(?:\.\d+)?) ?(?:%|percent)[ -]?(?:c\.?r?i\b|conf|cred)")
_MEASURES = (
    ("MD", r"marginal effects?|linear probability"),
    ("logOR", r"log[- ]odds"),
    ("OR", r"odds[- ]ratios?|(?-i:\b[aA]?OR\b)"),
    ("IRR", r"rate ratios?|(?-i:\ba?IRR\b)"),
    ("RR", r"risk ratios?|relative risks?(?! red)|(?-i:\ba?RR\b)"),
    ("HR", r"hazard ratios?|(?-i:\b[aA]?HR\b)"),
    (
        "SMD",
        r"standardi[sz]ed (?:mean |treatment )?(?:diff|effect)|cohen|hedges|(?-i:\bSMD\b)|"
        r"in (?:sd|standard deviation) units",
    ),
    ("?", r"logit|logistic|probit|poisson|tobit|\bcox\b|binomial|exponentiated|effect size"),
    (
        "?",
        (
            r"\bratio\b|\bl(?:og|n)[ (_]|\bl(?:og|n)?(?:wage|inc|earn|cons)|relative|"
            r"reduction|efficacy"
        ),
    ),
    ("?", r"standardi[sz]ed|normali[sz]ed|z[- ]score"),
)
COUNTED = (
    r"\b(?:n|no\.?|numbers?|counts?|frequenc\w+)(?: of [\w -]{3,30})? ?[(\[](?:%|percent\w*)[)\]]"
)
PERSON_TIME = words(r"(?:person|patient|participant|child|woman)[- ]?(?:y(?:ea)?rs?|months?|days?)")
_LOCATIONS = {
    "mean": r"\bmeans?\b",
    "median": r"\bmedians?\b",
    "events": rf"{COUNTED}|\bare (?:the )?(?:numbers?|counts?)(?: of \w+)?(?:\.|$| unless)",
}


def locations_in(text: str) -> list[str]:
    return [name for name, pattern in _LOCATIONS.items() if words(pattern).search(text)]


def footnotes(label: str, notes: str) -> str:
    """What the notes say under the marks that a label carries."""
    marks = [f"^{mark}" for run in re.findall(r"\^([\w,]+)", label) for mark in run.split(",")]
    marks += re.findall(r"[†‡§¶]|(?<!\*)\*(?!\*)", label)
    found = (
        re.search(rf"(?<!\*){re.escape(mark)} ?([^\^†‡§¶*]+)", notes)
        for mark in marks
        if mark != "^"
    )
    return " ".join(match[1] for match in found if match)


def statistics_in(text: str) -> list[str]:
    return [name for name, pattern in STATISTICS.items() if re.search(pattern, text, re.IGNORECASE)]


def bracket_meaning(mark: str, possible: Collection[str], *texts: str) -> str:
    """The first of these texts that speaks of such brackets decides, if it names one thing."""
    for text in texts:
        if named := _named_beside(mark, text) & set(possible):
            return named.pop() if len(named) == 1 else ""
    return ""


def _named_beside(mark: str, text: str) -> set[str]:
    # "standard deviation (SD)" defines an abbreviation; it says nothing about brackets.
    text = re.sub(rf"({ANY_STATISTIC}) \(\w+\)", r"\1", text, flags=re.IGNORECASE)
    paired = (
        r"\b(?:means?|medians?)(?: values| changes?)?(?:,| and| with)(?: their|"
        rf" the)? (?:\d\d ?% ?)?({ANY_STATISTIC})(?!,? s|:|=)"
    )
    shown = {"(": r"\(([^()]*)\)", "[": r"\[([^\[\]]*)\]"}.get(mark, r"(?:±|\+/-)\s*(\S+(?: \w+)?)")
    parts = re.findall(shown, text) or re.findall(paired, text, re.IGNORECASE)
    for sentence in re.split(r"(?<=[a-z)]{3})[.;] ", text) if mark in _PLACES else ():
        clauses = re.split(r"(?<=theses|thesis)\b|(?<=ackets)\b", sentence)
        for at, clause in enumerate(clauses):
            if re.search(_PLACES[mark], clause, re.IGNORECASE):
                parts.append(clause if statistics_in(clause) else "".join(clauses[at + 1 : at + 2]))
    return {name for part in parts for name in statistics_in(part)}


def interval_level(*texts: str) -> float | None:
    return next((float(match[1]) for text in texts if (match := _LEVEL.search(text))), None)


def measure_in(*texts: str) -> str:
    """The kind of effect: "MD" unless the table speaks of another; "?" if it may be another."""
    text = re.sub(r"(?i)log[- ]?likelihood|relative to", "", " ".join(texts))
    found = [name for name, pattern in _MEASURES if re.search(pattern, text, re.IGNORECASE)]
    if len({*found} & {"OR", "RR", "HR", "IRR", "SMD"}) > 1 and found[0] != "MD":
        return "?"
    return found[0] if found else "MD"


def star_levels(notes: str) -> dict[int, float]:
    """The p-value that each number of stars stands for."""
    found = re.findall(
        r"(\*+) ?(?:p ?[<≤] ?(0?[.,]\d+)|(?:significant )?at (?:the )?(\d+) ?(?:%|percent))",
        notes,
        re.IGNORECASE,
    )
    return {
        len(stars): float(p.replace(",", ".")) if p else int(percent) / 100
        for stars, p, percent in found
    }
