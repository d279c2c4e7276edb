// An editor with marks on its text and problems below it. Text only ever enters the page as text nodes.

/** @import {Listed, Place, Problem, Range} from "./api.js" */
/** @typedef {Range & {style: string}} Mark */

import { changes } from "./changes.js";
import { colors } from "./colors.js";

/**
 * @template {Element} T
 * @param {ParentNode} root
 * @param {string} selector
 * @param {new () => T} type
 * @returns {T}
 */
export function find(root, selector, type) {
  const found = root.querySelector(selector);
  if (found instanceof type) return found;
  throw new Error(`the page has no ${selector}`);
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(string | Node)[]} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @param {Problem} problem */
const toneOf = (problem) => (problem.is_error ? "error" : "warning");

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

  /** @param {string} id */
  constructor(id) {
    this.root = find(document, `#${id}`, HTMLElement);
    this.root.append(find(document, "#pane", HTMLTemplateElement).content.cloneNode(true));
    this.input = find(this.root, "textarea", HTMLTextAreaElement);
    this.backdrop = find(this.root, ".backdrop", HTMLElement);
    this.scroller = find(this.root, ".scroller", HTMLElement);
    this.input.addEventListener("input", () => {
      this.#forgetMarks();
      this.#draw();
      // The text area scrolled to its caret before the backdrop made room for it.
      this.scroller.scrollTop += this.input.scrollTop;
      this.input.scrollTop = 0;
    });
  }

  get text() {
    return this.input.value;
  }

  /**
   * @param {string} title
   * @param {import("./api.js").File} file
   * @param {string} language
   */
  open(title, { name, content }, language) {
    find(this.root, "h2", HTMLElement).textContent = title;
    find(this.root, ".name", HTMLElement).textContent = name === title.toLowerCase() ? "" : name;
    this.input.ariaLabel = title;
    this.#language = language;
    this.replace(content, content);
    this.list([], () => {});
    this.report([], []);
    this.input.setSelectionRange(0, 0);
    this.scroller.scrollTop = 0;
  }

  /**
   * Takes a new text, and lights up how it differs from `before`. It shows with the next report.
   * @param {string} text
   * @param {string} before
   */
  replace(text, before) {
    if (text !== this.text) this.input.value = text;
    this.#forgetMarks();
    this.#changed = changes(before, text);
    this.badge(this.#changed.length > 0 ? "updated" : "");
  }

  /**
   * Sets the parts that can be pointed at, each before those inside it. They show with the next report.
   * @param {import("./api.js").Origin[]} origins
   */
  trace(origins) {
    this.#parts = origins;
    this.#values = origins.filter(({ path, start, end }, index) => {
      const next = origins[index + 1];
      const isInnermost = !(next && start <= next.start && next.end <= end);
      return path !== null && isInnermost && !this.text.slice(start, end).includes("\n");
    });
  }

  /**
   * Says what each edit did, and marks the overrides. The marks show with the next report.
   * @param {Listed[]} edits
   * @param {(line: number) => void} promote
   */
  list(edits, promote) {
    const rows = edits.map(({ line, is_override, description }) => {
      const home = element(
        "span",
        "home",
        `Line ${line} ${is_override ? "stays in the text" : "changes the data"}`,
      );
      const row = element("li", is_override ? "override" : "", home);
      if (is_override) {
        const button = row.appendChild(element("button", "", "Promote"));
        button.ariaLabel = `Promote line ${line} into the template`;
        button.addEventListener("click", () => promote(line));
      }
      row.append(element("pre", "", description));
      return row;
    });
    find(this.root, ".edits", HTMLElement).replaceChildren(...rows);
    this.#overrides = edits.filter((edit) => edit.is_override);
  }

  /** @param {"" | "updated" | "out of date"} state */
  badge(state) {
    const badge = find(this.root, ".badge", HTMLElement);
    badge.textContent = badge.dataset.state = state;
  }

  /**
   * @param {Problem[]} problems
   * @param {string[]} readings
   */
  report(problems, readings) {
    /** @type {(tone: string, title: string, body: string, isOpen: boolean) => HTMLElement} */
    const note = (tone, title, body, isOpen) => {
      const details = element("details", tone, element("summary", "", title), element("pre", "", body));
      details.toggleAttribute("open", isOpen);
      return details;
    };
    const notes = problems.map((problem, index) => {
      const body = problem.report.split("\n").slice(1).join("\n");
      return note(toneOf(problem), problem.message, body, index === 0 && problem.is_error);
    });
    if (readings.length > 0) notes.push(note("warning", "Readings of this text", readings.join("\n"), true));
    find(this.root, ".problems", HTMLElement).replaceChildren(...notes);
    this.input.ariaInvalid = String(problems.some((problem) => problem.is_error));
    this.#problems = problems;
    this.#draw();
  }

  /** Scrolls to the first change, unless one is in sight. */
  revealChange() {
    this.#reveal([...this.backdrop.querySelectorAll(".touched")]);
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
    this.badge("");
  }

  #draw() {
    const { text } = this;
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
