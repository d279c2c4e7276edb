// What the server offers. The types mirror samples.rs and step.rs.

/** @typedef {"spec" | "data" | "text"} Side */
/** @typedef {{name: string, content: string}} File */
/** @typedef {{group: string, title: string, lang: string} & Record<Side, File>} Sample */
/** @typedef {{sample: number, edited: Side, base?: string, promote?: number} & Record<Side, string>} Edit */
/** @typedef {{line: number, column: number}} Place */
/** @typedef {{start: number, end: number}} Range */
/** @typedef {Range & {path: string | null, file: string, line: number, place: Place | null}} Origin */
/** @typedef {{is_error: boolean, message: string, report: string, pane: Side, place: Place | null}} Problem */
/** @typedef {{line: number, lines: number, is_override: boolean, description: string}} Listed */
/** @typedef {{origins: Origin[], problems: Problem[], readings: string[], edits: Listed[]}} Findings */
/** @typedef {Findings & {result: string | null, spec: string | null}} Outcome */

/** @returns {Promise<Sample[]>} */
export async function fetchSamples() {
  return (await fetch("samples")).json();
}

/**
 * A failure to reach the server comes back as a problem, like any other.
 * @param {Edit} edit
 * @returns {Promise<Outcome>}
 */
export async function fetchStep(edit) {
  let message = "the server does not answer; is `ambit serve` still running?";
  try {
    const headers = { "Content-Type": "application/json" };
    const response = await fetch("step", { method: "POST", headers, body: JSON.stringify(edit) });
    if (response.ok) return await response.json();
    message = await response.text();
  } catch {
    // The first message holds.
  }
  const problem = { is_error: true, message, report: "", pane: edit.edited, place: null };
  return { result: null, spec: null, origins: [], problems: [problem], readings: [], edits: [] };
}
