// An editor with marks on its text, and room for notes below it.

/** @import {Listed, Origin, Place, Problem, Range} from "./api.js" */
/** @typedef {Range & {style: string}} Mark */

import { changes, offsetAfter } from "./changes.js";
import { colors } from "./colors.js";
import { element, find } from "./dom.js";
import { toneOf } from "./notes.js";

/**
 * What one key, paste or drop has done.
 * @typedef {object} Typing
 * @property {number} start
 * @property {string} removed
 * @property {string} inserted
 * @property {number | null} caret Where that was, unless something was selected.
 * @property {boolean} isWhole Nothing of the old text is left.
 */

/**
 * @typedef {object} Decor
 * @property {string} before What differs from this is lit up.
 * @property {boolean} isTypedIn
 * @property {boolean} isBehind It has not followed the last edit.
 * @property {Problem[]} problems
 * @property {Origin[]} origins The parts that can be pointed at, each before those inside it.
 * @property {Listed[]} overrides
 * @property {HTMLElement[]} notes
 */

/**
 * The texts alone would not tell where a line was added among others like it. The selection does.
 * @param {string} before
 * @param {Range} selected In `before`.
 * @param {string} after
 * @param {number} caret In `after`.
 * @returns {Typing}
 */
function typingOf(before, selected, after, caret) {
  let [end, newEnd] = [before.length, after.length];
  while (end > 0 && newEnd > caret && before[end - 1] === after[newEnd - 1])
    [end, newEnd] = [end - 1, newEnd - 1];
  // A drop lands elsewhere than at the selection.
  const limit = Math.min(end, newEnd, selected.start <= end && end <= selected.end ? selected.start : end);
  let start = 0;
  while (start < limit && before[start] === after[start]) start++;
  return {
    start,
    removed: before.slice(start, end),
    inserted: after.slice(start, newEnd),
    caret: selected.start === selected.end ? selected.start : null,
    isWhole: (before.slice(0, start) + before.slice(end)).trim() === "",
  };
}

export class Pane {
  #language = "";
  /** @type {Range[]} */
  #changed = [];
  /** @type {Range[]} */
  #values = [];
  /** @type {Range[]} */
  #parts = [];
  /** @type {Problem[]} */
  #problems = [];
  /** @type {Listed[]} */
  #overrides = [];
  /** @type {Map<Element, number>} Where each span of the backdrop starts. */
  #offsets = new Map();
  /** As it was before the latest `input` event. */
  #text = "";
  /** Resolves once no letter is being composed. */
  composed = Promise.resolve();

