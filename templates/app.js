// Ties controls to the server's actions, and carries files both ways.
"use strict";

const byId = id => document.getElementById(id);
const act = (name, value) => Shiny.setInputValue("action", { name, value }, { priority: "event" });

function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.type !== "number" && field.type !== "range") return field.value;
  return field.value === "" ? null : field.valueAsNumber;
}

function showWork({ title, done }) {
  const [words, bar] = byId("working").children;
  byId("working").hidden = !title;
  words.textContent = title ?? "";
  if (done == null) bar.removeAttribute("value"); else bar.value = done;
}

function sent(file) {
  return new Promise(resolve => {
    const request = new XMLHttpRequest();
    request.responseType = "json";
    request.upload.onprogress = event => showWork({ title: `Copying ${file.name}`, done: event.loaded / event.total });
    request.onloadend = () => resolve(request.response ?? { error: `${file.name} was not taken. It may be too large.` });
    request.open("POST", `upload?name=${encodeURIComponent(file.name)}`);
    request.send(file);
  });
}

async function upload(files) {
  const replies = [];
  for (const file of [...files]) replies.push(await sent(file));
  showWork({});
  if (replies.length) act("uploaded", replies);
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[data-action]");
  if (button && (!button.dataset.ask || confirm(button.dataset.ask))) act(button.dataset.action, JSON.parse(button.dataset.value));
});

// Arrow keys change a closed menu at every step, so what they reach waits for Enter or for leaving it.
let stepping = false, waiting = null;
function changed(field) {
  waiting = null;
  act(field.dataset.action, [JSON.parse(field.dataset.value), valueOf(field)]);
}
document.addEventListener("keydown", event => {
  if (event.key === "Enter" && waiting) { event.preventDefault(); changed(waiting); }
  stepping = event.target.matches("select") && !event.altKey && !["Enter", " ", "Tab"].includes(event.key);
  setTimeout(() => { stepping = false; });
});
document.addEventListener("focusout", () => waiting && changed(waiting));
document.addEventListener("change", ({ target }) => {
  if (target.type === "file") upload(target.files).then(() => { target.value = ""; });
  else if (target.dataset.action && stepping) waiting = target;
  else if (target.dataset.action) changed(target);
});
addEventListener("beforeunload", event => byId("reading") && byId("stopped").hidden && event.preventDefault());
document.addEventListener("input", ({ target }) => {
  if (target.type === "range") target.parentElement.querySelector("output").textContent = `${target.value}%`;
});
document.addEventListener("submit", event => {
  event.preventDefault();
  const fields = [...event.target.elements].filter(field => field.name);
  act(event.target.dataset.action, Object.fromEntries(fields.map(field => [field.name, valueOf(field)])));
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, event => {
    event.preventDefault();
    document.body.classList.toggle("dragging", name === "dragover");
    if (name === "drop") upload(event.dataTransfer.files);
  });
}

// A part that is drawn afresh gives the keyboard back to the control that had it, or to the next step.
let focused = null;
document.addEventListener("focusin", ({ target }) => { focused = target; });
function keepFocus() {
  if (!focused || focused.isConnected || document.activeElement !== document.body) return;
  const options = [focused.id && byId(focused.id), ...document.querySelectorAll("#choice-1, [id^=confirm-]"), byId("keep"), byId("reading"), document.querySelector("[aria-current]")];
  const next = options.find(option => option && !option.disabled);
  next?.closest("details")?.setAttribute("open", "");
  next?.focus({ preventScroll: next.id === focused.id });
}

let later = null;
function followUp() {
  clearTimeout(later);
  const stale = document.querySelector("[data-later]");
  if (stale) later = setTimeout(() => { act(stale.dataset.later); delete stale.dataset.later; }, 900);
}

document.addEventListener("DOMContentLoaded", () => {
  document.documentElement.lang = "en";
  for (const react of [keepFocus, followUp])
    new MutationObserver(react).observe(document.body, { childList: true, subtree: true });
  Shiny.addCustomMessageHandler("working", showWork);
  Shiny.addCustomMessageHandler("download", ({ address }) => {
    Object.assign(document.createElement("a"), { href: address, download: "" }).click();
  });
  Shiny.addCustomMessageHandler("page", ({ name }) => history.replaceState(null, "", `#${name}`));
  jQuery(document).on("shiny:disconnected", () => { byId("stopped").hidden = false; showWork({}); });
});
