"""Words that say which side of a comparison an arm is on."""

from __future__ import annotations

import re

from priorpool.labels import plain_words, word_set
from priorpool.sources import CONTROL, NAMED, TREATMENT

_SIDES = {
    **dict.fromkeys(
        word_set(
            "treatment treatments treated treat trt tx experimental experiment exp expt exper"
            " intervention interv ig eg tg tratamento tratamiento traitement intervencao "
            "intervencion behandlung interventionsgruppe 试验 实验 干预 治疗 观察 处理"
        ),
        TREATMENT,
    ),
    **dict.fromkeys(
        word_set(
            "control controls ctrl ctl ctr ctrol cntrl contr comparator comparison cg placebo"
            " pbo plac sham controle controlo controllo kontrolle kontrollgruppe temoin 对照"
        ),
        CONTROL,
    ),
}
# These mean other things too, so they count only when the table has the other side as well.
_SHORT = {
    **dict.fromkeys(
        word_set("t e i tr int inter interven act active test tto trat ex"),
        TREATMENT,
    ),
    **dict.fromkeys(
        word_set("c con cont ct ck co comp com cmp ref pla plc"),
        CONTROL,
    ),
}
WORDS = sorted(_SIDES)
GROUP_WORDS = word_set("group groups grp arm grupo gruppe groupe 组")
_INACTIVE = re.compile(
    r"\b(controls?|ctrl|placebos?|plac|pbo|sham|comparison|untreated|wait ?(ing)? ?list|wlc?|tau|"
    r"cau|vehicle|(usual|standard|routine) (of )?(care|treatment|therapy)|controle|kontrolle|"
    r"(treatment|care|business) as usual)\b|^no(drug|treat\w*)$|"
    r"^(no|non|without|sin|sem|ohne|sans) (?!data|info|report|appl)\w+$"
)


def side_of(word: str, short: bool = False) -> int:
    return _SIDES.get(word, _SHORT.get(word, NAMED) if short else NAMED)


def role_of(name: str) -> int:
    """The side of an arm that is called only by its side, such as "Control group"."""
    words = [word for word in plain_words(name) if word not in GROUP_WORDS]
    return side_of(words[0].removesuffix("组"), short=True) if len(words) == 1 else NAMED


def is_inactive(name: str) -> bool:
    """Whether a label names a placebo, usual care or the like."""
    words = plain_words(name)
    combined = "+" in name or {"plus", "controlled"} & set(words)
    return bool(_INACTIVE.search(" ".join(words))) and not combined and len(words) < 6