  /**
   * @param {string} id
   * @param {(typing: Typing) => void} typed
   */
  constructor(id, typed) {
    this.root = find(document, `#${id}`, HTMLElement);
    this.root.append(find(document, "#pane", HTMLTemplateElement).content.cloneNode(true));
    this.input = find(this.root, "textarea", HTMLTextAreaElement);
    this.backdrop = find(this.root, ".backdrop", HTMLElement);
    this.scroller = find(this.root, ".scroller", HTMLElement);
    this.notes = find(this.root, ".notes", HTMLElement);
    let selected = { start: 0, end: 0 };
    let hasDraft = false;
    this.input.addEventListener("beforeinput", ({ inputType }) => {
      const [isDraft, end] = [inputType === "insertCompositionText", this.input.selectionEnd];
      // Chromium selects the draft of a letter to replace it, which would make a step of each draft.
      selected = { start: isDraft && hasDraft ? end : this.input.selectionStart, end };
      hasDraft = isDraft;
    });
    this.input.addEventListener("input", () => {
      const typing = typingOf(this.#text, selected, this.input.value, this.input.selectionEnd);
      this.#text = this.input.value;
      this.#forgetMarks();
      this.#draw();
      // The text area scrolled to its caret before the backdrop made room for it.
      this.scroller.scrollTop += this.input.scrollTop;
      this.input.scrollTop = 0;
      if (typing.removed || typing.inserted) typed(typing);
    });
    this.input.addEventListener("compositionstart", () => {
      hasDraft = false;
      this.composed = new Promise((resolve) => {
        this.input.addEventListener("compositionend", () => resolve(), { once: true });
      });
    });
  }

  get caret() {
    return document.activeElement === this.input ? this.input.selectionStart : undefined;
  }

  /**
   * Empties it for another file.
   * @param {string} title
   * @param {string} name
   * @param {string} language
   */
  open(title, name, language) {
    find(this.root, "h2", HTMLElement).textContent = title;
    find(this.root, ".name", HTMLElement).textContent = name === title.toLowerCase() ? "" : name;
    this.input.ariaLabel = title;
    this.notes.ariaLabel = `Notes on the ${title.toLowerCase()}`;
    this.#language = language;
    this.#text = this.input.value = "";
    this.#forgetMarks();
    this.#draw();
  }

  /**
   * @param {string} text
   * @param {Decor} decor
   */
  show(text, { before, isTypedIn, isBehind, problems, origins, overrides, notes }) {
    if (text !== this.#text) {
      const { selectionStart, selectionEnd } = this.input;
      const [start, end] = [selectionStart, selectionEnd].map((at) => offsetAfter(this.#text, text, at));
      this.#text = this.input.value = text;
      this.input.setSelectionRange(start, end);
    }
    this.#changed = changes(before, text);
    this.#parts = origins;
    this.#values = origins.filter(({ path, start, end }, index) => {
      const next = origins[index + 1];
      const isInnermost = !(next && start <= next.start && next.end <= end);
      return path !== null && isInnermost && !text.slice(start, end).includes("\n");
    });
    this.#problems = problems;
    this.#overrides = overrides;
    this.#badge(isBehind ? "out of date" : this.#changed.length > 0 ? "updated" : "");
    this.input.ariaInvalid = String(problems.some((problem) => problem.is_error));
    if (this.notes.contains(document.activeElement)) this.notes.focus();
    this.notes.replaceChildren(...notes);
    this.#draw();
    // The notes may have grown over the line that is being typed.
    const caretLine = this.backdrop.children[text.slice(0, this.input.selectionEnd).split("\n").length - 1];
    this.#reveal(isTypedIn ? [caretLine] : [...this.backdrop.querySelectorAll(".touched, .error")]);
  }

  /**
   * The offset of the text at a point of the window.
   * @param {number} x
   * @param {number} y
   */
  offsetAt(x, y) {
    const span = document.elementsFromPoint(x, y).find((found) => this.#offsets.has(found));
    return span && this.#offsets.get(span);
  }

  /** @param {Range | undefined} range */
  pointAt(range) {
    for (const [span, at] of this.#offsets) {
      span.classList.toggle("pointed", range !== undefined && range.start <= at && at < range.end);
    }
  }

  /** @param {Place | null | undefined} place */
  pointAtLine(place) {
    this.backdrop.querySelector(".source")?.classList.remove("source");
    const line = place && this.backdrop.children[place.line - 1];
    line?.classList.add("source");
    if (line) this.#reveal([line]);
  }

  /** @param {Element[]} lines */
  #reveal(lines) {
    const frame = this.scroller.getBoundingClientRect();
    const boxes = lines.map((line) => line.getBoundingClientRect());
    if (boxes.length > 0 && !boxes.some((box) => box.top >= frame.top && box.bottom <= frame.bottom)) {
      this.scroller.scrollTop += boxes[0].top - frame.top - frame.height / 3;
    }
  }

  #forgetMarks() {
    this.#changed = this.#values = this.#parts = [];
    this.#problems = [];
    this.#overrides = [];
    this.#badge("");
  }

  /** @param {"" | "updated" | "out of date"} state */
  #badge(state) {
    const badge = find(this.root, ".badge", HTMLElement);
    badge.textContent = badge.dataset.state = state;
  }

  #draw() {
    const text = this.#text;
    /** @type {string[]} The classes of each code unit. */
    const styles = new Array(text.length + 1).fill("");
    /** @type {(range: Range, style: string) => void} */
    const paint = ({ start, end }, style) => {
      for (let at = start; at < end; at++) styles[at] += ` ${style}`;
    };
    for (const mark of colors(this.#language, text)) paint(mark, mark.style);
    for (const range of this.#values) paint(range, "value");
    for (const range of this.#changed) paint(range, "changed");
    const cuts = new Set(this.#parts.flatMap(({ start, end }) => [start, end]));
    const gaps = new Set(this.#changed.map(({ start }) => start));

    const lines = document.createDocumentFragment();
    this.#offsets.clear();
    let start = 0;
    for (const [index, content] of text.split("\n").entries()) {
      const [line, end] = [element("div", "line"), start + content.length];
      for (const { line: first, lines } of this.#overrides) {
        if (first <= index + 1 && index + 1 < first + lines) line.classList.add("override");
        if (first === index + 1 && lines === 0) line.classList.add("below-deleted");
      }
      for (const problem of this.#problems) {
        if (problem.place?.line !== index + 1) continue;
        const from = [...content].slice(0, problem.place.column - 1).join("").length;
        const word = content.slice(from).match(/^[\p{L}\p{N}_]+|^./u)?.[0] ?? "";
        paint({ start: start + from, end: start + from + word.length }, "flagged");
        line.classList.add(toneOf(problem));
      }
      for (let from = start, at = start; at <= end; at++) {
        if (gaps.has(at) || styles[at].includes("changed")) line.classList.add("touched");
        if (at > from && (at === end || cuts.has(at) || styles[at] !== styles[from])) {
          this.#offsets.set(line.appendChild(element("span", styles[from], text.slice(from, at))), from);
          from = at;
        }
      }
      lines.append(line);
      start = end + 1;
    }
    this.backdrop.replaceChildren(lines);
  }
}
