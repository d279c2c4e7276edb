// What the server offers. The types mirror samples.rs, panes.rs, findings.rs, sync.rs and explain.rs.

/** @typedef {"spec" | "data" | "text"} Side */
/** @typedef {{name: string, content: string}} File */
/** @typedef {{group: string, title: string, lang: string} & Record<Side, File>} Sample */
/** @typedef {Record<Side, string> & {record: object | null}} Panes */
/** @typedef {"adopt" | "print" | "prefer-text" | "prefer-data" | "keep" | "take" | "promote"} Verb */
/** @typedef {{verb: Verb, line?: number}} Wish */
/** @typedef {Wish | {verb: "open"}} Order */
/** @typedef {{sample: number, panes: Panes, edited: Side, wish?: Order, accepts_loss?: boolean}} Request */
/** @typedef {{line: number, column: number}} Place */
/** @typedef {{start: number, end: number}} Range */
/** @typedef {Range & {path: string | null, file: string, line: number, place: Place | null}} Origin */
/** @typedef {{is_error: boolean, message: string, report: string, pane: Side, place: Place | null}} Problem */
/** @typedef {{pane: Side, message: string, at_stake: string, is_loss: boolean}} Question */
/** @typedef {{line: number, lines: number, is_override: boolean, description: string}} Listed */
/** @typedef {{sentences: string[], choices: Wish[]}} Explained */
/**
 * @typedef {object} Outcome
 * @property {Panes | null} panes
 * @property {Problem[]} problems
 * @property {Question | null} question
 * @property {Wish[]} choices
 * @property {Listed[]} carried
 * @property {Listed[]} overrides
 * @property {Origin[]} origins
 * @property {string | null} adopted
 * @property {string[]} readings
 */

/** @type {Outcome} */
export const NO_OUTCOME = {
  panes: null,
  problems: [],
  question: null,
  choices: [],
  carried: [],
  overrides: [],
  origins: [],
  adopted: null,
  readings: [],
};

/** @returns {Promise<Sample[]>} */
export async function fetchSamples() {
  return (await fetch("samples")).json();
}

/**
 * A failure to reach the server comes back as a problem, like any other.
 * @param {Request} request
 * @returns {Promise<Outcome>}
 */
export function fetchSync(request) {
  return post("sync", request, (message) => ({
    ...NO_OUTCOME,
    problems: [{ is_error: true, message, report: "", pane: request.edited, place: null }],
  }));
}

/**
 * @param {Request} request
 * @param {Listed} edit
 * @returns {Promise<Explained>}
 */
export function fetchExplanation(request, { line, is_override }) {
  return post("explain", { request, line, is_override }, (why) => ({ sentences: [why], choices: [] }));
}

/**
 * @template T
 * @param {string} route
 * @param {object} body
 * @param {(message: string) => T} failure
 * @returns {Promise<T>}
 */
async function post(route, body, failure) {
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch(route, { method: "POST", headers, body: JSON.stringify(body) });
    return response.ok ? await response.json() : failure(await response.text());
  } catch {
    return failure("the server does not answer; is `ambit serve` still running?");
  }
}
