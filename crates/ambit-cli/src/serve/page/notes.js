// What stands below a pane: a question, problems, and a row for each edit.

/** @import {Explained, Listed, Problem, Question, Verb, Wish} from "./api.js" */
/** @typedef {{label: string, hint: string, run: () => void}} Choice */

import { element } from "./dom.js";

/** @type {Record<Verb, [label: string, hint: string]>} */
const VERBS = {
  keep: ["Keep", "Keep this line as written, and leave the data alone"],
  take: ["Take", "Carry this into the data, with all that follows from it"],
  promote: ["Promote", "Move this into the template, for all items"],
  adopt: ["Read the text", "Put the values of the text into the data, and leave the text as it is"],
  print: ["Print the data", "Replace the text with what the data prints"],
  "prefer-text": ["Prefer the text", "Where they disagree, the text wins"],
  "prefer-data": ["Prefer the data", "Where they disagree, the data and the template win"],
};

/** @type {(wish: Wish, run: () => void) => Choice} */
export const choiceOf = ({ verb }, run) => ({ label: VERBS[verb][0], hint: VERBS[verb][1], run });

export const toneOf = (/** @type {Problem} */ problem) => (problem.is_error ? "error" : "warning");

/** @param {Choice[]} choices */
export function buttons(choices) {
  const button = (/** @type {Choice} */ { label, hint, run }) => {
    const made = element("button", "", label);
    made.title = hint;
    // By the second click of a double click, another row's button may have moved under the pointer.
    made.addEventListener("click", (event) => event.detail <= 1 && run());
    return made;
  };
  return element("div", "choices", ...choices.map(button));
}

/** @type {(tone: string, title: string, body: string, isOpen: boolean) => HTMLElement} */
export function note(tone, title, body, isOpen) {
  const details = element("details", `note ${tone}`, element("summary", "", title), element("pre", "", body));
  details.toggleAttribute("open", isOpen);
  return details;
}

/** @type {(problem: Problem, index: number) => HTMLElement} */
export function problemNote(problem, index) {
  const body = problem.report.split("\n").slice(1).join("\n");
  return note(toneOf(problem), problem.message, body, index === 0 && problem.is_error);
}

/** @param {Question} question */
export function questionNote({ message, at_stake }) {
  return element("div", "note question", element("strong", "", message), element("pre", "", at_stake));
}

/** The row of an edit. Its explanation and its buttons come later. */
export class Row {
  /**
   * @param {Listed} edit
   * @param {number} line Where the page shows it.
   */
  constructor(edit, line) {
    this.edit = edit;
    this.line = line;
    const home = `Line ${line} ${edit.is_override ? "stays in the text" : "changes the data"}`;
    this.header = element("header", "", element("strong", "", home));
    const description = element("pre", "", edit.description);
    this.root = element("div", edit.is_override ? "edit override" : "edit", this.header, description);
    this.root.role = "group";
    this.root.ariaLabel = home;
    // A screen reader would read all rows anew after each key.
    this.root.ariaLive = "off";
  }

  /**
   * @param {Explained} explained
   * @param {(wish: Wish) => void} ask
   */
  complete({ sentences, choices }, ask) {
    this.header.append(buttons(choices.map((wish) => choiceOf(wish, () => ask(wish)))));
    this.root.append(element("p", "", sentences.join(" ")));
  }
}
