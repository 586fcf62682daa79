"""The report's methods paragraph and references, written from the settings that were used."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from priorpool.engine.limited import limit_for
from priorpool.errors import Note
from priorpool.labels import listing
from priorpool.pooling.analysis import Analysis
from priorpool.version import VERSION

_REFERENCES = {
    "Finan and Pouzo": "Finan F, Pouzo D (2026). arXiv:2601.09888.",
    "Pratt": "Pratt JW (1963). Annals of Mathematical Statistics 34:574–586.",
    "Yu and Hoff": "Yu C, Hoff PD (2018). Biometrika 105:319–335.",
    "Cortinovis and Caron": "Cortinovis S, Caron F (2024). arXiv:2410.20169.",
    "Efron and Morris": (
        "Efron B, Morris C (1971). Journal of the American Statistical Association 66:807–815."
    ),
    "Bell and McCaffrey": "Bell RM, McCaffrey DF (2002). Survey Methodology 28:169–181.",
    "Schmidli": "Schmidli H, et al. (2014). Biometrics 70:1023–1032.",
    "Luo et al.": (
        "Luo D, Wan X, Liu J, Tong T (2018). Statistical Methods in Medical Research 27:1785–1805."
    ),
    "Wan et al.": "Wan X, Wang W, Liu J, Tong T (2014). BMC Medical Research Methodology 14:135.",
    "Shi et al.": "Shi J, et al. (2020). Research Synthesis Methods 11:641–654.",
    "Cooke 1991": "Cooke RM (1991). Experts in Uncertainty. Oxford University Press.",
}
_FUTURE = {
    "We estimated": "We will estimate",
    "(?:was|were)": "will be",
    "had": "will have",
    "supplied": "will supply",
    "used(?= priorpool)": "will use",
}


def methods_text(
    analysis: Analysis, notes: Iterable[Note], planned: bool = False
) -> tuple[str, list[str]]:
    sentences = [
        *_model(analysis),
        *_sources(analysis, notes),
        *_prior(analysis),
        *_intervals(analysis),
    ]
    text = " ".join([*sentences, f"Calculations used priorpool {VERSION}."])
    for past, future in _FUTURE.items() if planned else ():
        text = re.sub(rf"\b{past}\b", future, text)
    return text, sorted(entry for key, entry in _REFERENCES.items() if key in text)


def _model(analysis: Analysis) -> Iterator[str]:
    settings, model = analysis.experiment.settings, analysis.model
    target, outcome = analysis.target, analysis.outcome
    what = "each effect against the control" if target.first_arm else f"each arm's {outcome.noun}"
    within = f", within groups by {listing(settings.by)}," if settings.by else ""
    yield (
        f"We estimated {what}{within} by Bayesian model averaging over earlier sources of "
        "evidence (Finan and Pouzo 2026)."
    )
    prior = target.family.prior_words
    yield (
        f"Each source supplied {prior}, and was weighted by its exact marginal likelihood given "
        "the new data."
    )
    if not analysis.measure.natural:
        logged = ", on the log scale" * analysis.measure.is_ratio
        yield f"Effects were {analysis.measure.title}s{logged}."
    if settings.time:
        controls = f", adjusted for {listing(settings.controls, 50)}" * bool(settings.controls)
        yield f"The new data's came from Cox's regression with Efron's method for ties{controls}."
    elif analysis.experiment.cells.effects is not None:
        yield "The new estimate and its standard error were taken as given."
        return
    elif analysis.experiment.cells.exposure is not None and analysis.experiment.cells.regression:
        yield "Each rate's variance came from its units' counts, to allow for overdispersion."
    if settings.controls and not settings.time:
        yield (
            f"Means were adjusted by least squares for {listing(settings.controls, 50)}, centred "
            "at the experiment's means."
        )
        if analysis.target.joint:
            yield "A group's arms shared one set of weights, and " + (
                "each source brought its own controls and priors on their coefficients."
                if model.control_sets == "per-source"
                else "all sources shared these controls."
            )
        if not outcome.has_sigma:
            yield f"The {outcome.name} outcome was analysed with a linear working model."
    if settings.weights:
        yield f"Units were weighted by {settings.weights}."
    if settings.strata:
        yield (
            f"Arms were compared within strata of {listing(settings.strata)}, which were weighted "
            "by their sizes."
        )
    for kind in sorted(
        {fit.errors for fit in analysis.experiment.fits} - {"classical", "model-based"}
    ):
        how = (
            f"clustered by {settings.cluster}"
            if settings.cluster
            else "robust to unequal variances"
        )
        freedom = ", with the degrees of freedom of Bell and McCaffrey (2002)" * kind.endswith("2")
        yield f"Standard errors were {how} ({kind}){freedom}."
    if model.sigma and analysis.observed.family.has_sigma:
        yield f"The outcome's SD was fixed at {model.sigma:g}."
    elif analysis.observed.family.has_sigma:
        sd = (
            "the residual SD"
            if analysis.experiment.cells.adjusted
            else "each cell's SD, or the pooled SD in cells with under 10 units"
        )
        yield f"The outcome's SD was taken as {sd}."


def _sources(analysis: Analysis, notes: Iterable[Note]) -> Iterator[str]:
    claims = analysis.lineup.claims
    derivations = " ".join(name for batch in claims for name in batch.derivation.names)
    if claims:
        by_count = analysis.model.precision == "count"
        yield (
            "A source's ν was its sample "
            f"size{'' if by_count else ' or, where known, followed from its standard error'}."
        )
    if any((batch.discount < 1).any() for batch in claims):
        yield "Some sources' ν were discounted, as the table of sources shows."
    if "median" in derivations:
        yield (
            "Medians were converted to means and SDs (Luo et al. 2018; Wan et al. 2014; Shi et "
            "al. 2020)."
        )
    if "converted to " in derivations:
        yield ("Effects on other scales were converted using each study's own control figures.")
    if "fitted to" in derivations:
        yield "Experts' judgements were fitted by least squares on the distribution function."
    if "forecast" in derivations:
        yield (
            "Point forecasts formed one source, with the SD between forecasters as its uncertainty."
        )
    if "widened" in derivations or any(batch.max_nu for batch in claims):
        yield "Experts' precision was reduced to allow for overconfidence."
    if any(note.code == "calibration" for note in notes):
        yield "Experts' prior weights came from calibration questions (Cooke 1991)."
    if analysis.lineup.pools:
        yield "The panel entered as one linear pool."
    if analysis.target.combined is not None:
        tuning = analysis.tuning
        yield (
            "For L studies, prior weights were in the ratio 1 for the diffuse source, "
            f"{tuning.studies:g}/L for each study and {tuning.weight:g} × L^{tuning.growth:g} "
            "for their combination, unless set otherwise."
        )
        scale = (
            f"{analysis.model.tau_scale:g}"
            if analysis.model.tau_scale
            else f"{analysis.tuning.tau:g} of the outcome's SD"
        )
        logit = f", on the {link} scale" if (link := analysis.target.family.link) else ""
        yield (
            "A combined source held the random-effects prediction for a new study (Schmidli et al. "
            f"2014){logit}, with a half-normal prior of scale {scale} on the SD between studies."
        )


def _prior(analysis: Analysis) -> Iterator[str]:
    diffuse, cap = analysis.diffuse, analysis.model.max_risk
    if diffuse.weight == 0 and cap is None:
        yield "No diffuse source was included."
        return
    default = analysis.target.family.centre or "the new data's own estimate"
    centre = default if diffuse.mean is None else f"{diffuse.mean:g}"
    usual = (
        "the default prior weight for a combined analysis"
        if analysis.target.combined
        else "the prior weight of one ordinary source"
    )
    weight = usual if diffuse.weight is None else f"a prior weight of {diffuse.weight:g}"
    yield (
        f"A diffuse source (ν = {diffuse.nu:g}, centred on {centre}) had {weight}, so that all "
        "other sources could be set aside."
    )
    if cap is not None:
        yield (
            f"That weight was raised where needed to keep the worst-case RMSE within {cap:g} "
            "times that of the new data alone."
        )


def _intervals(analysis: Analysis) -> Iterator[str]:
    yield (
        f"Pooled intervals are equal-tailed {analysis.model.level * 100:g}% intervals of the "
        "posterior mixture."
    )
    if analysis.layout.by and analysis.layout.has_effects:
        yield (
            "Overall effects were pooled in their own right, with the new data and each source "
            "averaged by the groups' shares of the new experiment."
        )
    yield (
        "Safe intervals invert a prior-assisted test, and keep their frequentist coverage whatever "
        "the sources' bias (Pratt 1963; Yu and Hoff 2018; Cortinovis and Caron 2024)."
    )
    yield (
        "Safe estimates limit how far the sources move the own-data estimate, which caps the mean "
        f"squared error at {1 + limit_for(analysis.model.max_risk) ** 2:.3g} times its own (after "
        "Efron and Morris 1971)."
    )
