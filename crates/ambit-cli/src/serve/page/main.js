// Keeps the three panes in step.

/** @import {Origin, Outcome, Side} from "./api.js" */

import { fetchSamples, fetchStep } from "./api.js";
import { element, find, Pane } from "./pane.js";

/** @type {Record<Side, Pane>} */
const panes = { spec: new Pane("spec"), data: new Pane("data"), text: new Pane("text") };
const main = find(document, "main", HTMLElement);
const picker = find(document, "#picker", HTMLSelectElement);
const samples = await fetchSamples();

/** @type {Record<string, [string, string, string]>} */
const TITLES = { biy: ["Grammar", "Tree", "Text"], bix: ["View", "Data", "Result"] };

/** The data and the text when they were last in step. */
let agreed = { data: "", text: "" };
/**
 * A run of edits in one pane. Each is carried onto what was agreed before the first, so what a
 * half-typed edit drops comes back when it is finished.
 * @type {{side: Side, base: typeof agreed, isOpening: boolean}}
 */
let run = { side: "spec", base: agreed, isOpening: true };
let hasFailed = false;
/** Whether the spec is being edited to fit a text that it rejected, which printing would wipe out. */
let isFitting = false;
/** @type {Origin[]} */
let origins = [];
/** Counts edits, to tell when an answer is out of date. */
let version = 0;

function openSample() {
  const { lang, spec, data, text } = samples[picker.selectedIndex];
  const titles = TITLES[lang] ?? ["Template", "Data", "Text"];
  panes.spec.open(titles[0], spec, lang);
  panes.data.open(titles[1], data, "data");
  panes.text.open(titles[2], text, lang === "bix" ? "data" : "");
  agreed = { data: data.content, text: text.content };
  run = { side: text.content ? "text" : "spec", base: agreed, isOpening: true };
  isFitting = false;
  update();
}

/** @param {Side} side */
function edited(side) {
  isFitting = side === "spec" && (isFitting || (run.side === "text" && hasFailed));
  if (!isFitting && (run.side !== side || run.isOpening)) run = { side, base: agreed, isOpening: false };
  update();
}

/** One request is under way at a time. If edits came meanwhile, its answer is dropped for the next. */
async function update() {
  version++;
  origins = [];
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  let asked;
  let outcome;
  do {
    asked = version;
    outcome = await fetchStep({
      sample: picker.selectedIndex,
      edited: run.side,
      spec: panes.spec.text,
      data: run.side === "text" ? run.base.data : panes.data.text,
      text: run.side === "text" ? panes.text.text : run.base.text,
      base: run.side === "data" ? run.base.data : undefined,
    });
  } while (asked !== version);
  main.ariaBusy = "false";
  show(outcome);
}

/**
 * Moves the override on a line of the text into the template.
 * @param {number} line
 */
async function promote(line) {
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  const [asked, spec] = [version, panes.spec.text];
  const outcome = await fetchStep({
    sample: picker.selectedIndex,
    edited: "data",
    spec,
    ...agreed,
    promote: line,
  });
  main.ariaBusy = "false";
  if (asked !== version) return update();
  if (outcome.spec === null) return panes.text.report(outcome.problems, []);
  run = { side: "data", base: agreed, isOpening: false };
  panes.spec.replace(outcome.spec, spec);
  show(outcome);
  panes.spec.revealChange();
  run.base = agreed;
}

/** @param {Outcome} outcome */
function show(outcome) {
  const from = run.side === "text" ? "text" : "data";
  const to = run.side === "text" ? "data" : "text";
  const { result, problems, readings } = outcome;
  hasFailed = result === null;
  if (result === null) {
    panes[to].badge("out of date");
  } else {
    panes[from].replace(panes[from].text, panes[from].text);
    panes[to].replace(result, run.isOpening ? result : run.base[to]);
    agreed = { data: panes.data.text, text: panes.text.text };
  }
  origins = outcome.origins;
  panes.text.trace(origins);
  panes.text.list(outcome.edits, promote);
  for (const [side, pane] of Object.entries(panes)) {
    const own = problems.filter((problem) => problem.pane === side);
    pane.report(own, side === "text" ? readings : []);
  }
  panes[to].revealChange();
  showOrigin(caret());

  const status = find(document, "#status", HTMLElement);
  status.className = result === null ? "error" : problems.length > 0 ? "warning" : "";
  status.textContent =
    result === null ? "Out of step" : problems.length > 0 ? "In step, with warnings" : "In step";
}

function caret() {
  return document.activeElement === panes.text.input ? panes.text.input.selectionStart : undefined;
}

/**
 * @param {number | undefined} offset
 * @param {boolean} isCaret A caret also belongs to the value that ends at it.
 */
function showOrigin(offset, isCaret = true) {
  const holds = (/** @type {Origin} */ { start, end }) =>
    offset !== undefined && start <= offset && (offset < end || (isCaret && offset === end && start < end));
  const origin = origins
    .filter(holds)
    .sort((a, b) => b.end - b.start - (a.end - a.start))
    .at(-1);
  panes.text.pointAt(origin);
  panes.spec.pointAtLine(origin?.place);
  const line = find(document, "#origin", HTMLElement);
  if (origin) {
    const value = origin.path ? [element("code", "", origin.path), " is printed by "] : ["Printed by "];
    line.replaceChildren(...value, `line ${origin.line} of ${origin.file}`);
  } else {
    const hint = origins.length > 0 ? " Point at the text to see what stands behind it." : "";
    line.textContent = `Edit the middle or the right pane, and the other follows.${hint}`;
  }
}

function setUpTheme() {
  const button = find(document, "#theme", HTMLButtonElement);
  const system = matchMedia("(prefers-color-scheme: dark)");
  const choose = (/** @type {boolean} */ isDark) => {
    document.documentElement.dataset.theme = isDark ? "dark" : "light";
    button.ariaPressed = String(isDark);
  };
  choose(system.matches);
  system.addEventListener("change", () => choose(system.matches));
  button.addEventListener("click", () => choose(button.ariaPressed !== "true"));
}

for (const label of new Set(samples.map(({ group }) => group))) {
  const options = samples.filter(({ group }) => group === label).map(({ title }) => new Option(title));
  picker.appendChild(element("optgroup", "", ...options)).setAttribute("label", label);
}
picker.addEventListener("change", openSample);
find(document, "#reset", HTMLButtonElement).addEventListener("click", openSample);

for (const side of /** @type {const} */ (["spec", "data", "text"])) {
  panes[side].input.addEventListener("input", () => edited(side));
}
panes.text.input.addEventListener("pointermove", ({ clientX, clientY }) =>
  showOrigin(panes.text.offsetAt(clientX, clientY), false),
);
for (const event of ["keyup", "focus", "blur", "pointerleave"]) {
  panes.text.input.addEventListener(event, () => showOrigin(caret()));
}
setUpTheme();
openSample();
