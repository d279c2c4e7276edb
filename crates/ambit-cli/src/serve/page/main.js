// Joins the controls and the panes to the session of the chosen example, and that to the server.

/** @import {Origin, Outcome, Problem, Side} from "./api.js" */

import { fetchExplanation, fetchSamples, fetchSync, NO_OUTCOME } from "./api.js";
import { lineAfter } from "./changes.js";
import { element, find } from "./dom.js";
import { buttons, choiceOf, note, problemNote, questionNote, Row } from "./notes.js";
import { Pane } from "./pane.js";
import { Session } from "./session.js";

const SIDES = /** @type {const} */ (["spec", "data", "text"]);
/** @type {Record<string, [string, string, string]>} */
const TITLES = { biy: ["Grammar", "Tree", "Text"], bix: ["View", "Data", "Result"] };
/** In milliseconds. Longer than the gap between two keys, so that explaining does not keep a sync waiting. */
const PAUSE = 200;

const samples = await fetchSamples();
const sessions = samples.map((sample, index) => new Session(index, sample));
let session = sessions[0];
/** @type {IntersectionObserver | undefined} */
let rowWatcher;

const main = find(document, "main", HTMLElement);
const picker = find(document, "#picker", HTMLSelectElement);
const undoButton = find(document, "#undo", HTMLButtonElement);
const redoButton = find(document, "#redo", HTMLButtonElement);
const fitBox = find(document, "#fit", HTMLInputElement);
/** @type {Record<Side, Pane>} */
const panes = { spec: makePane("spec"), data: makePane("data"), text: makePane("text") };

/** @param {Side} side */
function makePane(side) {
  return new Pane(side, (typing) => {
    session.type(side, typing);
    update();
  });
}

function openSample() {
  session = sessions[picker.selectedIndex];
  const { lang, spec, data, text } = samples[picker.selectedIndex];
  const titles = TITLES[lang] ?? ["Template", "Data", "Text"];
  panes.spec.open(titles[0], spec.name, lang);
  panes.data.open(titles[1], data.name, "data");
  panes.text.open(titles[2], text.name, lang === "bix" ? "data" : "");
  find(document, "#fitting", HTMLElement).hidden = !session.canFit;
  refresh();
}

/** Shows a step that the person did not type. */
function refresh() {
  if (!session.step.outcome) show(NO_OUTCOME);
  update();
}

/** One request is under way at a time. If edits came meanwhile, its answer is dropped for the next. */
async function update() {
  undoButton.ariaDisabled = String(!session.canUndo);
  redoButton.ariaDisabled = String(!session.canRedo);
  fitBox.checked = session.step.fit !== null;
  if (main.ariaBusy === "true") return;
  main.ariaBusy = "true";
  while (!session.step.outcome) {
    const [asked, step] = [session, session.step];
    const outcome = await fetchSync(asked.request);
    // Changing a pane would break off a letter that is being composed in it.
    await Promise.all(SIDES.map((side) => panes[side].composed));
    asked.settle(step, outcome);
  }
  main.ariaBusy = "false";
  showStatus(session.step.outcome);
  show(session.step.outcome);
}

/** @param {Outcome} outcome */
function showStatus({ panes, problems, question }) {
  const status = find(document, "#status", HTMLElement);
  if (question) [status.className, status.textContent] = ["question", "Waiting for you"];
  else if (!panes) [status.className, status.textContent] = ["error", "Out of step"];
  else if (problems.length > 0)
    [status.className, status.textContent] = ["warning", "In step, with warnings"];
  else [status.className, status.textContent] = ["", "In step"];
}

/** @param {Outcome} outcome */
function show(outcome) {
  const { step, shown } = session;
  /** @type {(side: Side, line: number) => number} What follows from an edit may have moved its line. */
  const moved = (side, line) => lineAfter(step.panes[side], shown[side], line);
  const rows = [
    ...outcome.carried.map((edit) => new Row(edit, moved("text", edit.line))),
    ...outcome.overrides.map((edit) => new Row(edit, edit.line)),
  ].sort((a, b) => a.line - b.line);
  for (const side of SIDES) {
    const isText = side === "text";
    const problems = outcome.problems
      .filter(({ pane }) => pane === side)
      .map(({ place, ...rest }) => ({
        ...rest,
        place: place && { ...place, line: moved(side, place.line) },
      }));
    panes[side].show(shown[side], {
      before: session.before[side],
      isTypedIn: step.typing !== undefined && side === step.edited,
      isBehind: step.outcome?.panes === null && side !== "spec" && side !== step.edited,
      problems,
      origins: isText ? outcome.origins : [],
      overrides: isText ? outcome.overrides : [],
      notes: [...notesOf(side, outcome, problems), ...(isText ? rows.map((row) => row.root) : [])],
    });
  }
  showOrigin(panes.text.caret);
  explain(rows);
}

/**
 * @param {Side} side
 * @param {Outcome} outcome
 * @param {Problem[]} problems Those of this side.
 */
