// The page: one question at a time, with its curve, and a review before the answers are saved.
"use strict";

const byId = id => document.getElementById(id);
const count = form.questions.length;
// Kept for this tab only, so that the next person at the same computer sees nothing.
const store = {
  read() { try { return JSON.parse(sessionStorage.getItem(form.key)); } catch { return null; } },
  write() { try { sessionStorage.setItem(form.key, JSON.stringify(state)); } catch { /* optional */ } },
};
const state = store.read() ?? {
  name: form.expert, at: -1, unsaved: false, answers: form.questions.map(() => ({ typed: {}, comment: "" })),
};

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function drawn(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const unlinked = x => (form.ratio ? Math.exp(x) : x);
const quantileText = (curve, p) => shown(unlinked(curve.quantile(p)));

function plot({ curve, values }) {
  const ends = [curve.quantile(0.002), curve.quantile(0.998), ...values];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const across = x => 30 + (300 * (x - low)) / (high - low);
  const between = (from, to) => Array.from({ length: 120 }, (_, at) => from + ((at + 0.5) * (to - from)) / 120);
  const top = Math.max(...between(low, high).map(curve.height));
  const area = (from, to) => `M${across(from)},110 ${between(from, to)
    .map(x => `L${across(x)},${110 - 100 * Math.min(curve.height(x) / top, 1)}`).join(" ")} L${across(to)},110Z`;
  const [first, middle, last] = [0.05, 0.5, 0.95].map(curve.quantile);
  const roomy = Math.min(across(middle) - across(first), across(last) - across(middle)) > 48;
  byId("curve").replaceChildren(
    drawn("path", { d: area(low, high), class: "whole" }),
    drawn("path", { d: area(first, last), class: "likely" }),
    ...values.map(x => drawn("circle", { cx: across(x), cy: 110, r: 3.5 })),
    ...(roomy ? [first, middle, last] : [first, last]).map(x => drawn("text", { x: across(x), y: 130 }, shown(unlinked(x)))),
  );
}

function playback({ curve, poor }) {
  const [low, middle, high] = [0.05, 0.5, 0.95].map(p => quantileText(curve, p));
  const worth = curve.size ?? (form.sigma && (form.sigma / curve.se) ** 2);
  const people = worth && Math.max(Math.round(worth), 1).toLocaleString("en");
  return [
    `By the curve that fits your answers, you are 90% sure that the ${form.it} is between ${low} and ${high}, and think it as likely to be below ${middle} as above.`,
    worth ? `That is as sure as you would be after measuring about ${people} ${people === "1" ? "person" : "people"}${form.effects ? " in each arm" : ""}.` : "",
    poor ? "The curve cannot follow your figures closely. Change them if it says something that you do not mean." : "",
  ].filter(Boolean).join(" ");
}

// What stands in the way of keeping an answer; "" if it is sound, or wholly empty.
function assess(at) {
  const { typed } = state.answers[at], begun = Object.values(typed).some(text => text.trim());
  try {
    const answer = judged(form.questions[at], typed);
    return { answer, unfinished: begun && !answer, problem: begun && !answer ? "Fill in every box, or skip the question." : "" };
  } catch (error) {
    if (!(error instanceof Unusable)) throw error;
    return { problem: error.message };
  }
}

function refresh(insist) {
  const { answer, problem, unfinished } = assess(state.at);
  byId("problem").textContent = unfinished && !insist ? "" : problem;
  byId("fitted").hidden = !answer?.curve;
  byId("playback").textContent = answer?.curve ? playback(answer) : "";
  if (answer?.curve) plot(answer);
  store.write();
  return !problem;
}

function box(question, blank, at) {
  const { typed } = state.answers[state.at];
  // A phone's keypad of digits has no minus sign.
  const positive = question.chips || blank.key === "confidence" || (!question.check && form.least !== null && form.least >= 0);
  const input = element("input", { id: `box-${at}`, value: typed[blank.header] ?? "", autocomplete: "off", inputMode: positive ? "decimal" : "text" });
  const keep = () => { typed[blank.header] = input.value; state.unsaved = true; refresh(false); };
  input.addEventListener("input", keep);
  const label = element("label", { htmlFor: input.id }, question.chips ? blank.header : blank.prompt);
  if (!question.chips) {
    const percent = blank.key === "confidence" || (form.rate && !question.check);
    return element("div", { className: "box" }, label, element("span", {}, input, percent ? " %" : ""));
  }
  const stepper = (text, step, words) => element("button", {
    type: "button", ariaLabel: `${words} ${blank.header}`, tabIndex: -1,
    onclick() { input.value = Math.max((Number(input.value) || 0) + step, 0) || ""; keep(); },
  }, text);
  return element("div", { className: "box chips" }, label, stepper("−", -1, "Take a chip from"), input, stepper("+", 1, "Put a chip on"));
}

function showQuestion() {
  const question = form.questions[state.at];
  byId("progress").textContent = `Question ${state.at + 1} of ${count}`;
  byId("title").textContent = question.title;
  byId("hint").textContent = question.hint;
  byId("boxes").replaceChildren(...question.blanks.map((blank, at) => box(question, blank, at)));
  byId("comment").value = state.answers[state.at].comment;
  refresh(false);
}

function showReview() {
  const found = form.questions.map((_, at) => assess(at));
  byId("answers").replaceChildren(...found.map(({ answer, problem }, at) => {
    const said = answer?.curve ? `90% sure: ${quantileText(answer.curve, 0.05)} to ${quantileText(answer.curve, 0.95)}` : answer ? "Answered" : "Skipped";
    return element("li", {},
      element("span", {}, element("strong", {}, form.questions[at].title), element("br"), problem || said),
      element("button", { type: "button", ariaLabel: `Change ${form.questions[at].title}`, onclick: () => go(at) }, "Change"));
  }));
  const ready = found.every(({ problem }) => !problem) && found.some(({ answer }) => answer);
  byId("save").disabled = byId("as-text").hidden = !ready;
  byId("saved").textContent = ready ? "" : "Answer at least one question, and finish or skip any that are unfinished.";
  byId("text").value = ready ? answersFile(state.name, state.answers) : "";
}

function go(at) {
  state.at = at;
  const screen = at < 0 ? "start" : at < count ? "question" : "review";
  for (const id of ["start", "question", "review"]) byId(id).hidden = id !== screen;
  if (screen === "question") showQuestion();
  if (screen === "review") showReview();
  store.write();
  byId(screen).querySelector("h1, h2").focus();
}

function save() {
  const file = new Blob([answersFile(state.name, state.answers)], { type: "application/json" });
  const name = `answers-${state.name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60)}.json`;
  element("a", { href: URL.createObjectURL(file), download: name }).click();
  state.unsaved = false;
  store.write();
  byId("saved").textContent = `Thank you. Please send ${name}, from your downloads, to the person who asked you.`;
}

const onSubmit = (id, act) => byId(id).addEventListener("submit", event => { event.preventDefault(); act(); });
onSubmit("start", () => { state.name = byId("name").value.trim(); go(0); });
onSubmit("question", () => refresh(true) && go(state.at + 1));
onSubmit("review", save);
byId("comment").addEventListener("input", event => { state.answers[state.at].comment = event.target.value; store.write(); });
byId("skip").addEventListener("click", () => { state.answers[state.at].typed = {}; go(state.at + 1); });
for (const button of document.querySelectorAll(".back")) button.addEventListener("click", () => go(state.at - 1));
addEventListener("beforeunload", event => state.unsaved && event.preventDefault());
byId("name").value = state.name;
go(state.at);
