// What an expert typed: as numbers, as points on a curve, and as the file that is sent back.
"use strict";

const form = JSON.parse(document.getElementById("form").textContent);

class Unusable extends Error {}

function shown(value) {
  if (form.rate) return `${Number((100 * value).toPrecision(3))}%`;
  return Number(value.toPrecision(Math.abs(value) >= 1e4 ? 5 : 3)).toLocaleString("en", { maximumFractionDigits: 12 });
}

function typedNumber(typed) {
  const text = typed.normalize("NFKC").replace(/[\s%]/g, "").replace(/[−–]/, "-");
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) throw new Unusable(`Please type ${typed} without a comma.`);
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(text)) throw new Unusable(`“${typed}” is not a number.`);
  return Number(text.replace(",", "."));
}

// Under each box's header, as the library reads them; null while boxes are still empty.
function figuresOf(question, typed) {
  const filled = question.blanks.filter(blank => (typed[blank.header] ?? "").trim());
  const figures = Object.fromEntries(filled.map(({ header, key }) => {
    const value = typedNumber(typed[header]);
    const percent = form.rate && !question.check && key !== "confidence" && !Array.isArray(key);
    return [header, percent ? Number((value / 100).toPrecision(12)) : value];
  }));
  return filled.length === question.blanks.length || (question.chips && filled.length) ? figures : null;
}

function pointsOf(question, figures) {
  const value = key => figures[question.blanks.find(blank => blank.key === key).header];
  if (question.chips) {
    const chips = question.blanks.map(blank => figures[blank.header] ?? 0);
    if (chips.some(count => count < 0)) throw new Unusable("A number of chips cannot be below 0.");
    if (chips.filter(Boolean).length < 3) throw new Unusable("Put chips on at least three ranges.");
    const total = chips.reduce((sum, count) => sum + count);
    let below = 0;
    const points = question.blanks.map((blank, at) => [blank.key[1], (below += chips[at]) / total]);
    return points.filter(([, chance]) => chance > 0 && chance < 1 - 1e-12);
  }
  if (question.blanks.some(blank => blank.key === "confidence")) {
    const sure = value("confidence") / 100;
    if (!(sure >= 0.2 && sure < 1)) throw new Unusable("How sure must be at least 20% and below 100%.");
    if (value("low") >= value("high")) throw new Unusable("The lowest value must be below the highest.");
    if (value("best") < value("low") || value("best") > value("high"))
      throw new Unusable("Your best guess must lie within your range.");
    return [[value("low"), (1 - sure) / 2], [value("best"), 0.5], [value("high"), (1 + sure) / 2]];
  }
  const points = question.blanks.map(({ key }) => [value(key), key === "best" ? 0.5 : key]);
  points.sort((a, b) => a[1] - b[1]);
  if (points.some(([x], at) => at && x < points[at - 1][0]) || points[0][0] === points[2][0])
    throw new Unusable("The low value must be below the high one, with the middle one between them.");
  return points;
}

// Null while the answer is unfinished. Ratios are fitted as logarithms.
function judged(question, typed) {
  const figures = figuresOf(question, typed);
  if (!figures) return null;
  const points = pointsOf(question, figures);
  if (question.check) return { figures };
  const [least, most] = [form.least ?? -Infinity, form.most ?? Infinity];
  const outside = points.find(([x]) => x < least || x > most);
  if (outside) throw new Unusable(`${shown(outside[0])} is not a possible value.`);
  const values = points.map(([x]) => (form.ratio ? Math.log(x) : x));
  const curve = fitCurve(values, points.map(([, chance]) => chance), form.beta);
  const miss = Math.max(...values.map((x, at) => Math.abs(curve.below(x) - points[at][1])));
  const width = curve.quantile(points.at(-1)[1]) - curve.quantile(points[0][1]);
  const poor = miss > form.poorFit || width < form.tooNarrow * (values.at(-1) - values[0]);
  return { figures, curve, values, poor };
}

function answersFile(name, answers) {
  const sheets = {};
  form.questions.forEach((question, at) => {
    const { typed, comment } = answers[at];
    const empty = Object.fromEntries(question.blanks.map(blank => [blank.header, null]));
    const figures = judged(question, typed)?.figures;
    (sheets[question.sheet] ??= []).push({ ...question.labels, ...empty, ...figures, Comment: comment });
  });
  return JSON.stringify({ [form.mark]: form.format, expert: name, sheets }, null, 1);
}