function notesOf(side, outcome, problems) {
  const { question, adopted, readings } = outcome;
  const notes = problems.map(problemNote);
  if (question?.pane === side) notes.unshift(questionNote(question));
  const choices = outcome.choices.map((wish) => choiceOf(wish, () => choose(side, () => session.ask(wish))));
  if (question?.is_loss) {
    const run = () => choose(side, () => session.acceptLoss());
    choices.push({ label: "Remove it", hint: "Go on without this text", run });
  }
  if (choices.length > 0 && side === (question ?? outcome.problems[0]).pane) notes.push(buttons(choices));
  if (side !== "text") return notes;
  if (readings.length > 0) notes.push(note("warning", "Readings of this text", readings.join("\n"), true));
  if (adopted) {
    const [summary, ...lines] = adopted.split("\n");
    notes.push(note("adopted", summary, lines.join("\n"), false));
  }
  return notes;
}

/**
 * Completes each row when it nears the view, one at a time. A pasted text can have hundreds.
 * @param {Row[]} rows
 */
function explain(rows) {
  let queue = new Promise((resolve) => setTimeout(resolve, PAUSE));
  const { step } = session;
  const complete = async (/** @type {Row} */ row) => {
    if (step !== session.step || !row.root.isConnected) return;
    const explained = await fetchExplanation(session.requestFor(row.edit), row.edit);
    row.complete(explained, (wish) => choose("text", () => session.ask(wish, row.edit)));
  };
  rowWatcher?.disconnect();
  rowWatcher = new IntersectionObserver(
    (entries, watcher) => {
      const near = new Set(entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target));
      for (const row of rows.filter(({ root }) => near.has(root))) {
        watcher.unobserve(row.root);
        queue = queue.then(() => complete(row));
      }
    },
    // A row beyond the edge needs its buttons too, for Tab to get there.
    { root: panes.text.notes, rootMargin: "100%" },
  );
  for (const row of rows) rowWatcher.observe(row.root);
}

/**
 * Acts on a button below a pane.
 * @param {Side} side
 * @param {() => void} action
 */
function choose(side, action) {
  // The button belongs to an earlier answer, and its line may be another by now.
  if (main.ariaBusy === "true") return;
  // The button is about to go, and would take the focus with it.
  panes[side].notes.focus();
  action();
  refresh();
}

/**
 * @param {number | undefined} offset
 * @param {boolean} isCaret A caret also belongs to the value that ends at it.
 */
function showOrigin(offset, isCaret = true) {
  const origins = session.step.outcome?.origins ?? [];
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
    line.textContent = `Edit any pane, and the others follow.${hint}`;
  }
}

/** The browser's own undo knows one pane, and nothing that the page has written into it. */
function setUpHistory() {
  /** @type {(event: Event, isUndo: boolean) => void} */
  const travel = (event, isUndo) => {
    event.preventDefault();
    if (isUndo) session.undo();
    else session.redo();
    refresh();
  };
  undoButton.addEventListener("click", (event) => travel(event, true));
  redoButton.addEventListener("click", (event) => travel(event, false));
  document.addEventListener("keydown", (event) => {
    // Windows reports AltGr as Control and Alt, and some layouts type letters with it.
    if (!(event.ctrlKey || event.metaKey) || event.altKey) return;
    const key = event.key.toLowerCase();
    if (key === "z" || (key === "y" && event.ctrlKey)) travel(event, key === "z" && !event.shiftKey);
  });
  document.addEventListener("beforeinput", (event) => {
    if (event.inputType.startsWith("history")) travel(event, event.inputType === "historyUndo");
  });
  addEventListener("beforeunload", (event) => {
    if (sessions.some(({ canUndo }) => canUndo)) event.preventDefault();
  });
}

function setUpTheme() {
  const button = find(document, "#theme", HTMLButtonElement);
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = (/** @type {boolean} */ isDark) => {
    document.documentElement.dataset.theme = isDark ? "dark" : "light";
    button.ariaPressed = String(isDark);
  };
  apply(system.matches);
  system.addEventListener("change", () => apply(system.matches));
  button.addEventListener("click", () => apply(button.ariaPressed !== "true"));
}

for (const label of new Set(samples.map(({ group }) => group))) {
  const options = samples.filter(({ group }) => group === label).map(({ title }) => new Option(title));
  picker.appendChild(element("optgroup", "", ...options)).setAttribute("label", label);
}
picker.addEventListener("change", openSample);
find(document, "#reset", HTMLButtonElement).addEventListener("click", () => {
  session.reset();
  refresh();
});
fitBox.addEventListener("change", () => {
  session.setFitting(fitBox.checked);
  refresh();
});
panes.text.input.addEventListener("pointermove", ({ clientX, clientY }) =>
  showOrigin(panes.text.offsetAt(clientX, clientY), false),
);
for (const event of ["keyup", "focus", "blur", "pointerleave"]) {
  panes.text.input.addEventListener(event, () => showOrigin(panes.text.caret));
}
setUpHistory();
setUpTheme();
openSample();
