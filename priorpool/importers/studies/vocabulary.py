"""The fields of a study table, and the words that headers use for them."""

from __future__ import annotations

from priorpool.labels import plain_words, word_set


def phrase_key(text: object) -> str:
    return "".join(plain_words(text))


def _spellings(**fields: str) -> dict[str, str]:
    return {phrase_key(word): name for name, words in fields.items() for word in words.split(",")}


# Within a field, the earlier header is preferred.
LABELS = _spellings(
    study="study,study name,study id,study label,studlab,source,author,authors,first author,"
    "citation,reference,trial,trial name,paper,pilot,evaluation,site,name,id",
    year="year,study year,year of study,publication year,pub year,ano,annee,jahr,年份",
    arm="arm,study arm,treatment arm,treatment,treat,trt,condition,intervention,group",
    versus="versus,vs,compared with",
    measure="measure,effect measure",
    spread_is="spread is,spread type",
    kind="kind",
    panel="panel",
)
PER_ARM = _spellings(
    n="n,ni,size,sample size,group size,total,obs,observations,participants,patients,subjects,nobs,"
    "count,sample,samples,ss,num,number,no of,nr,tot,replicates,reps,visitors,users,"
    "样本量,例数,总数",
    mean="mean,means,mi,m,av,avg,average,prior mean,zeta,zeta0,ζ0,media,moyenne,moy,mittelwert,mw,"
    "xbar,均值,均数,平均值",
    sd="sd,sds,sdi,pooled sd,std,stdev,std dev,st dev,standard deviation,std deviation,stddev samp,"
    "dp,desvio padrao,desviacion estandar,ecart type,standardabweichung,标准差",
    se="se,sem,stderr,std err,std error,st err,standard error,erro padrao,error estandar,标准误",
    variance="variance,var",
    se_squared="se squared,vi",
    nu="nu,ν",
    events="events,event,xi,cases,successes,responders,conversions,eventos,evenements,ereignisse,"
    "evt,ev,r,e,事件数",
    exposure="exposure,ti,person years,person time,patient years,person days,patient days,"
    "person months,pyears,pyrs,time at risk",
    nonevents="nonevents,nonevent,no events,no event,failures,noncases,nonresponders",
    percent="percent,percentage,pct,%",
    rate="rate,proportion,prop,risk,event rate",
    lower="lower,lcl,lci,lb,ll,ci lower,lower ci,ci low,low ci,ci lo,ci l,ci lb,ci start,conf low,"
    "lower limit,lower bound",
    upper="upper,ucl,uci,ub,ul,ci upper,upper ci,ci high,high ci,ci hi,ci u,ci up,ci ub,ci end,"
    "conf high,upper limit,upper bound",
    interval="ci,confidence interval,interval",
    median="median,med,mediana",
    q1="q1,p25,q25,lower quartile,first quartile,iqr lower,iqr low,lower iqr",
    q3="q3,p75,q75,upper quartile,third quartile,iqr upper,iqr high,upper iqr",
    iqr="iqr",
    min="min,minimum",
    max="max,maximum",
    range="range",
    spread="spread,sd se,se sd,sd or se,se or sd,sd sem,dispersion",
    clusters="clusters,n clusters,number of clusters",
    cluster_size="cluster size,mean cluster size,average cluster size",
)
PER_ROW = _spellings(
    effect_se="effect se,se effect,sei,sete,giv se",
    effect_lower="effect lower",
    effect_upper="effect upper",
    t="t,t stat,t statistic,t value,z,z value",
    p="p,p value,pval",
    df="df,degrees of freedom",
    interval_level="interval level,ci level",
    discount="discount",
    prior_weight="prior weight",
    panel_weight="panel weight",
    multiply="multiply",
    icc="icc,intracluster correlation,intraclass correlation",
    format="priorpool format",
    o_minus_e="o e,ome,o minus e,observed minus expected",
)
MEASURES = _spellings(
    MD="md,wmd,mean difference,mean diff,difference,diff,difference in means",
    RD="rd,risk difference",
    SMD="smd,d,g,cohen d,cohens d,cohen s d,hedges g,hedge s g,hedges d,std diff,"
    "standardised mean difference,standardized mean difference,std mean difference",
    OR="or,odds ratio,peto or",
    RR="rr,risk ratio,relative risk",
    ROM="rom,ratio of means",
    HR="hr,hazard ratio",
    IRR="irr,rate ratio,incidence rate ratio",
    logIRR="log irr,ln irr,log rate ratio",
    logOR="log or,ln or,lor,log odds ratio",
    logRR="log rr,ln rr,log risk ratio",
    logROM="log rom",
    logHR="log hr,ln hr,log hazard ratio",
)
# Effects whose header does not say their kind. "?log" ones hold a ratio as its logarithm.
EFFECTS = {
    **_spellings(**{"": "effect,effect estimate,treatment effect,impact,ate,itt,coefficient,coef"}),
    **_spellings(**{"?log": "yi,te,giv mean", "?plain": "effect size,es,estimate,est,beta"}),
}
FORMAT_COLUMN = "priorpool format"
PROVENANCE = ("file", "page", "table", "row", "column", "as printed")
TO_CONFIRM, CONFIRMED = "to confirm", "confirmed"
LOCATIONS = ("mean", "events", "percent", "rate", "median")
OF_MEDIANS = ("q1", "q3", "iqr", "min", "max", "range")
OF_ANY_ROW = ("interval_level", "discount", "prior_weight", "panel_weight", "multiply", "format")
ARM_FIELDS = sorted({*PER_ARM.values(), "arm", "value"})
LOGRANK = ("o_minus_e", "logrank_variance", "logrank_p", "logrank_events")
LABEL_FIELDS = {*LABELS.values(), "statistic", "direction"}
FIELDS = sorted({*ARM_FIELDS, *LABEL_FIELDS, *PER_ROW.values(), *LOGRANK, "effect", "unused"})

# Words that name a statistic only beside an arm's name, or as the whole header.
FAINT = word_set("r e ev s count d g or hr est es te ll ul dp mw ss nr num sample samples")
FILLERS = word_set("of in the for at per value values de do da del der du")
EARLIER = word_set("baseline base bl pre pretest before initial age start")
LATER = word_set("post posttest follow followup fu after end endline endpoint final")
TIMES = EARLIER | LATER | word_set("up change delta week weeks wk month months day days time year")
PEOPLE = word_set("people persons children women men animals pts enrolled included")
ANALYSED = word_set("analysed analyzed completed completers followedup followed itt")
RANDOMISED = word_set("randomised randomized rand allocated assigned")
OF_SIZES = PEOPLE | ANALYSED | RANDOMISED

# Each convention applies when its first header is present: field for treatment, then control.
CONVENTIONS = (
    {"mean": ("m1i", "m2i"), "sd": ("sd1i", "sd2i"), "n": ("n1i", "n2i")},
    {"events": ("ai", "ci"), "nonevents": ("bi", "di"), "n": ("n1i", "n2i")},
    {"events": ("x1i", "x2i"), "n": ("n1i", "n2i"), "exposure": ("t1i", "t2i")},
    {"events": ("tpos", "cpos"), "nonevents": ("tneg", "cneg")},
    {"mean": ("me", "mc"), "sd": ("se", "sc"), "n": ("ne", "nc")},
    {"events": ("ee", "ec"), "n": ("ne", "nc")},
    {"n": ("n1i", "n2i")},
)
